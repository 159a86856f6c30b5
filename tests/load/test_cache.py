import logging
import os
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

import citytraffic as ct
from citytraffic.cli import main
from citytraffic.formats.saved.scenario_file import scenario_bytes
from citytraffic.load import keys
from citytraffic.load.cache import ScenarioCache
from citytraffic.load.messages import warnings_held
from tests.osm.loopback import serve

COUNTS = "intersection,NBT,SBT,EBT,WBT\nMain St & Oak Ave,300,200,100,{}\nNo St & Such Ave,1,2,3,4\n"
IDLE = "osm_id,setting,value\nway/999,lanes,{}\n"


@pytest.fixture(autouse=True)
def switched_on(monkeypatch, tmp_path):
    monkeypatch.delenv("CITYTRAFFIC_CACHE_MB")
    monkeypatch.setattr(keys, "_IMPORTED_AT", time.time())  # the package may be edited while tests run
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def load(cross):
    return partial(ct.load, cross, cache="cache")


@pytest.fixture(scope="module")
def road():
    return ct.build(["road"], units="paper", upstream={"road": 0.25})


def entries():
    return sorted(Path("cache/scenarios").glob("*"))


def unbuilt():
    pytest.fail("it was built again")


def test_a_second_run_gives_the_same_files_and_notes_without_building(cross, estimates, capsys):
    Path("fixes.csv").write_text(IDLE.format(2))
    Path("counts.csv").write_text(COUNTS.format(50))
    runs = []
    for out in "first", "second":
        words = f"--overrides fixes.csv --counts counts.csv --duration 120 --cache cache --out {out}"
        with pytest.raises(SystemExit) as stop:
            main(["run", str(cross), *words.split()])
        assert stop.value.code == 0
        said = capsys.readouterr().err
        notes = [line for line in said.splitlines() if line.startswith("Note") and "Compiling" not in line]
        files = {file.name: file.read_bytes() for file in Path(out).iterdir() if file.name != "summary.json"}
        runs.append((notes, files))
    assert runs[0] == runs[1]
    assert "matches nothing" in said and "No St" in said and "Fitting" not in said
    assert len(estimates) == 1


def test_other_counts_and_scales_share_the_estimate(load, estimates):
    usual = load()
    assert load(demand_scale=2).demand.inflow_vph.sum() == pytest.approx(2 * usual.demand.inflow_vph.sum())
    for westbound in 50, 60:
        Path("counts.csv").write_text(COUNTS.format(westbound))
        assert westbound in set(load(counts="counts.csv").counts["counted_vph"])
    assert len(estimates) == 1


def test_each_input_of_the_build_is_in_the_key(load, cross, monkeypatch):
    found = []
    monkeypatch.setattr(
        ScenarioCache, "get", lambda cache, inputs, _: found.append(cache.key(inputs)) or 1 / 0
    )

    def ask(**options):
        with pytest.raises(ZeroDivisionError):
            load(**options)

    ask()
    ask(cell_size=10)
    assert found.pop() == found[0]
    for name, value in {"peak": "pm", "start": "07:00", "friction": 0, "heavy_share": 0.1}.items():
        ask(**{name: value})
    ask(drive_on="left")
    Path("counts").mkdir()
    for number in 2, 3:
        Path("fixes.csv").write_text(IDLE.format(number))
        Path("counts/a.csv").write_text(COUNTS.format(number))
        ask(overrides="fixes.csv")
        ask(road_defaults=pd.DataFrame({"highway": ["secondary"], "lanes": [number]}))
        ask(counts="counts")
        ask(routes="counts/a.csv")
        ask(counts="counts", date=f"2024-05-0{number}")
        ask(counts="counts", period=f"0{number}:00-09:00")
        ask(counts="counts", columns={"A": str(number)})
    before = cross.stat()
    cross.write_text(cross.read_text().replace("Oak", "Elm"))
    os.utime(cross, ns=(before.st_atime_ns, before.st_mtime_ns))
    ask()
    assert all(found) and len(set(found)) == len(found)


def test_a_download_is_known_by_what_the_server_gave(estimates):
    def reply(lanes):
        nodes = [{"type": "node", "id": k, "lon": 0.003 * k, "lat": 0} for k in (1, 2)]
        tags = {"highway": "primary", "lanes": lanes, "oneway": "yes"}
        return {"elements": [*nodes, {"type": "way", "id": 1, "nodes": [1, 2], "tags": tags}]}

    for lanes in 2, 3:
        with serve(reply(str(lanes))) as server:
            for _ in range(2):
                city = ct.load((0, -0.01, 0.01, 0.01), margin=0, cache="cache", **server.urls)
                assert city.network.arcs["lanes"].max() == lanes
    assert len(estimates) == 2


