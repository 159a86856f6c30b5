from dataclasses import replace

import pytest

from citytraffic.model.signals import Phase, SignalPlan
from citytraffic.study.optimize.retreat import retreat
from tests.study.towns import town

# Only B and C are near enough to trade platoons.
EAST_M = {"A": 0, "B": 200, "C": 400, "D": 5000, "E": 11_000, "F": 11_200}


@pytest.mark.parametrize(
    ("new", "offender", "reach", "left"),
    [
        ("BCDE", "B", 1, "CDE"),
        ("CDE", "B", 2, "DE"),
        ("DE", "B", 1, "E"),
        ("DE", "B", 2, ""),
        ("BC", "E", 1, "B"),
    ],
)
def test_a_retreat_goes_on_outwards_where_the_offender_has_its_old_plan(new, offender, reach, left):
    places = {name: (east_m, 0) for name, east_m in EAST_M.items()}
    road = town(places, {"Long Road": "ABCDEF"}, {"ABCDEF": 600}, lit="BCDE")
    plans = [
        SignalPlan(name, (Phase(30, tuple(own)), Phase(30))) for name, own in road.network.controlled.items()
    ]
    given = replace(road, signals=plans)
    changed = replace(road, signals=[replace(x, offset_s=10 * (x.controller[1] in new)) for x in plans])
    after = retreat(given, changed, {f"c{offender}"}, reach)
    assert "".join(plan.controller[1] for plan in after.signals if plan.offset_s) == left
