import pytest

from tests.osm.streets import CROSS, SIGNAL, built, divided_cross, reported, turns, way

CROSSWALK = {"highway": "crossing", "crossing": "traffic_signals"}


def set_back(metres, tags):
    """A crossroads with a node on each arm: 22 to the north, 23 east, 24 south and 25 west."""
    points = CROSS | {20 + i: (x * metres / 200, y * metres / 200) for i, (x, y) in CROSS.items() if i > 1}
    return built(points, [way(10 + i, (i, 20 + i, 1), "secondary") for i in (2, 3, 4, 5)], tags)


def controls(network):
    return network.junctions.query("control in ('signal', 'crossing')")["control"].to_dict()


@pytest.mark.parametrize(
    ("metres", "tags"),
    [
        (15, {1: SIGNAL}),
        (15, dict.fromkeys((22, 23, 24, 25), SIGNAL)),
        (45, dict.fromkeys((22, 23, 24, 25), SIGNAL | {"traffic_signals:direction": "forward"})),
        (15, {22: SIGNAL}),
        (15, {1: SIGNAL} | dict.fromkeys((22, 23, 24, 25), CROSSWALK)),
        (15, dict.fromkeys((22, 23, 24, 25), CROSSWALK)),
        (15, {1: SIGNAL, 22: SIGNAL | {"traffic_signals:direction": "backward"}}),
    ],
)
def test_lights_on_or_around_a_junction_are_one_controller(metres, tags):
    network = set_back(metres, tags)
    assert controls(network) == {"n1": "signal"}
    assert network.movements["controller"].tolist() == ["c1"] * 12
    assert network.meta["signal_nodes_used"] == network.meta["signal_nodes"]


@pytest.mark.parametrize(("metres", "tags"), [(100, SIGNAL), (45, SIGNAL), (20, CROSSWALK)])
def test_a_lone_light_away_from_a_junction_is_a_crossing(metres, tags):
    network = set_back(metres, {22: tags})
    assert controls(network) == {"n22": "crossing"}
    assert turns(network, "n22")["controller"].to_dict() == {"NBT": "c22", "SBT": "c22"}


def test_a_crosswalk_and_its_stop_lines_are_one_crossing():
    points = {i: (0, y) for i, y in enumerate((0, 190, 200, 210, 400))}
    network = built(points, [way(7, range(5))], {1: SIGNAL, 2: CROSSWALK, 3: SIGNAL})
    assert controls(network) == {"n2": "crossing"}
    assert network.meta["signal_nodes_used"] == 2


def test_a_divided_crossing_has_one_controller():
    network = built(*divided_cross(gap=30), dict.fromkeys((1, 2, 3, 4), SIGNAL))
    assert set(network.movements["controller"]) == {"c1"}


def test_a_free_slip_lane_stays_outside_the_controller():
    points = CROSS | {6: (0, -50), 7: (12, -12), 8: (50, 0)}
    ways = [
        way(1, (4, 6, 1, 2), "primary"),
        way(2, (5, 1, 8, 3), "primary"),
        way(3, (6, 7, 8), "primary_link", oneway="yes"),
    ]
    network = built(points, ways, {1: SIGNAL})
    (merge,) = network.movements.query("from_arc == 'w3_0' and to_arc == 'w2_2'").itertuples()
    assert (merge.controller, merge.gives_way) == ("", True)
    assert controls(network) == {"n1": "signal"}


def test_a_ramp_meter_lets_900_cars_an_hour_go_from_each_lane():
    points = {1: (0, 0), 2: (0, 200), 3: (0, 400)}
    network = built(
        points, [way(7, (1, 2, 3), "motorway_link")], {2: SIGNAL | {"traffic_signals": "ramp_meter"}}
    )
    (meter,) = network.movements.itertuples()
    assert (meter.controller, meter.gives_way, 3600 / meter.follow_up_s) == ("", True, 900)


def test_a_fire_station_light_is_explained():
    network = set_back(100, {22: SIGNAL | {"traffic_signals": "emergency"}})
    assert not controls(network)
    assert reported(network, "left out", "signal")["osm_ids"].tolist() == ["node/22"]