def test_edited_code_has_other_keys_and_none_while_the_old_code_runs(monkeypatch, tmp_path):
    monkeypatch.setattr(keys, "_PACKAGE", tmp_path)
    monkeypatch.setattr(keys, "_code", keys._code.__wrapped__)
    found = []
    for text, age_s in ("a = 1", 60), ("a = 2", 60), ("a = 3", -1):
        Path("rule.py").write_text(text)
        os.utime("rule.py", (time.time() - 100,) * 2)
        monkeypatch.setattr(keys, "_IMPORTED_AT", time.time() - 100 + age_s)
        found.append(keys.key_of("map"))
    assert found[0] and found[1] and found[0] != found[1] and found[2] is None


def test_what_cannot_be_keyed_or_changes_meanwhile_is_not_kept(road):
    cache, file = ScenarioCache.within("cache", False), Path("map")
    file.write_text("old")
    assert cache.get(object(), lambda: road) is road
    assert cache.get(pd.DataFrame({"a": [object()]}), lambda: road) is road
    assert cache.get(file, lambda: file.write_text("new") and road) is road
    assert not entries()


def test_refresh_builds_again(load, estimates):
    assert scenario_bytes(load()) == scenario_bytes(load(refresh=True)) == scenario_bytes(load())
    assert len(estimates) == 2 and len(entries()) == 1


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:500] + bytes([b[500] ^ 1]) + b[501:]]
)
def test_a_damaged_entry_is_built_again_with_a_note_that_is_not_kept(road, caplog, damage):
    cache = ScenarioCache.within("cache", False)
    cache.get("inner", lambda: road)
    (entry,) = entries()
    entry.write_bytes(damage(entry.read_bytes()))
    assert cache.get("outer", lambda: cache.get("inner", lambda: road)) is road
    for name in "inner", "outer":
        assert scenario_bytes(cache.get(name, unbuilt)) == scenario_bytes(road)
    assert caplog.messages == [f"{entry} is damaged, so the scenario is built again."]


def test_warnings_are_kept_even_if_the_first_caller_does_not_show_them(road, caplog):
    cache, logger = ScenarioCache.within("cache", False), logging.getLogger("citytraffic")

    def build():
        logger.warning("100% odd")
        return road

    with caplog.at_level(logging.ERROR, "citytraffic"):
        cache.get("a", build)
    with warnings_held() as held:
        cache.get("a", build)
        held.clear()
    cache.get("a", unbuilt)
    assert caplog.messages == ["100% odd"]


def test_a_cache_that_cannot_be_written_is_passed_over(road, caplog):
    Path("cache").write_text("a file")
    assert ScenarioCache.within("cache", False).get("a", lambda: road) is road
    assert not caplog.messages


def test_writers_at_once_leave_one_whole_entry(road, caplog):
    cache = ScenarioCache.within("cache", True)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: cache.get("a", lambda: road), range(8)))
    assert ScenarioCache.within("cache", False).get("a", unbuilt).title == road.title
    assert len(entries()) == 1 and not caplog.messages


def test_the_entry_that_was_used_longest_ago_goes_first(road, monkeypatch):
    monkeypatch.setenv("CITYTRAFFIC_CACHE_MB", str(2.5 * len(scenario_bytes(road)) / 1e6))
    cache = ScenarioCache.within("cache", False)
    for name, second in ("a", 1), ("b", 2):
        cache.get(name, lambda: road)
        os.utime(cache.folder / f"{cache.key(name)}.zip", (second, second))
    (cache.folder / "mine.zip").write_bytes(bytes(10**5))
    cache.get("a", unbuilt)
    cache.get("c", lambda: road)
    assert {entry.stem for entry in entries()} == {cache.key("a"), cache.key("c"), "mine"}


def test_a_size_of_zero_turns_it_off(road, monkeypatch):
    ScenarioCache.within("cache", False).get("a", lambda: road)
    monkeypatch.setenv("CITYTRAFFIC_CACHE_MB", "0")
    for name in "a", "b":
        assert ScenarioCache.within("cache", False).get(name, lambda: road) is road
    assert len(entries()) == 1
    monkeypatch.setenv("CITYTRAFFIC_CACHE_MB", "lots")
    with pytest.raises(ct.InputError, match="CITYTRAFFIC_CACHE_MB must be a number"):
        ct.load()
