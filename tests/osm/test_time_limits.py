"""Expected values follow the OpenStreetMap wiki's page on conditional restrictions."""

import numpy as np
import pandas as pd
import pytest
import shapely

import citytraffic as ct
from citytraffic.osm.build import build_network
from citytraffic.osm.conditions import at_time, sample_times, within_hours
from citytraffic.osm.sources.extract import Zone
from citytraffic.osm.tags import Unreadable
from tests.osm.streets import CROSS, SIGNAL, arms, built, drawn, reported, restriction, turns, way, written

H = 3600
MORNING_BAN = {"restriction:conditional": "no_left_turn @ (Mo-Fr 07:00-09:00)"}


@pytest.mark.parametrize(
    ("text", "hour", "value"),
    [
        ("no @ (Mo-Fr 07:00-09:00)", 8, "no"),
        ("no @ (Mo-Fr 07:00-09:00)", 9, None),
        ("no@07:00-09:00,16:00-18:00", 17, "no"),
        ("no @ (22:00-06:00)", 5, "no"),
        ("no @ (10:30:00-12:30:00)", 11, "no"),
        ("no @ Mo-Fr 07:00-09:00; Sa 10:00-12:00", 8, "no"),
        ("no @ (Mo-Sa 07:30-09:00, 17:00-19:30; PH off)", 18, "no"),
        ("no @ (Sa,Su)", 8, None),
        ("no @ (We 06:00-16:00)", 8, None),  # a market day is not the usual one
        ("no @ (Mo-Th 06:00-16:00)", 8, "no"),
        ("no @ (Jul-Aug)", 8, None),
        ("no @ (Sep-Jun: Mo-Fr 07:45-08:30)", 8, "no"),
        ("no @ (2024 Jan 01 - 2024 Dec 31)", 8, None),
        ("no @ (06:00-20:00); destination @ (07:00-09:00)", 8, "destination"),
        ("delivery;destination @ (07:00-09:00)", 8, "delivery;destination"),
        ("no @ (07:00-09:00 AND weight>7.5)", 8, None),
        ("no @ (07:00-09:00) and (length<6)", 8, "no"),
        ("no @ snow", 8, None),
    ],
)
def test_a_conditional_value_holds_on_most_working_days(text, hour, value):
    assert at_time({"motorcar:conditional": text}, hour * H).get("motorcar") == value


@pytest.mark.parametrize(
    "text", ["delivery", "no @", "no @ (school days)", 'no @ "when flashing"', "no @ (7-9"]
)
def test_a_condition_that_cannot_be_read_is_refused(text):
    with pytest.raises(Unreadable, match="access:conditional="):
        at_time({"access:conditional": text}, 8 * H)


@pytest.mark.parametrize(
    ("tags", "inside", "outside"),
    [
        ({"hour_on": "7", "hour_off": "18", "day_on": "Mo", "day_off": "Fr"}, 17, 18),
        ({"hour_on": "20:00:00", "hour_off": "5:00:00"}, 4, 8),
        (
            {"hour_on": "7.00 - 17.00", "hour_off": "9.00 - 19.00", "day_on": "Monday", "day_off": "Friday"},
            18,
            12,
        ),
        ({"hour_on": "07:30-09:30,17:30-19:30"}, 18, 12),
        ({"time": "7:00-9:00;15:00-18:00"}, 8, 12),
    ],
)
def test_the_older_tags_for_hours(tags, inside, outside):
    assert within_hours(tags, inside * H)
    assert not within_hours(tags, outside * H)


@pytest.mark.parametrize(
    ("tags", "hours"),
    [
        ({"access:conditional": "no @ (Mo-Fr 07:00-09:00); destination @ (22:00-06:00)"}, [0, 6, 7, 9, 22]),
        ({"access:conditional": "no @ (07:20-09:00 AND weight<7.5)"}, [0, 7.5, 9]),
        ({"access:conditional": "no @ (23:50-00:10)"}, [0, 0.25]),
        ({"access:conditional": "no @ snow"}, [0]),
        ({"access:conditional": "no @ (school days)"}, [0]),
        ({"access": "no", "hour_on": "7", "hour_off": "18"}, [0, 7, 18]),
    ],
)
def test_a_day_is_read_at_the_first_step_after_each_change(tags, hours):
    assert sample_times(tags) == [hour * H for hour in hours]


