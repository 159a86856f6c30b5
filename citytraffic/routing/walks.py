"""A conserved flow, taken apart into paths by parcels of traffic that drive through it and use it up."""

from __future__ import annotations

import math
from collections import defaultdict

import numpy as np

from citytraffic.model.demand import Paths
from citytraffic.model.network import Network
from citytraffic.routing.assignment import Flows
from citytraffic.routing.graph import ANY_VEHICLE, Graph
from citytraffic.routing.path_sets import joined, some_paths
from citytraffic.routing.search import Search, trace
from citytraffic.routing.streets import arc_ends
from citytraffic.util.arrays import Floats, Ints, offsets, rank_in_group, ratio

#: Less than this is rounding.
ROUNDING_VPH = 1e-8
#: A parcel holds at most this flow, or more where that would make more parcels than this. Assumed.
_PARCEL_VPH, _PARCELS = 5.0, 20_000
#: A turn straight back towards a trip's start is `e` to this power less likely than one straight away from
#: it, beside their flows. Assumed.
_DIRECTNESS = 6.0
#: The last parcels would wander through all that the others left. Once they are this part of the traffic, or
#: have taken this many steps, they make for the nearest end. Assumed.
_STRAGGLERS, _MOST_STEPS = 0.01, 400
#: Flow that only circles is left out where a trip would have to go round more often than this to carry it.
_MOST_LAPS = 100


def walked(network: Network, flows: Flows, others: Paths) -> Paths:
    """Some other paths, and new ones that add up to a flow. The draws are seeded.

    Flow that only circles is added as a lap to trips that pass it, which may be among the others.
    """
    size = len(network.arcs)
    # A way off an arc is a movement or the end of the trip. One more, which has no flow, pads the table.
    left = np.concatenate((flows.turning, flows.leaving, [0])).clip(0)
    tail, head = (
        np.append(network.from_row, np.arange(size)),
        np.append(network.to_row, np.full(size + 1, -1)),
    )
    place = rank_in_group(tail)
    ways = np.full((size, place.max() + 1), len(tail))
    ways[tail, place] = np.arange(len(tail))

    reached = np.zeros(size, bool)
    reached[others.origin] = True
    paths = _drive(network, flows.entering * (flows.entering > ROUNDING_VPH * reached), left, ways, head)
    return _with_laps(joined([others, paths]), _rings(network, left[: len(flows.turning)]))


def _drive(network: Network, entering: Floats, left: Floats, ways: Ints, head: Ints) -> Paths:
    """All parcels take a step at a time, and take their flow out of `left`."""
    count = np.ceil(entering / max(_PARCEL_VPH, entering.sum() / _PARCELS)).astype(np.int64)
    arc = np.repeat(np.arange(len(count)), count)
    if not len(arc):
        return Paths.from_rows([], [])
    start, end = map(np.nan_to_num, arc_ends(network))
    flow, home, step = entering[arc] / count[arc], start[arc], np.arange(len(arc))
    # The steps form a tree: each has its arc, and the step before it.
    arcs, before, steps = [arc], [np.full(len(arc), -1)], len(arc)
    last_steps, last_flows, draw = [], [], np.random.default_rng(0)
    while len(arc):
        options = ways[arc]
        ahead, here = end[head[options]], end[arc, None]
        away = ratio(abs(ahead - home[:, None]) - abs(here - home[:, None]), abs(ahead - here), 1.0)
        liking = np.exp(_DIRECTNESS / 2 * np.where(head[options] < 0, 0.5, away))
        if flow.sum() < _STRAGGLERS * entering.sum() or len(arcs) > _MOST_STEPS:
            steps_left = _steps_to_an_end(network, left)[options]
            liking = np.isfinite(steps_left) & (steps_left == steps_left.min(axis=1, keepdims=True))
        weight = np.cumsum(left[options] * (left[options] > ROUNDING_VPH) * liking, axis=1)
        chosen = (weight > draw.random((len(arc), 1)) * weight[:, -1:]).argmax(axis=1)
        # Where rounding has left no way on, the trip ends.
        way = np.where(weight[:, -1] > 0, options[np.arange(len(arc)), chosen], len(left) - 1)
        left[-1] = math.inf
        going = np.clip(left[way] - _earlier_vph(way, flow), 0, flow)
        going = np.where(flow - going < ROUNDING_VPH, flow, going)
        going *= (going == flow) | (going > ROUNDING_VPH / 2)
        np.subtract.at(left, way, going)
        left[-1] = 0

        ends, moves, stays = (going > 0) & (head[way] < 0), (going > 0) & (head[way] >= 0), going < flow
        last_steps.append(step[ends])
        last_flows.append(going[ends])
        arcs.append(head[way[moves]])
        before.append(step[moves])
        arc, flow = np.append(arcs[-1], arc[stays]), np.append(going[moves], (flow - going)[stays])
        home = np.append(home[moves], home[stays])
        step, steps = np.append(steps + np.arange(moves.sum()), step[stays]), steps + moves.sum()
    last = np.concatenate(last_steps)
    found = trace(np.concatenate(before)[None], np.zeros_like(last), last, np.concatenate(last_flows))
    return Paths(found.start, np.concatenate(arcs)[found.arcs], found.flow_vph)


