"""The compiled loops of `search.py`, and of the paths that it finds.

The search is Meyer and Sanders's Δ-stepping with one list: each round goes on from all the nodes that are
under a bound, which rises by a `step`. A node that is later reached more cheaply is listed again, so the
costs are exactly Dijkstra's. On streets few nodes come twice, and it needs no heap and hardly a branch.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from citytraffic.util.arrays import Floats, Ints
from citytraffic.util.compiled import compiled

#: So many edges of a node are noted without asking how many it has, which is faster than a wrong guess.
USUAL_EDGES = 4
#: Among short edges the bound would run ahead of the search, and list the same nodes again and again.
_MOST_STEPS = 3


class Edges(NamedTuple):
    """Those from node `n` are `first[n]` up to `first[n + 1]`. Unsigned indices need no test for a sign."""

    first: Ints
    tail: Ints
    head: Ints
    cost: Floats
    step: float


class Lists(NamedTuple):
    """Room for one search to work in."""

    nodes: Ints  # those from which it has yet to go on
    listed: Ints  # [node]: 1 while it is one of them
    near: Ints
    edges: Ints

    @classmethod
    def of(cls, graph: Edges) -> Lists:
        """Each has spare places, since an item is written before it is known whether it counts."""
        nodes, listed, near = np.zeros((3, len(graph.first)), np.uint32)
        return cls(nodes, listed, near, np.empty(len(graph.head) + USUAL_EDGES, np.uint32))


@compiled
def grow(
    graph: Edges,
    lists: Lists,
    roots: Ints,
    first_end: Ints,
    ends: Ints,
    limit: float,
    cost: Floats,
    before: Ints,
) -> None:
    """Fill [tree, node] with the least `cost` from any of `roots[tree]`, and the node `before`.

    A tree is right up to the `limit`. If it has `ends`, it is right only as far as the furthest of those.
    """
    nodes, listed, near, edges = lists
    one = np.uint64(1)
    for tree in range(len(roots)):
        least, back = cost[tree], before[tree]
        for node in range(len(least)):
            least[node], back[node], listed[node] = np.inf, -1, 0
        count, lowest, bound, end = np.uint64(0), 0.0, 0.0, first_end[tree]
        for root in roots[tree]:
            nodes[count] = root
            count += one - listed[root]
            least[root], listed[root] = 0, 1

        while count and lowest <= limit:
            while end < first_end[tree + 1] and least[ends[end]] <= lowest:
                end += 1
            if first_end[tree] < end == first_end[tree + 1]:
                break
            # `lowest` stays a round behind, which spares a pass: no listed node can cost less than it.
            bound, lowest = min(max(bound, lowest) + graph.step, lowest + _MOST_STEPS * graph.step), np.inf
            taken = kept = noted = np.uint64(0)
            for k in range(count):
                node = nodes[k]
                is_near = np.uint64(least[node] <= bound)
                near[taken] = nodes[kept] = node
                taken, kept = taken + is_near, kept + one - is_near
                lowest = min(lowest, least[node])
            for k in range(taken):
                node = near[k]
                listed[node] = 0
                low, degree = graph.first[node], graph.first[node + one] - graph.first[node]
                for e in range(np.uint64(USUAL_EDGES)):
                    edges[noted + e] = low + e
                for e in range(np.uint64(USUAL_EDGES), degree):
                    edges[noted + e] = low + e
                noted += degree
            count = kept
            for k in range(noted):
                edge = edges[k]
                tail, head = graph.tail[edge], graph.head[edge]
                reached, known = least[tail] + graph.cost[edge], least[head]
                better = np.uint32(reached < known)
                least[head] = min(reached, known)
                back[head] += (np.int32(tail) - back[head]) * np.int32(better)
                nodes[count] = head
                count += np.uint64(better > listed[head])
                listed[head] |= better


@compiled
def count_steps(before: Ints, tree: Ints, last: Ints, count: Ints) -> None:
    """How many nodes lead to each `last`, in its own row of `before`."""
    for path in range(len(last)):
        back, node, steps = before[tree[path]], last[path], 0
        while node >= 0:
            node, steps = back[np.uint64(node)], steps + 1
        count[path] = steps


@compiled
def write_steps(before: Ints, tree: Ints, last: Ints, place: Ints, stride: int, nodes: Ints) -> None:
    """Write those nodes, with `last` at its `place` and each earlier one a `stride` further."""
    for path in range(len(last)):
        back, node, at = before[tree[path]], last[path], place[path]
        while node >= 0:
            nodes[at] = node
            node, at = back[np.uint64(node)], at + stride


@compiled
def sum_steps(start: Ints, nodes: Ints, noise: Ints, keys: Ints) -> None:
    """For each path, add up `noise[node, 0] * noise[node before, 1]`."""
    for path in range(len(keys)):
        previous = np.uint64(1)
        for k in range(start[path], start[path + 1]):
            keys[path] += noise[nodes[k], 0] * previous
            previous = noise[nodes[k], 1]