def shut(network):
    return set(network.movements.index[~network.open_to("car")].str.removeprefix("n1_"))


def side_road(**tags):
    """The crossroads, whose western arm is drawn inwards and has some tags."""
    return [*arms()[:3], way(15, (5, 1), "secondary", **tags)]


INTO_WEST, FROM_WEST = {"NBL", "SBR", "WBT"}, {"EBL", "EBT", "EBR"}


@pytest.mark.parametrize(
    ("tags", "at_8", "at_17"),
    [
        ({"access__conditional": "no @ (07:00-09:00)"}, INTO_WEST | FROM_WEST, set()),
        ({"access__conditional": "no @ (07:00-09:00)", "motorcar": "yes"}, set(), set()),
        ({"motor_vehicle__forward__conditional": "no @ (16:00-19:00)"}, set(), FROM_WEST),
        ({"oneway__conditional": "yes @ (07:00-09:00)"}, INTO_WEST, set()),
        ({"oneway": "yes", "oneway__conditional": "-1 @ (15:00-19:00)"}, INTO_WEST, FROM_WEST),
        (
            {"oneway": "reversible", "oneway__conditional": "yes @ (06:00-10:00); -1 @ (15:00-19:00)"},
            INTO_WEST,
            FROM_WEST,
        ),
        ({"access": "no", "access__conditional": "yes @ (10:00-20:00)"}, INTO_WEST | FROM_WEST, set()),
        ({"motorcar": "no", "hour_on": "07:00", "hour_off": "09:00"}, INTO_WEST | FROM_WEST, set()),
    ],
)
def test_roads_open_and_close_under_the_same_ids(tags, at_8, at_17):
    always = built(CROSS, side_road())
    for hour, expected in (8, at_8), (17, at_17):
        network = built(CROSS, side_road(**tags), time_s=hour * H)
        assert {name for name in shut(network) if not name.endswith("U")} == expected
        assert network.arcs.index.equals(always.arcs.index)
        assert set(turns(network).index) >= set(turns(always).index)


@pytest.mark.parametrize(
    ("kind", "tags", "at_8"),
    [
        (None, MORNING_BAN, {"NBL"}),
        (None, {"restriction:motorcar:conditional": "only_left_turn @ (07:00-09:00)"}, {"NBT", "NBR"}),
        ("no_left_turn", {"hour_on": "07:00", "hour_off": "09:00"}, {"NBL"}),
        ("no_left_turn", {"restriction:conditional": "none @ (09:00-24:00)"}, {"NBL"}),
    ],
)
def test_a_turn_is_banned_at_its_hours(kind, tags, at_8):
    morning, evening = (
        built(CROSS, arms(), {}, [restriction(1, kind, 14, 1, 15, **tags)], time_s=hour * H)
        for hour in (8, 17)
    )
    assert (shut(morning), shut(evening)) == (at_8, set())
    assert morning.movements.index.equals(evening.movements.index)
    assert (morning.meta["restrictions_applied"], evening.meta["restrictions_applied"]) == (1, 0)


def test_the_report_tells_applied_from_idle_and_unreadable():
    ways = arms()
    for k, text in enumerate(["no @ (07:00-09:00)", "no @ (Su)", "no @ (market hours)"]):
        ways[k].tags["vehicle:conditional"] = text
    network = built(CROSS, ways)
    listed = [
        reported(network, action, "time limit")["osm_ids"].tolist()
        for action in ("changed", "kept", "left out")
    ]
    assert listed == [["way/12"], ["way/13"], ["way/14"]]
    assert "from 07:00 to 09:00" in reported(network, "guessed", "time limit")["message"].item()


