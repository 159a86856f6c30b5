"""A crossroads with lights, whose queues and turns are known beforehand."""

import numpy as np
import pandas as pd
import shapely

from citytraffic.model.demand import Demand
from citytraffic.model.network import Network
from citytraffic.model.scenario import Scenario
from citytraffic.model.signals import Phase, SignalPlan

ARMS = {"w": (-1, 0), "n": (0, 1), "e": (1, 0), "s": (0, -1)}
TURNS = {"left": 0.1, "through": 0.7, "right": 0.2}
INFLOW_VPH = {"w": 600, "n": 300, "e": 200, "s": 0}
CENTRE = (12.5, 41.9)


def place(east_m, north_m, centre=CENTRE):
    degrees = np.degrees(np.array([east_m / np.cos(np.radians(centre[1])), north_m]) / 6_378_137)
    return float((centre[0] + degrees[0] + 180) % 360 - 180), float(centre[1] + degrees[1])


def crossroads(
    *,
    green_s=40,
    cycle_s=90,
    offset_s=10,
    names=("High Street", "Mill Lane"),
    centre=CENTRE,
    arm_m=400,
    network=(),
    **fields,
):
    """Arcs `w_in`, `w_out` and so on. The east-west street has green first; its left turns give way."""
    ends = {"c": centre} | {arm: place(x * arm_m, y * arm_m, centre) for arm, (x, y) in ARMS.items()}
    arcs = pd.DataFrame.from_dict(
        {
            f"{arm}_{way}": (a, b, names[arm in "ns"], shapely.LineString([ends[a], ends[b]]))
            for arm in ARMS
            for way, a, b in (("in", arm, "c"), ("out", "c", arm))
        },
        "index",
        columns=["from_junction", "to_junction", "name", "geometry"],
    ).assign(length_m=arm_m, speed_kmh=54.0)
    movements = pd.DataFrame.from_dict(
        {
            f"{arm}_{turn}": (
                f"{arm}_in",
                f"{list(ARMS)[(k + step) % 4]}_out",
                turn,
                (90 + 90 * k) % 360,
                "lights",
            )
            for k, arm in enumerate(ARMS)
            for step, turn in enumerate(TURNS, 1)
        },
        "index",
        columns=["from_arc", "to_arc", "turn", "bearing", "controller"],
    )
    junctions = pd.DataFrame.from_dict(ends, "index", columns=["lon", "lat"])
    meta = {"title": "Crossroads", "attribution": "© OpenStreetMap contributors"}
    roads = Network(arcs, movements, junctions, **{"meta": meta, **dict(network)})

    def stage(seconds, arms):
        green = [f"{arm}_{turn}" for arm in arms for turn in TURNS]
        return Phase(seconds, green, [f"{arm}_left" for arm in arms]), Phase(5, kind="clearance")

    plan = SignalPlan("lights", (*stage(green_s, "we"), *stage(cycle_s - green_s - 10, "ns")), offset_s)
    demand = Demand(
        [INFLOW_VPH[arc[0]] * arc.endswith("in") for arc in arcs.index],
        1.0 - roads.has_movements,
        movements["turn"].map(TURNS),
        filled=True,
        description="Demand is an estimate.",
    )
    return Scenario(roads, demand, **{"signals": [plan], **fields})


def counted_crossroads():
    """With one count that the demand matches, and one of 400 veh/h where 120 turn."""
    counts = pd.DataFrame(
        {
            "count": [0, 1],
            "movement": ["w_through", "w_right"],
            "label": ["EBT", "EBR"],
            "counted_vph": [420, 400],
        }
    )
    counts = counts.assign(
        junction="c", from_arc="w_in", lon=CENTRE[0], lat=CENTRE[1], name="", place="", kind="turn"
    )
    counts = counts.assign(
        movements=counts["movement"], arcs="", approach="", share=0.0, start_s=np.nan, end_s=np.nan
    )
    return crossroads(counts=counts)
