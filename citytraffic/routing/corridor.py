"""A route and the way back along it, with the stop lines of their signals."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from citytraffic.model.network import Network
from citytraffic.routing.graph import ANY_VEHICLE, Graph
from citytraffic.routing.itinerary import route_rows
from citytraffic.routing.search import Search, trace
from citytraffic.routing.streets import OFF_STREET, street_arcs
from citytraffic.util.arrays import Floats, Ints
from citytraffic.util.checks import InputError, check_list, check_number
from citytraffic.util.plane import metres

logger = logging.getLogger("citytraffic")

#: Assumed: the other carriageway of a divided road is at most this far away.
_WIDTH_M = 80.0


class StopLine(NamedTuple):
    """A light on a drive. `along_m` is measured along the outbound route, also on the way back."""

    controller: str
    movement: str
    arrives_s: float
    along_m: float


class Drive(NamedTuple):
    """One direction: its arc rows, the time and place at each of their ends, and its lights in order."""

    rows: Ints
    times_s: Floats
    along_m: Floats
    lines: list[StopLine]

    def by_controller(self) -> dict[str, list[StopLine]]:
        """The stop lines of each controller, in the order in which they are reached."""
        found: dict[str, list[StopLine]] = {}
        for line in self.lines:
            found.setdefault(line.controller, []).append(line)
        return found


def find_drives(
    network: Network,
    route: str | Sequence[str],
    heading: str | float | None,
    between: Sequence[str] | None,
    speed_kmh: float | None,
    *,
    back: bool,
) -> list[Drive]:
    """The drive along a route, and with `back` the drive the other way, if it passes any signal."""
    rows = route_rows(network, route, heading)
    if between is not None:
        rows = _stretch(network, rows, between)
    if speed_kmh is not None:
        speed_kmh = check_number("The speed of the wave in km/h", speed_kmh, 1, 300)
    along_m = np.cumsum([0, *network.arcs["length_m"].to_numpy(float)[rows]])
    drives = [_drive(network, rows, along_m, speed_kmh)]
    if back and (way := _way_back(network, rows, along_m)):
        drives += [drive for drive in [_drive(network, *way, speed_kmh)] if drive.lines]
        first_m, last_m = (way[1][k] for k in (-1, 0))
        missed = [x for x in drives[0].lines if not first_m - _WIDTH_M <= x.along_m <= last_m + _WIDTH_M]
        if missed and len(drives) > 1:
            logger.warning(
                "The way back covers only %.0f of the route's %.0f m. It does not pass %s.",
                *(last_m - first_m, along_m[-1], ", ".join(dict.fromkeys(x.controller for x in missed))),
            )
    return drives


def _junctions(network: Network, rows: Ints) -> list[str]:
    return [network.arcs["from_junction"].iloc[rows[0]], *network.arcs["to_junction"].iloc[rows]]


def _stretch(network: Network, rows: Ints, between: Sequence[str]) -> Ints:
    """The part of a route from one cross street or junction to another."""
    rule = "between is a list of two cross streets or junction ids"
    if isinstance(between, str) or len(ends := check_list(rule, between, str)) != 2:
        raise InputError(f"{rule}, not {between!r}.")
    passed, places = _junctions(network, rows), []
    for end in ends:
        met = {end}
        if end not in network.junctions.index:
            met = set(network.arcs[["from_junction", "to_junction"]][street_arcs(network, end)].stack())
        if not (own := [k for k, junction in enumerate(passed) if junction in met]):
            raise InputError(f"The route does not meet {end!r}.")
        places += own
    if min(places) == max(places):
        raise InputError(f"No part of the route lies between {ends[0]!r} and {ends[1]!r}.")
    return rows[min(places) : max(places)]


def _drive(network: Network, rows: Ints, along_m: Floats, speed_kmh: float | None) -> Drive:
    movements = network.movements
    speed = network.diagram.speed_kmh[rows] if speed_kmh is None else speed_kmh
    times_s = np.cumsum([0, *(network.arcs["length_m"].to_numpy(float)[rows] * 3.6 / speed)])
    # The signals at the two ends belong to the wave too, by the traffic that goes straight on there.
    order = np.argsort((movements["turn"] != "through").to_numpy(), kind="stable")
    into, out_of = order[network.to_row[order] == rows[0]][:1], order[network.from_row[order] == rows[-1]][:1]
    taken = [into, *network.movement_between(rows[:-1], rows[1:])[:, None], out_of]
    lines = [
        StopLine(controller, movement, time_s, at_m)
        for row, time_s, at_m in zip(taken, times_s.tolist(), along_m.tolist(), strict=True)
        for movement, controller in movements["controller"].iloc[row].items()
        if controller
    ]
    return Drive(rows, times_s, along_m, lines)


def _way_back(network: Network, rows: Ints, along_m: Floats) -> tuple[Ints, Floats] | None:
    """The most direct of the drives beside a route that undo the most of it, and where its arcs end."""
    arcs, beside_m = network.arcs, _beside(network, rows, along_m)
    start_m, end_m = (
        beside_m[network.junctions.index.get_indexer(arcs[side])] for side in ("from_junction", "to_junction")
    )
    length_m, own = arcs["length_m"].to_numpy(float), arcs["name"].isin(arcs["name"].iloc[rows]).to_numpy()
    near = np.isfinite(start_m + end_m)
    near[rows] = False
    # It begins and ends on the route's own streets, and not on a stub of a cross street.
    ends = np.flatnonzero(near & own & (start_m - end_m > length_m / 2))
    if not len(ends):
        return None
    uturn = (network.movements["turn"] == "uturn").to_numpy()
    felt_m = length_m * np.where(own, 1, OFF_STREET)
    graph = Graph(network, ANY_VEHICLE, closed=~near, banned=uturn)
    cost, before = Search(graph, felt_m[network.to_row]).tree(ends)
    cost = cost[:, ends] + felt_m[ends, None]
    undone_m = np.where(np.isfinite(cost), start_m[ends, None] - end_m[ends], -np.inf)
    cost[undone_m < undone_m.max() - 1e-6] = np.inf
    first, last = np.unravel_index(cost.argmin(), cost.shape)
    back = trace(before, np.array([first]), ends[[last]], np.ones(1)).arcs.astype(np.int64)
    return back, np.append(start_m[back[0]], end_m[back])


def _beside(network: Network, rows: Ints, along_m: Floats) -> Floats:
    """For each junction on a route or beside it, how far along the route it lies. NaN for the others."""
    junctions, found = network.junctions, np.full(len(network.junctions), np.nan)
    passed = junctions.index.get_indexer(_junctions(network, rows))
    places = junctions[["lon", "lat"]].to_numpy(float)

    def flat(points: Floats) -> Floats:
        place = metres(points[:, 0], points[:, 1], *places[passed[0]])
        return np.column_stack((place.real, place.imag))

    if np.isfinite(places[passed]).all():
        shapes = [
            shapely.get_coordinates(shape) if isinstance(shape, shapely.LineString) else places[ends]
            for shape, *ends in zip(network.arcs["geometry"].iloc[rows], passed, passed[1:], strict=False)
        ]
        lines = np.array([shapely.LineString(flat(shape)) for shape in shapes])
        points = shapely.points(np.nan_to_num(flat(places), nan=1e9))
        near, arc = shapely.STRtree(lines).query_nearest(points, _WIDTH_M, all_matches=False)
        part = shapely.line_locate_point(lines[arc], points[near]) / shapely.length(lines[arc]).clip(1e-9)
        found[near] = along_m[arc] + part * np.diff(along_m)[arc]
    found[passed] = along_m
    return found
