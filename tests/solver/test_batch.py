from dataclasses import replace

import numpy as np
import pytest

import citytraffic as ct
from citytraffic.solver.batch import FEWEST, Variant, simulate_together
from citytraffic.solver.run import simulate


@pytest.fixture(scope="module")
def city():
    return ct.load()


def varied(city, k):
    """Other offsets at every signal, another cycle at one, and up to twice the traffic."""
    moved = tuple(
        replace(x, offset_s=(x.offset_s + 7 * k * n) % x.cycle_s) for n, x in enumerate(city.signals)
    )
    scenario = replace(
        city, signals=moved, demand=replace(city.demand, inflow_vph=city.demand.inflow_vph * (0.5 + k / 10))
    )
    return ct.edit.set_timing(scenario, city.signals[k].controller, cycle_s=130 + k)


def together(scenarios):
    return dict(simulate_together([Variant.of(x, 900, None) for x in scenarios], lambda: None))


@pytest.mark.parametrize("count", [FEWEST, 16])
def test_each_variant_gives_the_very_digits_of_a_run_alone(city, count):
    scenarios = [varied(city, k) for k in range(16 - count, 16)]
    results = together(scenarios)
    assert sorted(results) == list(range(count))
    for k, result in results.items():
        alone = simulate(scenarios[k], 900)
        np.testing.assert_equal(vars(result.totals), vars(alone.totals))
        np.testing.assert_equal(vars(result.frames), vars(alone.frames))
    assert results[count - 1].totals.arc_waiting.sum() > 1  # so queues to enter are compared too


def test_a_variant_with_other_turns_or_cells_is_left_to_run_alone(city):
    share = city.demand.share.copy()
    rows = np.flatnonzero(city.network.from_row == np.bincount(city.network.from_row).argmax())
    share[0, rows] = 1 / len(rows)
    strangers = [
        replace(city, demand=replace(city.demand, share=share, paths=None)),
        replace(city, cell_size_m=30),
    ]
    assert sorted(together(strangers + [city] * FEWEST)) == list(range(2, 2 + FEWEST))
    assert not together(strangers + [city] * (FEWEST - 1))


def test_runs_that_change_or_answer_to_traffic_join_no_batch(city):
    first, *others = city.signals
    assert Variant.of(ct.edit.set_timing(city, first.controller, cycle_s=130, start=600), 900, None) is None
    assert Variant.of(replace(city, signals=(first.run_as("actuated"), *others)), 900, None) is None
