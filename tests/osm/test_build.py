"""Arcs, junctions, turns and gates on small maps."""

import gc
import math
from dataclasses import replace
from itertools import pairwise

import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from citytraffic.osm.build import build_network
from citytraffic.osm.draft import Link
from citytraffic.util.checks import InputError
from citytraffic.util.garbage import collection_paused
from tests.osm.streets import (
    CROSS,
    SIGNAL,
    arms,
    built,
    divided_cross,
    drawn,
    reported,
    restriction,
    turns,
    way,
)

TWELVE = {f"{heading}B{turn}" for heading in "NESW" for turn in "LTR"}


def test_ways_with_the_same_tags_keep_their_own_names_and_report_rows():
    ways = [way(10 + end, [1, end], name=f"Street {end}", maxspeed="fast") for end in (2, 3, 4)]
    network = built(CROSS, ways)
    assert set(zip(network.arcs["osm_ways"], network.arcs["name"], strict=True)) == {
        (f"{10 + end}", f"Street {end}") for end in (2, 3, 4)
    }
    unread = network.report[network.report["message"].str.contains("maxspeed=fast")]
    assert unread["osm_ids"].tolist() == ["way/12", "way/13", "way/14"]


def test_the_draft_is_freed_without_the_garbage_collector():
    def links():
        return sum(type(item) is Link for item in gc.get_objects())

    with collection_paused():
        before = links()
        built(CROSS, [way(10 + end, [1, end]) for end in (2, 3, 4, 5)])
        assert links() == before


def test_a_crossroads():
    network = built(CROSS, arms())
    assert set(turns(network).index) == TWELVE
    left = turns(network).loc["NBL"]
    assert left[["from_arc", "to_arc", "osm_ways", "osm_nodes"]].tolist() == [
        "w14_0",
        "w15_0r",
        "14 15",
        "4 1 5",
    ]
    assert (left["turn"], left["bearing"]) == ("left", 0)
    assert network.arcs["length_m"].tolist() == pytest.approx([200] * 8, abs=0.05)
    assert network.arcs["gate_in"].tolist() == [True, False] * 4
    assert network.arcs["gate_out"].tolist() == [False, True] * 4


@pytest.mark.parametrize(
    "ways", [[], [way(7, (1, 2), "service")], [way(7, (1, 2), access="no")], [way(7, (1, 99))]]
)
def test_a_map_without_roads_for_cars_is_refused(ways):
    with pytest.raises(InputError, match=r"sketch\.osm has no roads"):
        built(CROSS, ways)


def test_a_divided_crossing_is_one_junction_and_keeps_its_length():
    network = built(*divided_cross())
    assert network.junctions.loc["n1", "osm_nodes"] == "1 2 3 4"
    assert set(turns(network).index) == TWELVE
    assert turns(network).loc["NBL", "osm_ways"] == "11 12 42 43"
    assert network.arcs["length_m"].sum() == pytest.approx(1600, abs=0.5)
    assert reported(network, "joined", "junction")["osm_ids"].tolist() == ["node/1 node/2 node/3 node/4"]


def test_a_bridge_is_not_a_junction():
    network = built(CROSS, [way(7, (2, 4), "primary"), way(8, (3, 5), "primary", bridge="yes")])
    assert (len(network.arcs), len(network.movements)) == (4, 0)


def test_arcs_split_where_lanes_change_for_long():
    points = {i: (0, y) for i, y in enumerate((0, 200, 220, 400, 700))}
    ways = [way(10 + i, (i, i + 1), oneway="yes", lanes=lanes) for i, lanes in enumerate("2123")]
    assert built(points, ways).arcs[["osm_ways", "lanes"]].values.tolist() == [["10 11 12", 2], ["13", 3]]


@pytest.mark.parametrize(
    ("kind", "target", "left"),
    [
        ("no_left_turn", 15, {"NBT", "NBR"}),
        ("only_straight_on", 12, {"NBT"}),
        ("no_u_turn", 14, {"NBL", "NBT", "NBR"}),
    ],
)
def test_a_restriction_via_a_node(kind, target, left):
    network = built(CROSS, arms(), {}, [restriction(1, kind, 14, 1, target)])
    assert {name for name in turns(network).index if name[0] == "N"} == left
    assert len(network.movements) == 9 + len(left)
    assert network.meta["restrictions_applied"] == 1


@pytest.mark.parametrize(
    ("kind", "tags", "banned"),
    [
        ("no_left_turn", {"except": "psv;bicycle"}, True),
        ("no_left_turn", {"except": "psv;motorcar"}, False),
        ("no_left_turn", {"type": "restriction:hgv"}, False),
        (None, {"restriction:motorcar": "no_left_turn"}, True),
        (None, {"restriction:hgv": "no_left_turn"}, False),
        (None, {"restriction:hgv:conditional": "no_left_turn @ (07:00-09:00)"}, False),
    ],
)
def test_exceptions_and_conditions(kind, tags, banned):
    network = built(CROSS, arms(), {}, [restriction(1, kind, 14, 1, 15, **tags)])
    assert ("NBL" not in turns(network).index) == banned
    assert reported(network, "left out", "restriction")["osm_ids"].tolist() == ["relation/1"] * (not banned)


