"""The search for shortest paths: compiled, over a whole map, or a step at a time round one place."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from citytraffic.model.demand import Paths
from citytraffic.routing.graph import Graph
from citytraffic.routing.local_zones import entry_cost, without_entries
from citytraffic.routing.path_sets import joined, taken_in_order
from citytraffic.util.arrays import Bools, Floats, Ints, offsets
from citytraffic.util.machine import cores

_T = TypeVar("_T")

#: The trees that a thread holds at once have about this many nodes, so that they stay in its cache. Assumed.
_TREE_VALUES = 250_000
#: The step of the search, as a part of the median cost. On Rome, Tempe and Milan, 0.5 to 1.2 are as fast.
_STEP = 0.8
_NO_ENDS = np.empty(0, np.int64)


class Search:
    """Shortest paths in a graph, where each movement has a cost that includes the arc that it enters.

    An origin is an arc's row, or one of the graph's zones. A path from a zone also pays the
    `first_arc_cost` of the arc on which it starts. A search `backwards` finds the paths that end on its
    origins, and what it calls the arc before is the one that is driven next.
    """

    def __init__(
        self, graph: Graph, cost: Floats, first_arc_cost: Floats | None = None, *, backwards: bool = False
    ) -> None:
        from citytraffic.routing.search_loops import Edges

        self._arcs, self._backwards = len(graph.network.arcs), backwards
        matrix = graph.matrix(cost, first_arc_cost)
        if backwards:
            matrix = matrix.T.tocsr()
        if (matrix.data < 0).any():
            raise ValueError("A search takes no negative cost.")
        self._nodes, cost = matrix.shape[0], np.fmin(matrix.data.astype(float), math.inf)  # NaN is no way
        tail = np.repeat(np.arange(self._nodes), np.diff(matrix.indptr))
        rows = (values.astype(np.uint32) for values in (matrix.indptr, tail, matrix.indices))
        step = _STEP * float(np.median(cost[:: 1 + len(cost) // 500])) if len(cost) else 0.0
        self._edges = Edges(next(rows), next(rows), next(rows), cost, step)

    def tree(self, origins: Ints) -> tuple[Floats, Ints]:
        """[origin, arc]: the least cost, and the arc before; a negative row where there is none."""
        return self._grow(np.asarray(origins)[:, None])

    def nearest(self, origins: Ints) -> tuple[Floats, Ints]:
        """[arc]: the same, from whichever of some origins costs least."""
        cost, before = self._grow(np.asarray(origins)[None])
        return cost[0], before[0]

    def within(self, origins: Ints, limit: float) -> Bools:
        """The arcs that cost no more than a limit from any of some origins."""
        return self._grow(np.asarray(origins)[None], limit=limit)[0][0] <= limit

    def paths(self, origin: Ints, destination: Ints) -> tuple[Floats, Paths]:
        """The cost and the path, with a flow of 1, from each origin to its destination.

        A destination is an arc, or a row of arcs of which the nearest is taken. Where no path leads, the
        cost is infinite and the path means nothing. A search goes no further than its destinations.
        """
        order = np.argsort(origin, kind="stable")
        origins, tree, count = np.unique(origin[order], return_inverse=True, return_counts=True)
        ends, first = (destination[:, None] if destination.ndim == 1 else destination)[order], offsets(count)
        least = np.empty(len(origin))

        def search(at: slice) -> Paths:
            own = slice(first[at.start], first[at.stop])
            cost, before = self._grow(origins[at, None], ends[own], count[at] * ends.shape[1])
            row = tree[own] - at.start
            last = ends[own][np.arange(len(row)), cost[row[:, None], ends[own]].argmin(axis=1)]
            least[order[own]] = cost[row, last]
            return trace(before, row, last, np.ones(len(row)), self._backwards)

        found = joined(self._in_batches(search, len(origins)))
        return least, taken_in_order(found, np.argsort(order))

    def fans(self, origins: Ints, ends: Ints | Callable[[slice, Floats], Ints]) -> Paths:
        """The paths, with a flow of 1, from each origin to every arc in its row of `ends`.

        A function may choose those rows, from the places of some origins and their costs to each arc. Several
        threads call it at once.
        """

        def search(at: slice) -> Paths:
            if callable(ends):
                cost, before = self.tree(origins[at])
                last = ends(at, cost)
            else:
                last = ends[at]
                _, before = self._grow(origins[at, None], last, last.shape[1])
            row = np.repeat(np.arange(len(last)), last.shape[1])
            return trace(before, row, last.ravel(), np.ones(last.size), self._backwards)

        return joined(self._in_batches(search, len(origins)))

    def _in_batches(self, search: Callable[[slice], _T], origins: int) -> list[_T]:
        """The batches do not depend on the cores, so neither does the result. Two cores get even shares."""
        count = math.ceil(origins * self._nodes / _TREE_VALUES)
        count = min(count + count % 2 * (count > 1), origins)
        batches = [slice(k * origins // count, (k + 1) * origins // count) for k in range(count)]
        if (threads := min(cores(), count)) < 2:
            return [search(at) for at in batches]
        with ThreadPoolExecutor(threads) as pool:
            return list(pool.map(search, batches))

    def _grow(
        self, roots: Ints, ends: Ints = _NO_ENDS, count: Ints | int = 0, limit: float = math.inf
    ) -> tuple[Floats, Ints]:
        """A tree from each row of `roots`, as far as its `count` of the `ends`."""
        from citytraffic.routing.search_loops import Lists, grow

        nodes, shape = np.arange(self._nodes), (len(roots), self._nodes)
        # The loops check no index, and this look-up does.
        roots, ends = (np.take(nodes, np.asarray(rows, np.int64)) for rows in (roots, ends.ravel()))
        cost, before = np.empty(shape), np.empty(shape, np.int32)
        first_end = offsets(np.broadcast_to(count, len(roots)))
        grow(self._edges, Lists.of(self._edges), roots, first_end, ends, float(limit), cost, before)
        if self._nodes > self._arcs:
            before[before >= self._arcs] = -1
        return cost[:, : self._arcs], before[:, : self._arcs]


def best_paths(
    graph: Callable[[str], Graph], vehicle: Ints, origin: Ints, destination: Ints, cost: Floats
) -> tuple[Floats, Paths]:
    """The same as `Search.paths`, for trips that each drive the graph of their class of vehicle.

    They keep out of the zones that are closed to through traffic.
    """
    least, found, order = np.empty(len(origin)), [], [np.empty(0, np.int64)]
    for name in dict.fromkeys(vehicle):
        own = np.flatnonzero(vehicle == name)
        search = Search(graph(name), cost + entry_cost(graph(name).network))
        least[own], paths = search.paths(origin[own], destination[own])
        found.append(paths)
        order.append(own)
    return without_entries(least), taken_in_order(joined(found), np.argsort(np.concatenate(order)))


def trace(before: Ints, tree: Ints, destination: Ints, flow_vph: Floats, backwards: bool = False) -> Paths:
    """The paths to some arcs, each in its own row of `before`; or from them, after a search `backwards`."""
    from citytraffic.routing.search_loops import count_steps, write_steps

    before, count = np.require(before, np.int32, ["C", "W"]), np.empty(len(tree), np.int64)
    tree, last = np.array(tree, np.int64), np.array(destination, np.int64)
    count_steps(before, tree, last, count)
    start = offsets(count)
    arcs = np.empty(start[-1], np.int32)
    write_steps(before, tree, last, *((start[:-1], 1) if backwards else (start[1:] - 1, -1)), arcs)
    return Paths(start, arcs, flow_vph)


def nearest_first(
    starts: Iterable[tuple[float, int]],
    onward: Callable[[float, tuple[int, ...]], Iterable[tuple[float, int]]],
    *,
    every_path: bool = False,
) -> Iterator[tuple[float, tuple[int, ...]]]:
    """The cost and the shortest path to each node that can be reached, the nearest first.

    `starts` and `onward(cost, path)` give the next nodes, each after the cost of the step. `Search` pays for
    the whole map on every call, so this serves the many searches that end after a few steps. With
    `every_path` the longer paths to a node come too, and `onward` must bring them to an end.
    """
    todo: list[tuple[float, tuple[int, ...]]] = sorted((cost, (node,)) for cost, node in starts)
    seen = set()
    while todo:
        cost, path = heapq.heappop(todo)
        if every_path or path[-1] not in seen:
            seen.add(path[-1])
            yield cost, path
            for step, node in onward(cost, path):
                heapq.heappush(todo, (cost + step, (*path, node)))