def test_a_part_time_road_renames_nothing_else():
    """One leaves the middle of a street, and another carries on from a dead end."""
    hours = {"access": "no", "access__conditional": "yes @ (10:00-20:00)"}
    points, ways = LOOP | {11: (100, 0), 12: (100, -200), 13: (400, 500)}, loop()
    ways[0] = way(1, (1, 11, 2, 3, 4), "primary")
    more = [way(5, (11, 12), **hours), way(6, (8, 13), **hours)]
    old, new = (built(points, own, {8: {"noexit": "yes"}}) for own in (ways, ways + more))
    first_nodes = new.arcs["osm_nodes"].str.split().str[0]
    assert old.arcs["osm_nodes"].str.split().str[0].equals(first_nodes[old.arcs.index])
    assert old.movements["osm_nodes"].equals(new.movements["osm_nodes"][old.movements.index])


def test_a_map_that_is_all_shut_is_refused():
    with pytest.raises(ct.InputError, match="close every road to cars at 08:00"):
        built(CROSS, [way(1, (2, 1, 4), access__conditional="no @ (07:00-09:00)")])


def test_overrides_hold_at_all_hours(tmp_path):
    (path := tmp_path / "fixes.csv").write_text(
        "osm_id,setting,value\nway/15,open,yes\nway/14,allow_turn_to,way/15\n"
    )
    ways = side_road(motorcar__forward__conditional="no @ (07:00-09:00)")
    bans = [restriction(1, None, 14, 1, 15, **MORNING_BAN)]
    assert shut(built(CROSS, ways, {}, bans)) == FROM_WEST | {"NBL"}
    assert shut(built(CROSS, ways, {}, bans, overrides=path)) == set()


#: A main road from 1 to 4, and a loop of side streets from 2 to 3 with a spur at 6.
LOOP = {1: (0, 0), 2: (200, 0), 3: (600, 0), 4: (800, 0), 5: (200, 200), 6: (400, 200), 7: (600, 200)}
LOOP |= {8: (400, 400), 9: (200, 100), 10: (600, 100)}


def loop(**tags):
    sides = [way(2, (2, 9, 5, 6), **tags), way(3, (6, 7, 10, 3), **tags), way(4, (6, 8))]
    return [way(1, (1, 2, 3, 4), "primary"), *sides]


def local_ways(network):
    return set(network.arcs["osm_ways"][network.arcs["no_through"]])


def test_a_zone_is_its_signed_streets_and_all_behind_them():
    end = {8: {"noexit": "yes"}}
    assert local_ways(built(LOOP, loop(), end)) == set()
    assert local_ways(built(LOOP, loop(motor_vehicle="destination"), end)) == {"2", "3", "4"}
    gates = end | {node: {"motorcar:conditional": "private @ (Mo-Fr 06:30-18:00)"} for node in (9, 10)}
    assert local_ways(built(LOOP, loop(), gates)) == {"2", "3", "4"}
    assert local_ways(built(LOOP, loop(), gates, time_s=19 * H)) == set()


def test_a_zone_with_an_outline_leaves_the_road_along_its_edge_open():
    area = shapely.box(100 / 111_319.5, 0, 700 / 111_319.5, 500 / 110_574.3)
    tags = {"boundary": "limited_traffic_zone", "motorcar:conditional": "private @ (Mo-Fr 06:30-18:00)"}
    extract = drawn(LOOP, loop(), zones=(Zone("way/9", tags, area),))
    assert local_ways(build_network(extract)) == {"2", "3", "4"}
    assert local_ways(build_network(extract, time_s=19 * H)) == set()


@pytest.fixture
def town(tmp_path):
    """A signal whose left turn is banned in the morning, by the tags that release 0.1 applied all day."""
    ban = restriction(1, "no_left_turn", 14, 1, 15, hour_on="07:00", hour_off="09:00")
    return written(drawn(CROSS, arms(side="secondary"), {1: SIGNAL}, [ban]), tmp_path / "town.osm")


