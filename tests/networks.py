"""Small scenarios made straight from tables."""

import numpy as np
import pandas as pd

from citytraffic.model.demand import Demand
from citytraffic.model.network import Network
from citytraffic.model.scenario import Scenario
from citytraffic.model.signals import Phase, SignalPlan


def scenario(arcs, movements=None, inflow=None, *, conflicts=(), diagram="triangular", **fields):
    """`arcs` is {id: (from, to, length, lanes[, speed])}; `movements` is {"a>b": {column or "share": x}}."""
    movements = movements or {}
    arc_table = pd.DataFrame(
        [(*row, 54.0)[:5] for row in arcs.values()],
        list(arcs),
        ["from_junction", "to_junction", "length_m", "lanes", "speed_kmh"],
    )
    table = pd.DataFrame([name.split(">") for name in movements], list(movements), ["from_arc", "to_arc"])
    defaults = Network(arc_table, table, diagram_kind=diagram).movements
    for name, columns in movements.items():
        for column in columns.keys() - {"share"}:
            if column not in table:
                table[column] = defaults[column]
            table.loc[name, column] = columns[column]
    pairs = pd.DataFrame(list(conflicts), columns=["movement", "other"])
    network = Network(arc_table, table, conflicts=pairs, diagram_kind=diagram)
    demand = Demand(
        [(inflow or {}).get(arc, 0.0) for arc in arcs],
        1.0 - network.has_movements,
        np.array([columns.get("share", 1.0) for columns in movements.values()]),
    )
    return Scenario(network, demand, **fields)


def one_signal(flow_vph, green_s, cycle_s, *, offset_s=0.0, length_m=1000, **fields):
    phases = Phase(green_s, ("in>out",)), Phase(cycle_s - green_s, kind="clearance")
    return scenario(
        {"in": ("a", "j", length_m, 1), "out": ("j", "b", 200, 1)},
        {"in>out": {"controller": "c"}},
        {"in": flow_vph},
        signals=[SignalPlan("c", phases, offset_s)],
        **fields,
    )


def random_scenario(seed, diagram="triangular"):
    """A tangle with loops, parallel arcs, lane groups, lights and priorities, loaded past its capacity."""
    rng = np.random.default_rng(seed)
    nodes, size = rng.integers(2, 7), rng.integers(3, 25)
    arcs = pd.DataFrame(
        {
            "from_junction": rng.integers(nodes, size=size).astype(str),
            "to_junction": rng.integers(nodes, size=size).astype(str),
            "length_m": rng.choice([3, 30, 60, 140, 400], size),
            "lanes": rng.integers(1, 5, size),
            "speed_kmh": rng.choice([5, 10, 30, 50, 110], size),
        },
        [f"a{k}" for k in range(size)],
    )
    meets = arcs["to_junction"].to_numpy()[:, None] == arcs["from_junction"].to_numpy()
    i, j = np.nonzero(meets & (rng.random(meets.shape) < 0.8))
    junction, group = arcs["to_junction"].to_numpy()[i], rng.integers(2, size=len(i))
    lit = rng.random(nodes) < 0.5
    movements = pd.DataFrame(
        {
            "from_arc": arcs.index[i],
            "to_arc": arcs.index[j],
            "lane_group": group,
            "group_lanes": np.where(group, 1, arcs["lanes"].to_numpy()[i]),
            "discharge": rng.choice([0.85, 1], len(i)),
            "gives_way": rng.random(len(i)) < 0.5,
            "controller": [f"c{name}" if lit[int(name)] else "" for name in junction],
        },
        [f"m{k}" for k in range(len(i))],
    )
    a, b = np.nonzero(np.triu((junction[:, None] == junction) & (rng.random((len(i),) * 2) < 0.3), 1))
    conflicts = pd.DataFrame({"movement": movements.index[a], "other": movements.index[b], "kind": "merge"})
    network = Network(arcs, movements, conflicts=conflicts, diagram_kind=diagram)

    plans = []
    for controller, own in network.controlled.items():
        order = rng.permutation(sorted(own)).tolist()
        phases = [
            Phase(rng.uniform(3, 30), order[::2], order[::4]),
            Phase(rng.uniform(0.1, 4), kind="clearance"),
            Phase(rng.uniform(3, 30), order[1::2], order[::3]),
        ]
        plans.append(SignalPlan(controller, phases, rng.uniform(-60, 60)))
    share = rng.random(len(i)) + 0.01
    demand = Demand(
        rng.choice([0, 300, 5000], size),
        np.where(network.has_movements, rng.choice([0, 0, 0.2], size), 1),
        share / np.bincount(i, share, size)[i],
    )
    initial = dict(zip(arcs.index, rng.choice([0, 0.3, 0.99], size) * network.diagram.jam_vpkm, strict=True))
    return Scenario(network, demand, plans, initial_vpkm=initial)