def _steps_to_an_end(network: Network, left: Floats) -> Floats:
    """For each way, the fewest movements to where a trip can end, on the flow that is left."""
    turns, ends = np.split(left > ROUNDING_VPH, [len(network.from_row)])
    back = Search(Graph(network, ANY_VEHICLE, banned=~turns), np.ones(len(turns)), backwards=True)
    steps, _ = back.nearest(np.flatnonzero(ends))
    return np.append(np.where(turns, steps[network.to_row] + 1, math.inf), np.where(ends, 0, math.inf))


def _earlier_vph(way: Ints, flow: Floats) -> Floats:
    """For each parcel, the flow of those before it that chose the same way."""
    order = np.argsort(way, kind="stable")
    total = np.append(0, np.cumsum(flow[order]))[:-1]
    earlier = np.empty(len(way))
    earlier[order] = total - total[np.searchsorted(way[order], way[order])]
    return earlier


def _rings(network: Network, turning: Floats) -> list[tuple[list[int], float]]:
    """A flow that neither enters nor leaves, as rings of arcs with the veh/h round each."""
    onward: dict[int, dict[int, float]] = defaultdict(dict)
    for row in np.flatnonzero(turning > 100 * ROUNDING_VPH).tolist():
        onward[int(network.from_row[row])][int(network.to_row[row])] = float(turning[row])
    rings = []
    for first in list(onward):
        walk = [first]
        while walk:
            exits = onward[walk[-1]]
            if not exits:
                dead = walk.pop()
                if walk:
                    del onward[walk[-1]][dead]
                continue
            arc = next((own for own in reversed(walk) if own in exits), max(exits, key=exits.__getitem__))
            if arc not in walk:
                walk.append(arc)
                continue
            ring = walk[walk.index(arc) :]
            turns = list(zip(ring, [*ring[1:], arc], strict=True))
            flow = min(onward[i][j] for i, j in turns)
            for i, j in turns:
                onward[i][j] -= flow
                if onward[i][j] <= ROUNDING_VPH:
                    del onward[i][j]
            rings.append((ring, flow))
            del walk[walk.index(arc) + 1 :]
    return rings


def _with_laps(paths: Paths, rings: list[tuple[list[int], float]]) -> Paths:
    """Send some of the traffic that touches each ring round it."""
    if not rings or not len(paths):
        return paths
    rows, flow = [paths[p] for p in range(len(paths))], paths.flow_vph.tolist()
    owner = np.repeat(np.arange(len(paths)), np.diff(paths.start))[np.argsort(paths.arcs, kind="stable")]
    first = offsets(np.bincount(paths.arcs, minlength=max(max(ring) for ring, _ in rings) + 1))
    users = {arc: owner[first[arc] : first[arc + 1]].tolist() for ring, _ in rings for arc in ring}
    while rings:
        # A ring that no trip touches yet may be reached by way of another.
        later = []
        for ring, ring_vph in rings:
            near = sorted({p for arc in ring for p in users[arc] if flow[p] > 0})
            passing_vph = sum(flow[p] for p in near)
            if passing_vph * _MOST_LAPS < ring_vph:
                later.append((ring, ring_vph))
                continue
            laps = math.ceil(ring_vph / passing_vph)
            needed_vph, place = ring_vph / laps, {arc: k for k, arc in enumerate(ring)}
            # Those that have no lap yet go first, and then the largest, which keeps the paths few.
            for p in sorted(near, key=lambda p: (p >= len(paths), -flow[p])):
                at, k = next((at, place[arc]) for at, arc in enumerate(rows[p].tolist()) if arc in place)
                rows.append(np.insert(rows[p], at, (ring[k:] + ring[:k]) * laps))
                flow.append(min(flow[p], needed_vph))
                flow[p] -= flow[-1]
                for arc in users.keys() & rows[-1].tolist():
                    users[arc].append(len(rows) - 1)
                if (needed_vph := needed_vph - flow[-1]) <= 0:
                    break
        rings = later if len(later) < len(rings) else []
    return some_paths(Paths.from_rows(rows, flow), np.array(flow))
