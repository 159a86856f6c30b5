"""Pair the ends of the default trips by a gravity model, and route them as varied drivers would.

A parcel is the traffic of one search: forwards from a place where trips begin, or backwards from one where
they end. Its far ends are spread over the whole map, so with both kinds nearly every street gets trips of
its own, and every gate carries its typical flow in each direction.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from citytraffic.demand.trip_ends import WALKING_M, TripEnds
from citytraffic.model.demand import Paths
from citytraffic.model.network import Network
from citytraffic.routing.graph import Graph
from citytraffic.routing.local_zones import ENTRY_COST, entry_cost
from citytraffic.routing.path_sets import joined, scaled, some_paths
from citytraffic.routing.search import Search
from citytraffic.util.arrays import Bools, Floats, Ints, ratio

#: A destination is `e` times less likely for each of these that it takes to get there. Assumed.
DETERRENCE_S = 600.0
#: The drivers choose in this many groups. Assumed.
GROUPS = 10
#: A trip that gains less than this many metres a second, as the crow flies, is a detour. Assumed.
_DETOUR_MS = 4.0
#: Each group has its own opinion of each street: the deviation of the logarithm of its cost. Assumed.
_TASTE = 0.3
#: The searches in each direction on a small and on a large map, and the far ends of each. They set the time.
_PARCELS, _FAR_ENDS = (150, 800), 40
#: A gate's traffic is not split into parcels smaller than this.
_LEAST_GATE_VPH = 40


class _Parcels(NamedTuple):
    """The parcels of one direction of search. `far` and `far_vph` are filled when they are first routed."""

    backwards: bool
    arc: Ints
    flow_vph: Floats
    at_gate: Bools
    far: Ints
    far_vph: Floats


class Trips:
    """The trips between some trip ends. `route` can be the `choose` of an assignment with `GROUPS` groups."""

    def __init__(self, network: Network, ends: TripEnds, street: Ints, drive_s: Floats) -> None:
        arcs, self._graph, self._ends, self._drive_s = network.arcs, Graph(network), ends, drive_s
        gates = [arcs[name].to_numpy(bool) * ends.typical for name in ("gate_in", "gate_out")]
        #: By whether the search runs backwards: the trips along each arc and at its gate, at the far end.
        self._far_vph = {False: (ends.arriving, gates[1]), True: (ends.leaving, gates[0])}
        count = int(np.clip(len(arcs) // 10, *_PARCELS))
        self._parcels = [_parcels(back, *self._far_vph[not back], count) for back in (False, True)]
        self._street = street[network.to_row]
        self._zone = arcs["no_through"].to_numpy(bool)
        self._zone_s = entry_cost(network)

    def route(self, group: int, cost_s: Floats) -> Paths:
        """The paths of one group at the given costs. Its first routing also picks its far ends."""
        taste = np.random.default_rng(group).lognormal(0, _TASTE, len(self._zone))[self._street]
        cost_s = cost_s * taste + self._zone_s
        paths = joined([self._paths(parcels, group, cost_s) for parcels in self._parcels])
        return some_paths(paths, paths.flow_vph)

    def _paths(self, parcels: _Parcels, group: int, cost_s: Floats) -> Paths:
        rows = np.arange(group, len(parcels.arc), GROUPS)

        def choose(at: slice, least_s: Floats) -> Ints:
            parcels.far[rows[at]], parcels.far_vph[rows[at]] = self._choose(parcels, rows[at], least_s)
            return parcels.far[rows[at]]

        search, far = Search(self._graph, cost_s, backwards=parcels.backwards), parcels.far[rows]
        paths = search.fans(parcels.arc[rows], choose if (far < 0).any() else far)
        return scaled(paths, parcels.far_vph[rows].ravel())

    def _choose(self, parcels: _Parcels, own: Ints, cost_s: Floats) -> tuple[Ints, Floats]:
        """[parcel, far end]: the arcs at the other end of some parcels' trips, and the flow to each."""
        arc, at_gate, ends = parcels.arc[own, None], parcels.at_gate[own, None], self._ends
        every = np.arange(len(self._zone))
        first, last = (every, arc) if parcels.backwards else (arc, every)
        if self._zone.any():
            # A trip may enter the zone of its destination. One that must cross another is too far to be made.
            cost_s = cost_s - ENTRY_COST * (self._zone[last] & (cost_s >= ENTRY_COST))
        cost_s = (cost_s + self._drive_s[first]).astype(np.float32)
        direct_m = np.abs(ends.end[last] - ends.start[first])
        # Nobody drives to where they can walk, nor into the district only to turn round and leave.
        straight = np.minimum(direct_m / cost_s / np.float32(_DETOUR_MS), 1)
        near = np.minimum(straight, direct_m / np.float32(WALKING_M))
        reach = np.exp(-cost_s / np.float32(DETERRENCE_S))
        along, gate = (vph.astype(np.float32) for vph in self._far_vph[parcels.backwards])
        to_street = (near**2 + np.float32(1e-6)) * reach * along
        gates = np.flatnonzero(gate)
        to_gate = (
            (np.where(at_gate, straight[:, gates], near[:, gates]) ** 2 + 1e-6)
            * reach[:, gates]
            * gate[gates]
        )
        whole = to_street.sum(axis=1, dtype=float) + to_gate.sum(axis=1)
        # Trips between a gate and a street are left to the gate's parcels. Both ends share the others.
        to_street *= np.where(at_gate, np.float32(1), np.float32(0.5))
        to_street[:, gates] += to_gate * at_gate / 2
        weight = to_street.astype(float)
        np.cumsum(weight, axis=1, out=weight)
        # Evenly spaced draws, shifted for each parcel by the golden ratio, are less noisy than random ones.
        draws = (np.arange(_FAR_ENDS) + ((own[:, None] + 1) * 0.6180339887) % 1) / _FAR_ENDS
        chosen = np.array([np.searchsorted(row, at * row[-1]) for row, at in zip(weight, draws, strict=True)])
        flow_vph = parcels.flow_vph[own] * ratio(weight[:, -1], whole, 0.5) / _FAR_ENDS
        return np.where(weight[:, -1:] > 0, chosen, arc), flow_vph[:, None]


def _parcels(backwards: bool, along_vph: Floats, gate_vph: Floats, count: int) -> _Parcels:
    """About `count` parcels: some at each gate, and the others at even steps through the streets' trips."""
    size = max((along_vph.sum() + gate_vph.sum()) / count, 1e-9)
    split = np.ceil(gate_vph / max(size, _LEAST_GATE_VPH)).astype(int)
    gate = np.repeat(np.arange(len(split)), split)
    inner = int(np.ceil(along_vph.sum() / size))
    each_vph = along_vph.sum() / max(inner, 1)
    arc = np.append(gate, np.searchsorted(np.cumsum(along_vph), (np.arange(inner) + 0.5) * each_vph))
    flow_vph = np.append(gate_vph[gate] / split[gate], np.full(inner, each_vph))
    shape = len(arc), _FAR_ENDS
    return _Parcels(
        backwards, arc, flow_vph, np.arange(len(arc)) < len(gate), np.full(shape, -1), np.zeros(shape)
    )