def test_a_from_way_that_runs_on_past_the_via_is_read_by_the_kind_of_turn():
    ways = [way(7, (4, 1, 2)), way(8, (1, 5))]
    names = turns(built(CROSS, ways, {}, [restriction(1, "no_left_turn", 7, 1, 8)])).index
    assert "NBL" not in names
    assert "SBR" in names


@pytest.mark.parametrize(
    "ban", [restriction(1, "no_left_turn", 12, 2, 42), restriction(1, "no_left_turn", 11, [42, 12], 43)]
)
def test_joining_keeps_a_restriction(ban):
    assert set(turns(built(*divided_cross(), {}, [ban])).index) == TWELVE - {"NBL"}


def test_a_restriction_via_a_long_way_binds_only_its_own_traffic():
    points = {1: (0, 0), 2: (200, 0), 3: (0, -200), 4: (-200, 0), 5: (400, 0), 6: (200, 200)}
    ends = {31: (3, 1), 41: (4, 1), 12: (1, 2), 25: (2, 5), 26: (2, 6)}
    ways = [way(id, nodes, oneway="yes") for id, nodes in ends.items()]
    movements = built(points, ways, {}, [restriction(1, "no_left_turn", 31, [12], 26)]).movements
    routes = movements.merge(movements, left_on="to_arc", right_on="from_arc")[["from_arc_x", "to_arc_y"]]
    assert set(map(tuple, routes.values)) == {("w31_0", "w25_0"), ("w41_0", "w25_0"), ("w41_0", "w26_0")}


def test_u_turns_at_dead_ends_only():
    area = shapely.box(-0.01, -0.01, 0.01, 0.01)
    tags = {3: {"highway": "turning_circle"}}
    network = build_network(drawn(CROSS, arms(), tags, area=area))
    assert network.movements.query("turn == 'uturn'")["osm_nodes"].tolist() == ["1 3 1"]
    assert not network.arcs.loc["w13_0r", "gate_out"]


def test_u_turns_at_a_gap_in_the_median_and_by_arrow():
    points, ways = divided_cross()
    gap_only = built(points, [w for w in ways if w.id < 30 or w.id == 42])
    assert gap_only.movements.query("turn == 'uturn'")["osm_ways"].tolist() == ["12 42 22"]
    ways[0].tags["turn:lanes"] = "reverse;left|through"
    assert set(turns(built(points, ways)).index) == TWELVE | {"NBU"}


def grid(size=5):
    points = {10 * i + j: (100 * i, 100 * j) for i in range(size) for j in range(size)}
    ways = [way(100 + i, [10 * i + j for j in range(size)]) for i in range(size)]
    return points, ways + [way(200 + j, [10 * i + j for i in range(size)]) for j in range(size)]


def test_gates_are_told_from_dead_ends():
    points, ways = grid()
    points |= {91: (250, 250), 92: (150, 150), 93: (200, 600), 94: (150, 250)}
    ways += [way(1, (22, 91)), way(2, (22, 92, 999)), way(3, (24, 93)), way(4, (22, 94), oneway="yes")]
    arcs = built(points, ways).arcs
    assert set(arcs.index[arcs["gate_out"]]) == {"w2_0", "w3_0", "w4_0"}
    assert set(arcs.index[arcs["gate_in"]]) == {"w2_0r", "w3_0r"}


def test_a_main_road_that_meets_only_a_side_street_at_the_edge_leaves_the_map():
    ways = [*arms(), way(16, (2, 6), oneway="yes")]
    network = built(CROSS | {6: (200, 200)}, ways)
    assert network.arcs.loc["w12_0r", "gate_out"] and network.arcs.loc["w12_0", "gate_in"]
    assert list(turns(network, "n2").index) == ["NBR"]
    assert set(reported(network, "guessed", "gate")["osm_ids"]) == {"node/2"}
    # The first release made the U-turn, and its signals.csv names it.
    lit = built(CROSS | {6: (200, 200)}, ways, {2: SIGNAL})
    assert lit.arcs.loc["w12_0r", "gate_out"]
    assert set(turns(lit, "n2").index) == {"NBR", "NBU"}


def test_carriageways_that_meet_at_the_edge_are_gates():
    points = CROSS | {6: (10, 100), 7: (-10, 100)}
    ways = [
        *arms()[1:],
        way(7, (1, 6, 2), "primary", oneway="yes"),
        way(8, (2, 7, 1), "primary", oneway="yes"),
    ]
    arcs = built(points, ways).arcs
    assert arcs.loc["w7_0", "gate_out"]
    assert arcs.loc["w8_0", "gate_in"]


def test_a_small_island_is_reported():
    points, ways = grid()
    network = built(points | {91: (120, 150), 92: (180, 150)}, [*ways, way(1, (91, 92))])
    assert "w1_0" not in network.arcs.index
    assert reported(network, "left out", "island")["osm_ids"].tolist() == ["way/1"]


