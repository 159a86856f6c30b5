"""Arcs as the local scheme sees them: a trunk, and a branch for each lane group.

A trunk parts into its branches at an ordinary junction of the scheme, so a full turning lane blocks the
traffic beside it only once its queue reaches back to the trunk. An arc with one group is its trunk alone.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from citytraffic.capacity.pedestrian_blockage import Blockage
from citytraffic.model.diagrams import Diagram
from citytraffic.model.scenario import Scenario
from citytraffic.model.signals import SignalPlan
from citytraffic.util.arrays import Bools, Floats, Ints, offsets, ratio, total_by

EXIT = -1
#: Assumed: a cell too short for a whole vehicle in each lane counts as holding one at this part of its jam.
_NEARLY_FULL = 0.95


class CommonLanes(NamedTuple):
    """Each pair of movements whose branches have lanes in common, both ways round."""

    mine: Ints
    other: Ints
    weight: Floats  # the common lanes over those of `mine`
    spread: Floats  # the lanes of `other` over the common ones
    part: Floats  # what `mine` gets of them when both have a queue and both move
    standing: Floats  # the vehicles in the last cell of `other` with which it stands in all its lanes


@dataclass(frozen=True, eq=False)
class Segments:
    """Segments, and the outlets of their last cells: a movement, a way into a branch, or an exit.

    The first segments are the trunks, in the order of the arcs. The first outlets are the movements, in their
    order; then come an outlet into each branch, and an exit from each trunk on which trips end.
    """

    scenario: Scenario
    arc: Ints
    count: Ints  # cells
    first: Ints  # the scenario's cell in which it starts
    width: Floats  # its lanes over those of its arc
    room: Floats  # the same for the lanes that its queue fills
    source: Ints  # [outlet]: a segment
    target: Ints  # [outlet]: a segment, or EXIT

    @classmethod
    def of(cls, scenario: Scenario) -> Segments:
        """Split the scenario's arcs."""
        network, cells, groups = scenario.network, scenario.cells, scenario.lane_groups
        trunks = np.arange(len(network.arcs))
        bay = groups.bay_cells(network, cells)
        apart = bay[groups.arc] > 0
        parent = groups.arc[apart]
        branches = len(trunks) + np.arange(len(parent))
        segment_of_group = groups.arc.copy()
        segment_of_group[apart] = branches
        exits = np.flatnonzero(scenario.demand.exit_share.any(axis=0))
        return cls(
            scenario,
            arc=np.concatenate((trunks, parent)),
            count=np.concatenate((cells.count - bay, bay[parent])),
            first=np.concatenate((cells.first, (cells.last + 1 - bay)[parent])),
            width=np.concatenate((np.ones(len(trunks)), groups.width[apart])),
            room=np.concatenate((np.ones(len(trunks)), groups.room[apart])),
            source=np.concatenate((segment_of_group[groups.of_movement], parent, exits)),
            target=np.concatenate((network.to_row, branches, np.full(len(exits), EXIT))),
        )

    @property
    def trunks(self) -> int:
        """How many of the segments are trunks."""
        return len(self.scenario.network.arcs)

    @cached_property
    def diagram(self) -> Diagram:
        """The fundamental diagram of each segment."""
        arc = self.scenario.network.diagram.take(self.arc)
        return Diagram(arc.kind, arc.speed_kmh, arc.capacity_vph * self.width, arc.jam_vpkm * self.room)

    @property
    def lanes(self) -> Floats:
        """The lanes of each segment."""
        return self.scenario.network.arcs["lanes"].to_numpy(float)[self.arc] * self.width

    @cached_property
    def lit(self) -> Bools:
        """The segments that end at lights."""
        lit = self.scenario.network.lit
        return total_by(self.source[: len(lit)], lit, len(self.arc)) > 0

    @property
    def stop_line(self) -> Floats:
        """1 for each segment whose queue stands at lights, and else 0. The paper's cells have none."""
        return self.lit * float(self.scenario.network.diagram_kind == "triangular")

    def feeders(self, flow_vph: Floats) -> Ints:
        """For each segment, the outlet that brings it the most of some movements' flows, or -1."""
        flow = np.pad(flow_vph, (0, len(self.source) - len(flow_vph)))
        order = np.argsort(flow, kind="stable")
        order = order[self.target[order] != EXIT]
        feeder = np.full(len(self.arc), -1)
        feeder[self.target[order]] = order
        return feeder

    def common_lanes(self) -> CommonLanes:
        """The movements that can stand in each other's way, though they queue in different branches."""
        groups = self.scenario.lane_groups
        apart = np.flatnonzero(self.source[: len(groups.of_movement)] >= self.trunks)
        members: dict[int, list[int]] = {}
        for row in apart[np.isin(groups.of_movement[apart], groups.overlaps.mine)].tolist():
            members.setdefault(groups.of_movement[row], []).append(row)
        pairs = [
            (mine, other, k)
            for k, (ours, theirs) in enumerate(zip(groups.overlaps.mine, groups.overlaps.other, strict=True))
            for mine in members.get(ours, ())
            for other in members.get(theirs, ())
        ]
        mine, other, k = np.array(pairs, np.int64).reshape(-1, 3).T
        lanes, common = groups.lanes[groups.of_movement], groups.overlaps.lanes[k]
        jam = self.diagram.jam_vpkm[self.source[other]] * self.scenario.cell_size_m / 1000
        standing, part = np.minimum(lanes[other], _NEARLY_FULL * jam), groups.overlaps.part[k]
        return CommonLanes(mine, other, common / lanes[mine], lanes[other] / common, part, standing)

    @cached_property
    def cells(self) -> tuple[Ints, Ints]:
        """With the segments end to end: each cell's segment, and its cell in the scenario."""
        segment = np.repeat(np.arange(len(self.arc)), self.count)
        return segment, (self.first - offsets(self.count)[:-1])[segment] + np.arange(len(segment))

    def shares(self, period: int) -> Floats:
        """The part of its segment's traffic that takes each outlet."""
        demand, network = self.scenario.demand, self.scenario.network
        share, leaves = demand.share[period], demand.exit_share[period]
        moves, size = self.source[: len(share)], len(self.arc)
        share = share / total_by(network.from_row, share, self.trunks)[network.from_row]
        of_arc = total_by(moves, share, size)
        within = ratio(share, of_arc[moves], 1 / np.bincount(moves, minlength=size)[moves])
        return np.concatenate(
            (
                within * np.where(moves < self.trunks, 1 - leaves[network.from_row], 1),
                (of_arc * (1 - leaves[self.arc]))[self.trunks :],
                leaves[self.source[self.target == EXIT]],
            )
        )

    def capacities_vph(
        self, open_share: Floats, plans: Iterable[SignalPlan]
    ) -> tuple[Floats, Floats, Floats]:
        """Under closures: `C` of each segment, and for each outlet `c_ij` and the rate at which it leaves."""
        movements = self.scenario.network.movements
        working = np.where(open_share > 0, open_share, 1)[self.arc]
        capacity = self.diagram.capacity_vph * working
        outlet, rate = capacity[self.source], capacity[self.source]
        moves = slice(len(movements))
        unblocked = 1 - Blockage.under(self.scenario.network, plans).unopposed
        own = movements["capacity_vph"].to_numpy(float) * unblocked * working[self.source[moves]]
        outlet[moves] = own * (open_share[self.target[moves]] > 0)
        rate[moves] *= movements["discharge"].to_numpy(float) * unblocked
        return capacity, np.minimum(outlet, np.append(capacity, np.inf)[self.target]), rate

    def initial_vehicles(self, period: int) -> Floats:
        """The vehicles in each cell at the start. Branches fill by their traffic, or else by width."""
        scenario, size = self.scenario, len(self.arc)
        segment, cell = self.cells
        branches, moves = slice(self.trunks, None), len(scenario.network.movements)
        by_traffic, by_width = np.ones(size), np.ones(size)
        by_traffic[branches] = total_by(self.source[:moves], scenario.demand.share[period], size)[branches]
        by_width[branches] = self.room[branches]
        for part in by_traffic, by_width:
            part[branches] /= total_by(self.arc[branches], part[branches], self.trunks)[self.arc[branches]]
        density = scenario.initial_density[cell]
        too_full = density * by_traffic[segment] > self.diagram.jam_vpkm[segment]
        crowded = total_by(self.arc[segment], too_full, self.trunks)[self.arc] > 0
        return density * np.where(crowded, by_width, by_traffic)[segment] * scenario.cell_size_m / 1000