def left_turns_vph(scenario):
    return scenario.demand.steady_flow(scenario.network)[1][scenario.network.movement_rows(["n1_NBL"])].item()


@pytest.mark.parametrize(
    ("options", "start_h", "word", "banned"),
    [
        ({}, 0, "morning", True),
        ({"peak": "am"}, 8, "morning", True),
        ({"peak": "PM"}, 17, "evening", False),
        ({"start": "16:30"}, 16.5, "evening", False),
        ({"start": "10:00", "peak": "pm"}, 10, "evening", False),
    ],
)
def test_the_peak_and_the_start_follow_each_other(town, options, start_h, word, banned):
    scenario = ct.load(town, **options)
    assert scenario.start_s == start_h * H
    assert f"{word} peak" in scenario.demand.description
    assert (left_turns_vph(scenario) == 0) == banned


def test_a_peak_that_cannot_apply_is_refused(town, tmp_path, caplog):
    with pytest.raises(ct.InputError, match="'am' or 'pm', not 'noon'"):
        ct.load(town, peak="noon")
    ct.save(ct.load(town), path := tmp_path / "scenario.zip")
    with pytest.raises(ct.InputError, match="saved scenario has its own"):
        ct.load(path, peak="pm")
    assert shut(ct.load(path, start="17:00").network) == {"NBL"}
    assert "time limits" in caplog.text


def counts(hour, **volumes):
    rows = [(f"n1_{turn}", f"{hour:02}:00", f"{hour + 1:02}:00", volume) for turn, volume in volumes.items()]
    return pd.DataFrame(rows, columns=["movement", "start", "end", "volume"])


def test_counts_set_the_time_and_one_on_a_banned_turn_is_kept_and_reported(town, caplog):
    evening = ct.load(town, counts=counts(17, NBL=60, NBT=300))
    assert (shut(evening.network), "closes to cars" in caplog.text) == (set(), False)
    morning = ct.load(town, counts=counts(8, NBL=60, NBT=300))
    assert "n1_NBL" in reported(morning.network, "kept", "counts")["message"].item()
    assert np.allclose([left_turns_vph(morning), left_turns_vph(evening)], 60, rtol=0.05)


def test_the_peak_chooses_among_a_days_counts(town):
    day = pd.concat([counts(7, NBT=500), counts(16, NBT=300), counts(17, NBT=200)])
    assert ct.load(town, counts=day, peak="pm").start_s == 16 * H


def test_no_trip_uses_a_street_while_it_is_shut_and_an_edit_opens_a_zone(tmp_path):
    ways = loop(motor_vehicle="destination")
    ways[-1].tags["access:conditional"] = "no @ (07:00-09:00)"
    city = ct.load(written(drawn(LOOP, ways), tmp_path / "loop.osm"))
    flow_vph = pd.Series(city.demand.steady_flow(city.network)[0], city.network.arcs.index)
    assert flow_vph[["w4_0", "w4_0r"]].max() == 0 < flow_vph["w1_1"]
    assert local_ways(ct.edit.allow_through_traffic(city, ["w2_0", "w2_0r"]).network) == {"3"}


def test_a_fit_to_other_counts_puts_nobody_on_a_banned_turn(town):
    assert left_turns_vph(ct.load(town, counts=counts(8, SBR=20, WBT=20, NBT=600))) < 0.5


def test_plans_made_without_a_part_time_turn_keep_their_times(town, tmp_path):
    always = restriction(1, "no_left_turn", 14, 1, 15)
    then = ct.load(
        written(drawn(CROSS, arms(side="secondary"), {1: SIGNAL}, [always]), tmp_path / "then.osm")
    )
    ct.save(then, path := tmp_path / "signals.csv")
    (old,), (new,) = then.signals, ct.load(town, signals=path, peak="pm").signals
    assert [phase.duration_s for phase in new.phases] == [phase.duration_s for phase in old.phases]
    assert [set(phase.movements) - {"n1_NBL"} for phase in new.phases] == [
        set(p.movements) for p in old.phases
    ]