def test_a_bollard_closes_a_street():
    points, ways = grid()
    network = built(points | {91: (150, 150)}, [*ways, way(1, (11, 91, 22))], {91: {"barrier": "bollard"}})
    assert turns(network, "n91")["turn"].tolist() == ["uturn", "uturn"]


def test_zero_lengths_loops_and_parallel_arcs():
    points = CROSS | {6: (0, 0), 7: (50, 100), 8: (50, 300), 9: (-50, 300)}
    ways = [*arms()[:3], way(15, (5, 6)), way(16, (6, 1)), way(17, (6, 7, 2)), way(18, (2, 8, 9, 2))]
    network = built(points, ways)
    assert network.junctions.loc["n1", "osm_nodes"] == "1 6"
    assert network.arcs.loc["w18_0", ["from_junction", "to_junction"]].tolist() == ["n2", "n2"]
    assert len(network.arcs.query("from_junction == 'n1' and to_junction == 'n2'")) == 2
    assert network.arcs["length_m"].min() > 100


@pytest.mark.parametrize(
    ("lon", "lat", "side"),
    [
        *(
            (lon, lat, "left")
            for lon, lat in [(-6.26, 53.35), (139.7, 35.7), (36.8, -1.3), (77.2, 28.6), (103.8, 1.3)]
        ),
        *(
            (lon, lat, "left")
            for lon, lat in [(100.5, 13.75), (114.17, 22.3), (28.0, -26.2), (174.8, -36.8), (1.3, 51.13)]
        ),
        *(
            (lon, lat, "right")
            for lon, lat in [(1.86, 50.95), (129.07, 35.18), (121.5, 25), (96.2, 16.8), (114.06, 22.55)]
        ),
        *(
            (lon, lat, "right")
            for lon, lat in [(104.9, 11.55), (30.06, -1.95), (69.2, 34.5), (121, 14.6), (-74, 40.7)]
        ),
    ],
)
def test_the_side_of_driving_from_the_position(lon, lat, side):
    extract = drawn(CROSS, arms())
    moved = replace(extract, nodes={id: (x + lon, y + lat) for id, (x, y) in extract.nodes.items()})
    assert build_network(moved).drive_on == side


def test_the_country_the_map_and_the_user_can_each_set_the_side():
    assert build_network(drawn(CROSS, arms(), country="JP")).drive_on == "left"
    assert build_network(drawn(CROSS, arms(), country="JP"), drive_on="right").drive_on == "right"
    clockwise = {i: (20 * math.sin(i * math.pi / 8), 20 * math.cos(i * math.pi / 8)) for i in range(16)}
    points = {100 * k + i: (x + 100 * k, y) for k in range(4) for i, (x, y) in clockwise.items()}
    rings = [way(k, [100 * k + i % 16 for i in range(17)], junction="roundabout") for k in range(4)]
    assert built(points, rings).drive_on == "left"
    with pytest.raises(InputError, match="'right' or 'left'"):
        built(CROSS, arms(), drive_on="middle")


NODES = st.integers(0, 11)
WAY_TAGS = st.sampled_from(
    [
        {},
        {"oneway": "yes"},
        {"junction": "roundabout"},
        {"lanes": "6"},
        {"oneway": "-1", "turn:lanes": "left|right|"},
    ]
)
NODE_TAGS = st.sampled_from(
    [
        SIGNAL,
        SIGNAL | {"traffic_signals": "ramp_meter"},
        {"crossing": "traffic_signals"},
        {"highway": "stop"},
        {"highway": "mini_roundabout"},
        {"barrier": "bollard"},
    ]
)


@settings(max_examples=150)
@given(
    points=st.lists(st.tuples(*[st.sampled_from([0, 3, 12, 30, 70, 200])] * 2), min_size=11, max_size=11),
    lines=st.lists(st.tuples(st.lists(NODES, min_size=2, max_size=5), WAY_TAGS), min_size=1, max_size=9),
    node_tags=st.dictionaries(NODES, NODE_TAGS, max_size=5),
    bans=st.lists(
        st.tuples(
            st.sampled_from(["no_u_turn", "only_left_turn"]),
            NODES,
            NODES | st.lists(NODES, max_size=2),
            NODES,
        ),
        max_size=4,
    ),
)
def test_any_tangle_of_ways_gives_a_network_whose_turns_are_on_the_map(points, lines, node_tags, bans):
    ways = [way(id, nodes, "tertiary", **tags) for id, (nodes, tags) in enumerate(lines)] + [way(20, (0, 20))]
    steps = {
        pair for w in ways for pair in pairwise(w.nodes[::-1] if w.tags.get("oneway") == "-1" else w.nodes)
    }
    steps |= {
        (b, a) for w in ways if w.tags.keys().isdisjoint({"oneway", "junction"}) for a, b in pairwise(w.nodes)
    }
    extract = drawn(
        dict(enumerate(points)) | {20: (-300, 0)},
        ways,
        node_tags,
        [restriction(id, *ban) for id, ban in enumerate(bans)],
    )
    network = build_network(extract)
    for route in (*network.arcs["osm_nodes"], *network.movements["osm_nodes"]):
        assert steps.issuperset(pairwise(map(int, route.split())))
