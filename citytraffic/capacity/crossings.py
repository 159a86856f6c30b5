"""The pedestrians' crossings at a network's lights: those that are known, and one over each other arm."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from citytraffic.capacity.arms import Arm, arms_of
from citytraffic.model.network import Network
from citytraffic.util.arrays import Bools, Floats
from citytraffic.util.remembered import remembered

#: Assumed: the width of a lane, with its part of the gutters.
LANE_M = 3.5
#: Assumed: a shorter road between two junctions of one controller lies inside one large junction.
_INSIDE_M = 30.0
#: Assumed: more people than this in an hour are a slip of the pen.
MOST_PEDESTRIANS_PH = 20_000
_POINTS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")
COLUMNS = {
    "junction": "str",
    "approaches": "str",
    "exits": "str",
    "length_m": float,
    "length_from": "str",
    "pedestrians_ph": float,
    "allowed": bool,
}


def with_rows(network: Network, rows: pd.DataFrame) -> pd.DataFrame:
    """`Network.crossings` with some rows of `crossings_of` put in, after a change to them."""
    kept = network.crossings.drop(rows.index, errors="ignore")
    return pd.concat([kept, rows[list(COLUMNS)]]).astype(COLUMNS)


def carriageway_lanes(network: Network) -> tuple[Floats, Floats]:
    """The lanes of each arc at its end, with those for turns, and at its start."""
    arcs = network.arcs
    lanes, buses = arcs["lanes"].to_numpy(float), arcs["bus_lanes"].to_numpy(float)
    used = np.unique(
        network.lanes["lane"].to_numpy(np.int64) * len(arcs) + network.from_row[network.lane_rows]
    )
    at_line = np.bincount(used % len(arcs), minlength=len(arcs))
    return np.maximum(at_line, lanes) + buses, lanes + buses


def lit_junctions(network: Network) -> dict[str, str]:
    """The controller of each junction with lights. Nobody walks on the paper's networks."""
    lit = network.movements[network.lit & (network.meta.get("units") != "paper")]
    return dict(zip(lit["junction"].tolist(), lit["controller"].tolist(), strict=True))


def never_crossed(network: Network, controller: dict[str, str]) -> Bools:
    """The arcs with no crossing unless one is known: motorways, rings, and the inside of a junction."""
    arcs = network.arcs
    start, end = (arcs[side].map(controller) for side in ("from_junction", "to_junction"))
    inside = (start == end) & (arcs["storage_m"] < _INSIDE_M)
    return np.asarray(inside | arcs["ring"] | (arcs["highway"] == "motorway"))


def along_a_road(network: Network, arms: dict[str, list[Arm]]) -> set[str]:
    """The lights that part no traffic. They have one crossing, and not one on each side of the stop lines."""
    meeting = set(network.movements["junction"].to_numpy()[network.conflict_rows[0]])
    plain = set(network.junctions.index[network.junctions["control"] == "crossing"]) - meeting
    return {junction for junction, own in arms.items() if len(own) <= 2 or junction in plain}


@remembered
def crossings_of(network: Network) -> pd.DataFrame:
    """Every crossing at lights that may be used, each with a length.

    It has the columns of `Network.crossings`, and `controller`, `street`, and the `arm` as a point of the
    compass and as a `heading` away from the junction.
    """
    controller = lit_junctions(network)
    arms = arms_of(network, controller)
    ids, names = network.arcs.index.tolist(), network.arcs["name"].tolist()
    arriving, leaving = carriageway_lanes(network)
    rows: dict[str, list[Any]] = {}

    def add(name: str, junction: str, arm: Arm, length_m: float, length_from: str, people_ph: float) -> None:
        if length_from == "lanes" or math.isnan(length_m):
            lanes = max([0, *map(arriving.item, arm.approaches)]) + max([0, *map(leaving.item, arm.exits)])
            length_m, length_from = LANE_M * lanes, "lanes"
        spans = [" ".join(ids[row] for row in own) for own in arm[:2]]
        street = next(filter(None, (names[row] for row in (*arm.approaches, *arm.exits))), "")
        facts = length_m, length_from, people_ph, True
        rows[name] = [junction, *spans, *facts, controller[junction], street, compass_point(arm), arm.heading]

    known: dict[str, list[Arm]] = {}
    for row, arm in _known(network, arms):
        known.setdefault(row.junction, []).append(arm)
        if row.allowed:
            add(row.Index, row.junction, arm, row.length_m, row.length_from, row.pedestrians_ph)
    taken = set(network.crossings.index)
    for junction, arm in _others(network, arms, known, controller):
        name = stem = f"{junction}_{compass_point(arm) or 'arm'}"
        number = 1
        while name in rows or name in taken:
            name = f"{stem}{(number := number + 1)}"
        add(name, junction, arm, math.nan, "lanes", math.nan)
    types = COLUMNS | {"controller": "str", "street": "str", "arm": "str", "heading": float}
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), "str", name="crossing"), list(types))
    return table.astype(types).sort_index()


def compass_point(arm: Arm) -> str:
    """The side of the junction on which an arm lies, such as "NE", if it is known."""
    return "" if math.isnan(arm.heading) else _POINTS[round(arm.heading / 45) % 8]


def _known(network: Network, arms: dict[str, list[Arm]]) -> Iterator[tuple[Any, Arm]]:
    """The rows of `Network.crossings` that are at lights, with what is left of their arcs."""
    ids = network.arcs.index.tolist()
    for row in network.crossings.itertuples():
        own = arms.get(row.junction, [])
        approaches = tuple(x for arm in own for x in arm.approaches if ids[x] in row.approaches.split())
        exits = tuple(x for arm in own for x in arm.exits if ids[x] in row.exits.split())
        for arm in own:
            if set(approaches) & set(arm.approaches) or set(exits) & set(arm.exits):
                yield row, Arm(approaches, exits, arm.heading)
                break


def _others(
    network: Network, arms: dict[str, list[Arm]], known: dict[str, list[Arm]], controller: dict[str, str]
) -> Iterator[tuple[str, Arm]]:
    """The arms of which nothing is known, and where people can be expected."""
    barred, lanes = never_crossed(network, controller).tolist(), network.arcs["lanes"].tolist()
    along = along_a_road(network, arms)

    def left(rows: Iterable[int], done: set[int]) -> tuple[int, ...]:
        return tuple(row for row in rows if row not in done and not barred[row])

    for junction, own in arms.items():
        ins = {row for arm in known.get(junction, []) for row in arm.approaches}
        outs = {row for arm in known.get(junction, []) for row in arm.exits}
        rest = [Arm(left(arm.approaches, ins), left(arm.exits, outs), arm.heading) for arm in own]
        rest = [arm for arm in rest if arm.approaches or arm.exits]
        if junction in along:
            rest = [] if junction in known else [arm for arm in rest if arm.approaches]
            rest = sorted(rest, key=lambda arm: -sum(lanes[side[0]] for side in arm[:2] if side))[:1]
        yield from ((junction, arm) for arm in rest)
