import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context

import pandas as pd
import pytest

from citytraffic.solver import batch
from citytraffic.solver.run import simulate
from citytraffic.study import edit
from citytraffic.study.sweep import sweep
from citytraffic.util.checks import InputError
from tests.networks import one_signal
from tests.study.towns import arterial, uniform_delay_s

TOWN = arterial()


def test_a_grid_gives_a_row_for_each_combination_in_order():
    done = []
    table = sweep(
        lambda flow_vph, green_s: one_signal(flow_vph, green_s, 60, length_m=300),
        {"flow_vph": [300, 600], "green_s": range(25, 46, 10)},
        measure=lambda result: {"approach_s": result.arc_measures["delay_s"][0]},
        progress=done.append,
    )
    points = [[flow, green] for flow in (300, 600) for green in (25, 35, 45)]
    assert table.iloc[:, :2].to_numpy().tolist() == points
    assert table["approach_s"].tolist() == pytest.approx([uniform_delay_s(*p, 60) for p in points], rel=0.05)
    assert table["vehicles"].tolist() == pytest.approx(table["flow_vph"], rel=1e-4)
    assert done == [k / 6 for k in range(1, 7)]


def test_one_failure_does_not_lose_the_rest(caplog):
    grid = pd.DataFrame({"cycle_s": [60, 5, 90, 60], "scale": [1, 1, 1, 0]})
    table = sweep(
        lambda cycle_s, scale: edit.set_timing(TOWN, "cB", cycle_s=cycle_s / scale), grid, duration=300
    )
    assert table["delay_hours"].notna().tolist() == [True, False, True, False]
    assert table["error"][0] == ""
    assert "shortest possible cycle" in table["error"][1]
    assert table["error"][3].startswith("ZeroDivisionError")
    assert "2 of 4 variants" in caplog.text


def test_variants_run_side_by_side_and_the_executor_stays_open():
    meeting = threading.Barrier(2, timeout=20)

    def make(k):
        meeting.wait()
        return TOWN

    with ThreadPoolExecutor(2) as pool:
        assert not sweep(make, {"k": [1, 2]}, duration=60, executor=pool)["error"].any()
        assert pool.submit(int).result() == 0


def test_ctrl_c_keeps_the_finished_rows():
    release = threading.Event()

    def make(k):
        assert k == 0 or release.wait(20)
        return TOWN

    def interrupt(fraction):
        raise KeyboardInterrupt

    with ThreadPoolExecutor(1) as pool:
        table = sweep(make, {"k": range(3)}, duration=60, executor=pool, progress=interrupt)
        release.set()
    assert table["error"].str.startswith("Interrupted").tolist() == [False, True, True]


def test_a_process_pool():
    named = {"now": TOWN, "wave": edit.green_wave(TOWN, "Main Street"), "wrong": None}
    named["unsent"] = (k for k in ())  # it cannot be pickled, and shares a task with the one before
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        table = sweep(named, duration=600, executor=pool)
    pd.testing.assert_frame_equal(table[:3], sweep(named, duration=600)[:3])
    assert "pickle" in table["error"][3]
    assert table["variant"].tolist() == list(named)
    assert "must be a Scenario" in table["error"][2]


def test_a_local_dask_cluster():
    from distributed import Client, LocalCluster

    town, grid = arterial(), {"cycle_s": [5, 60, 90]}

    def make(cycle_s):
        return edit.set_timing(town, "cB", cycle_s=cycle_s)

    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster, Client(cluster) as client:
        table = sweep(make, grid, duration=600, executor=client.get_executor())
        named = sweep({"now": town}, duration=600, executor=client.get_executor())
    pd.testing.assert_frame_equal(table, sweep(make, grid, duration=600))
    assert table["error"].astype(bool).tolist() == [True, False, False]
    assert named["delay_hours"][0] == table["delay_hours"][1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([TOWN],), "dict of scenarios"),
        ((one_signal,), "a function and a grid"),
        (({},), "no variants"),
        ((one_signal, {"flow_vph": []}), "no variants"),
        ((one_signal, {"flow_vph": 5}), "list of values for 'flow_vph'"),
        ((one_signal, dict.fromkeys("abc", range(200))), "8,000,000 combinations"),
    ],
)
def test_a_sweep_that_makes_no_sense_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        sweep(*arguments)


def test_a_sweep_has_the_total_delay_of_a_run_whose_plans_change():
    later = edit.set_timing(TOWN, "cB", greens_s=[18, 32], start=900, end=1800)
    (hours,) = sweep({"later": later})["total_delay_hours"]
    assert hours == pytest.approx(simulate(later).summary["total_delay_hours"], rel=1e-6)


def test_batches_give_the_rows_of_single_runs_and_a_failure_stays_alone(monkeypatch):
    sizes, drive = [], batch._drive
    monkeypatch.setattr(batch, "_drive", lambda *given: (drive(*given), sizes.append(len(given[0]))))
    make, cycles = partial(edit.set_timing, TOWN, "cB"), [5, *range(60, 94)]
    with ThreadPoolExecutor(2) as pool:
        table = sweep(make, {"cycle_s": cycles}, duration=300, executor=pool)
    assert sorted(sizes) == [15, 16]
    singles = [sweep(make, {"cycle_s": [cycle_s]}, duration=300) for cycle_s in cycles]
    assert table["error"].tolist() == [row["error"][0] for row in singles]
    assert table["delay_hours"][1:].tolist() == [row["delay_hours"][0] for row in singles[1:]]


def test_a_batch_that_fails_is_run_singly_with_one_warning(monkeypatch, caplog):
    def fail(*_):
        raise MemoryError("no room\nfor sixteen")

    make, grid = partial(edit.set_timing, TOWN, "cB"), {"cycle_s": range(60, 92)}
    with ThreadPoolExecutor(2) as pool:
        whole = sweep(make, grid, duration=300, executor=pool)
        assert "batch" not in caplog.text
        monkeypatch.setattr(batch, "_drive", fail)
        pd.testing.assert_frame_equal(sweep(make, grid, duration=300, executor=pool), whole)
    said = [message for message in caplog.messages if "batch" in message]
    assert said == ["A batch failed, so its variants run one by one. The cause: MemoryError: no room"]
