"""The arcs of a street, and the route along one."""

from __future__ import annotations

import logging
from collections.abc import Sequence

import numpy as np

from citytraffic.model.network import Network
from citytraffic.routing.graph import ANY_VEHICLE, Graph
from citytraffic.routing.names import heading_degrees
from citytraffic.routing.search import Search, trace
from citytraffic.routing.street_index import StreetIndex
from citytraffic.util.arrays import Bools, Floats, Ints
from citytraffic.util.checks import InputError, check_list
from citytraffic.util.plane import metres

logger = logging.getLogger("citytraffic")

_DIRECTIONS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
#: A route may leave its street for this far, to cross a square or a roundabout with another name.
GAP_M = 150.0
#: A metre off the street counts as this many. Assumed, like the figures beside it.
OFF_STREET = 5
#: The cosine of the widest angle at which a street still runs towards a heading.
_ASIDE = 0.3


def street_arcs(network: Network, street: str) -> Bools:
    """The arcs of a street. The whole name wins over a part of one; "Mill Ave" finds "South Mill Avenue"."""
    return network.arcs["name"].isin(list(StreetIndex(network).one_street(street))).to_numpy()


def find_route(network: Network, route: str | Sequence[str], *, heading: str | float | None = None) -> Ints:
    """The arc rows of a route, given as arc ids or as a street's name.

    Along a street it is the longest direct drive, or the longest towards `heading`: degrees, or a word such
    as "north", "NE" or "westbound".
    """
    if isinstance(route, str) and route not in network.arcs.index:
        return _along(network, route, None if heading is None else heading_degrees(heading))
    if heading is not None:
        raise InputError("A heading goes with a street's name, not with arc ids.")
    rows = _listed_arcs(network, "route", route)
    if not len(rows):
        raise InputError("A route needs at least one arc.")
    for at in np.flatnonzero(network.movement_between(rows[:-1], rows[1:]) < 0):
        here, there = network.arcs.index[rows[at : at + 2]]
        raise InputError(f"The route is broken: no movement leads from arc {here!r} to arc {there!r}.")
    return rows


def find_arcs(
    network: Network,
    road: str | Sequence[str],
    *,
    heading: str | float | None = None,
    between: Sequence[str] | None = None,
) -> Ints:
    """The arc rows of a road, given as arc ids or as a street's name.

    A street has both its directions unless `heading` picks one, and its whole length unless `between` names
    two cross streets.
    """
    if not isinstance(road, str) or road in network.arcs.index:
        if heading is not None or between is not None:
            raise InputError("heading and between go with a street's name, not with arc ids.")
        rows = _listed_arcs(network, "road", road)
        if not len(rows):
            raise InputError("A road needs at least one arc.")
        return np.unique(rows)
    if between is None:
        parts = list(np.flatnonzero(street_arcs(network, road))[:, None])
    else:
        if not isinstance(between, str):
            between = check_list("between is a list of two cross streets or junction ids", between, str)
        parts = _between(network, road, between)
    if heading is not None:
        degrees, (start, end) = heading_degrees(heading), arc_ends(network)
        steps = np.array([end[part[-1]] - start[part[0]] for part in parts])
        ahead = _towards(steps, degrees)
        if not (ahead > _ASIDE * abs(steps)).any():
            raise InputError(f"No traffic on {road!r} heads towards {degrees:g}°.")
        parts = [part for part, metres in zip(parts, ahead, strict=True) if metres > 0]
    return np.unique(np.concatenate(parts))


def _listed_arcs(network: Network, what: str, ids: str | Sequence[str]) -> Ints:
    rule = f"A {what} is a street's name or a list of arc ids, which are text"
    return network.arc_rows([ids] if isinstance(ids, str) else check_list(rule, ids, str))


def arc_ends(network: Network) -> tuple[Floats, Floats]:
    """Where each arc starts and ends, as complex numbers of metres east and north; NaN without positions."""
    junctions = network.junctions
    lon, lat = junctions[["lon", "lat"]].to_numpy(float).T
    place = metres(lon, lat, junctions["lon"].mean(), junctions["lat"].mean())
    start, end = (
        junctions.index.get_indexer(network.arcs[side]) for side in ("from_junction", "to_junction")
    )
    return place[start], place[end]


