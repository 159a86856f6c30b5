"""The arcs of a route that is given as several streets."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise

import numpy as np

from citytraffic.model.network import Network
from citytraffic.routing.graph import ANY_VEHICLE, Graph
from citytraffic.routing.search import Search, trace
from citytraffic.routing.streets import GAP_M, find_route, street_arcs
from citytraffic.util.arrays import Floats, Ints
from citytraffic.util.checks import InputError, check_list


def route_rows(network: Network, route: str | Sequence[str], heading: str | float | None = None) -> Ints:
    """The arc rows of arc ids, of a street, or of the longest drive over some streets in their order.

    With several streets, `heading` is the direction on the first.
    """
    rule = "A route is a street's name, or a list of streets or of arc ids"
    names = [route] if isinstance(route, str) else check_list(rule, route, str)
    if len(names) == 1:
        return find_route(network, names[0], heading=heading)
    if not names or any(name in network.arcs.index for name in names):
        return find_route(network, names, heading=heading)
    length_m = network.arcs["length_m"].to_numpy(float)
    uturn = (network.movements["turn"] == "uturn").to_numpy()
    search = Search(Graph(network, ANY_VEHICLE, banned=uturn), length_m[network.to_row])
    first = (
        street_drives(network, names[0])
        if heading is None
        else [find_route(network, names[0], heading=heading)]
    )
    # Each is a route so far, and where its last street begins in it.
    routes = [(drive, 0) for drive in first]
    for before, name in pairwise(names):
        drives = street_drives(network, name)
        routes = [longer for each in routes for longer in _turns(search, length_m, *each, drives)]
        if not routes:
            raise InputError(f"The route is broken: no turn leads from {before!r} into {name!r}.")
        routes = list(
            {(rows[at:].tobytes()): (rows, at) for rows, at in _by_length(routes, length_m)}.values()
        )
    return _by_length(routes, length_m)[-1][0]


def _by_length(routes: list[tuple[Ints, int]], length_m: Floats) -> list[tuple[Ints, int]]:
    return sorted(routes, key=lambda route: length_m[route[0]].sum())


def street_drives(network: Network, street: str) -> list[Ints]:
    """The whole of a street, in each direction in which it can be driven."""
    street_arcs(network, street)  # refuses an unknown name
    found = {}
    for degrees in range(0, 360, 90):
        with suppress(InputError):
            drive = find_route(network, street, heading=degrees)
            found[drive.tobytes()] = drive
    return list(found.values()) or [find_route(network, street)]


def _turns(
    search: Search, length_m: Floats, rows: Ints, at: int, drives: list[Ints]
) -> Iterator[tuple[Ints, int]]:
    """The route continued into each drive that it meets after `at`, by the shortest way between the two."""
    cost_m, before = search.tree(rows[at:])
    for drive in drives:
        gap_m = np.where(rows[at:, None] == drive, np.inf, cost_m[:, drive] - length_m[drive])
        leave, join = np.unravel_index(gap_m.argmin(), gap_m.shape)
        if gap_m[leave, join] <= GAP_M:
            way = trace(before, np.array([leave]), drive[[join]], np.ones(1)).arcs.astype(np.int64)
            so_far = np.concatenate((rows[: at + leave], way[:-1]))
            yield np.concatenate((so_far, drive[join:])), len(so_far)