class _Drives:
    """The most direct drive from each arc of a street to each other one, without turning round.

    A drive may also begin or end on the arcs in `also`.
    """

    def __init__(self, network: Network, street: str, also: Bools | bool = False) -> None:
        own, length = street_arcs(network, street), network.arcs["length_m"].to_numpy(float)
        j, uturn = network.to_row, (network.movements["turn"] == "uturn").to_numpy()
        self.rows = rows = np.flatnonzero(own | also)
        # A street is found whoever may drive on it.
        off_street = Search(Graph(network, ANY_VEHICLE, banned=uturn), np.where(own[j], 1e-6, length[j]))
        nearby = Graph(network, ANY_VEHICLE, closed=~off_street.within(rows, GAP_M), banned=uturn)
        felt_m = length * np.where(own, 1, OFF_STREET)
        cost, self._before = Search(nearby, felt_m[j]).tree(rows)
        #: [first, last], by their places in `rows`
        self.cost = cost[:, rows] + felt_m[rows, None]

    def shortest(self, among: Bools) -> Ints:
        """The arc rows of the most direct of some drives."""
        first, last = np.unravel_index(np.where(among, self.cost, np.inf).argmin(), self.cost.shape)
        return trace(self._before, np.array([first]), self.rows[[last]], np.ones(1)).arcs.astype(np.int64)


def _along(network: Network, street: str, heading: float | None) -> Ints:
    drives = _Drives(network, street)
    start, end = (positions[drives.rows] for positions in arc_ends(network))
    step = end[None] - start[:, None]
    if heading is not None:
        reach = _towards(step, heading)
    else:
        reach = abs(step) if np.isfinite(step).all() else drives.cost
    reach = np.where(np.isfinite(drives.cost), reach, -np.inf)
    if heading is not None and not (reach > _ASIDE * abs(step)).any():
        raise InputError(f"No traffic on {street!r} heads towards {heading:g}°.")
    farthest = reach >= reach.max() * (1 - 1e-9)
    route = drives.shortest(farthest)
    if heading is None:
        whole = end[drives.rows == route[-1]][0] - start[drives.rows == route[0]][0]
        degrees = (90 - np.angle(whole, deg=True)) % 360
        if (np.isfinite(drives.cost) & (-_towards(step, degrees) > abs(whole) / 2)).any():
            word = _DIRECTIONS[round(degrees / 45) % 8]
            logger.warning("%s runs both ways, and is taken towards the %s. A heading chooses.", street, word)
    return route


def _between(network: Network, street: str, ends: Sequence[str]) -> list[Ints]:
    """The drive along a street from one cross street to another, and the drive back, where they exist."""
    if isinstance(ends, str) or len(ends) != 2:
        raise InputError(f"between takes two cross streets or junction ids, not {ends!r}.")
    index = StreetIndex(network)
    names = index.one_street(street)
    own = network.junctions.index[list(index.meetings([names]))]
    bridging = network.arcs[["from_junction", "to_junction"]].isin(set(own)).all(axis=1).to_numpy()
    drives = _Drives(network, street, bridging & (network.arcs["length_m"] < GAP_M).to_numpy())
    arcs = network.arcs.iloc[drives.rows]
    ids = network.junctions.index
    a, b = (
        {end} & {*own} if end in ids else {*ids[list(index.meetings([names, index.one_street(end)]))]}
        for end in ends
    )
    for end, junctions in zip(ends, (a, b), strict=True):
        if not junctions:
            raise InputError(f"{street!r} does not meet {end!r}.")
    found = []
    for first, last in ((a, b), (b, a)):
        joins = np.outer(arcs["from_junction"].isin(first), arcs["to_junction"].isin(last))
        if (joins := joins & np.isfinite(drives.cost)).any():
            found.append(drives.shortest(joins))
    if not found:
        raise InputError(f"No stretch of {street!r} leads from {ends[0]!r} to {ends[1]!r}, or back.")
    return found


def _towards(step: Floats, degrees: float) -> Floats:
    """How far some steps go towards a compass heading."""
    return step.real * np.sin(np.radians(degrees)) + step.imag * np.cos(np.radians(degrees))
