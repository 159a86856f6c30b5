"""Who may go, who gives way to whom, and how loaded that leaves each movement."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from citytraffic.capacity import all_way_stop, gaps, two_way_stop
from citytraffic.capacity.pedestrian_blockage import Blockage
from citytraffic.capacity.phase_lights import PROTECTED, YIELDING, timed_lights
from citytraffic.capacity.two_way_stop import follows_manual
from citytraffic.model.columns import controller_numbers
from citytraffic.model.lanes import LaneGroups
from citytraffic.model.network import Network
from citytraffic.model.signals import SignalPlan
from citytraffic.util.arrays import Bools, Floats, Ints, ratio, total_by
from citytraffic.util.remembered import remembered

#: Assumed: a turn that clears at the end of its green need not force its way in, and keeps only this part.
_LEAST_WITH_SNEAKERS = 0.01


@dataclass(frozen=True, eq=False)
class Priority:
    """The right of way under one plan for each controller.

    Attributes
    ----------
    protected, permitted
        For each movement, the parts of the time in which its green lets it go freely, and by finding gaps.
    clearing, on_red
        The parts of the time in which it goes without a green: just after one, and by turning on red.
    mine, other, weight, together
        For each pair that matters: movement row `mine` finds gaps in `weight` of the flow of `other`, and
        does so for the part `together` of the time.
    blockage
        What the turns lose to counted pedestrians.
    """

    network: Network
    protected: Floats
    permitted: Floats
    clearing: Floats
    on_red: Floats
    mine: Ints
    other: Ints
    weight: Floats
    together: Floats
    blockage: Blockage

    @classmethod
    def under(cls, network: Network, plans: Iterable[SignalPlan]) -> Priority:
        """A yielding movement gives way to any protected one that it meets, else as the conflicts say."""
        plans = list(plans)
        rows, lights = timed_lights(network, plans)
        protected, permitted, clearing, red_turn = shares = np.zeros((4, len(network.movements)))
        permitted[:] = network.movements["gives_way"].to_numpy(bool)
        protected[:] = 1 - permitted
        shares[:, rows] = lights.shares(lights.part, lights.cycle_s)
        mine, other, weight, by_rule, in_step = _pairs(network)
        together = by_rule * permitted[mine] * (protected + permitted)[other]
        together[in_step] = permitted[mine[in_step]] * np.maximum(by_rule[in_step], protected[other[in_step]])

        place = np.full(len(protected), -1)
        place[rows] = np.arange(len(rows))
        timed = in_step[place[mine[in_step]] >= 0]
        own = place[mine[timed]]
        ours, theirs = lights.state[own], lights.state[place[other[timed]]]
        waits = (ours == YIELDING) & ((theirs == PROTECTED) | ((theirs == YIELDING) & by_rule[timed, None]))
        waits |= lights.on_red[own] & ((theirs == PROTECTED) | (theirs == YIELDING))
        together[timed] = (waits * (lights.part - lights.lost_s / lights.cycle_s)[own]).sum(axis=1)
        keep = np.flatnonzero(together > 0)
        pairs = mine[keep], other[keep], weight[keep], together[keep]
        return cls(network, protected, permitted, clearing, red_turn, *pairs, Blockage.under(network, plans))

    @classmethod
    def unopposed(cls, network: Network) -> Priority:
        """Every movement has a green of its own all the time."""
        none, zeros = np.empty(0, np.int64), np.zeros(len(network.movements))
        return cls(network, zeros + 1, zeros, zeros, zeros, none, none, none, none, Blockage(zeros, zeros))

    def retimed(self, protected: Floats, permitted: Floats, clearing: Floats, on_red: Floats) -> Priority:
        """The same phases with other durations."""
        together = self.together * ratio(permitted + on_red, self.permitted + self.on_red)[self.mine]
        return replace(
            self,
            protected=protected,
            permitted=permitted,
            clearing=clearing,
            on_red=on_red,
            together=together,
        )

    @property
    def red(self) -> Floats:
        """The part of the time in which each movement has no green."""
        return np.clip(1 - self.protected - self.permitted, 0, 1)

    @property
    def least(self) -> Floats:
        """The part of its unopposed capacity that each movement keeps when no gap comes."""
        return np.where((self.clearing > 0) | (self.on_red > 0), _LEAST_WITH_SNEAKERS, gaps.MIN_GAP_SHARE)

    def adjustment(self, flow_vph: Floats) -> Floats:
        """The manual's capacity at signs and among pedestrians over Siegloch's, under steady flows."""
        waits = self.permitted > 0
        factor = np.where(waits, _at_signs(self.network, flow_vph), 1) if waits.any() else np.ones(len(waits))
        if self.blockage.opposed.any():
            opposing, blocked = self._opposition(flow_vph)
            factor *= self.blockage.between_gaps(opposing, ratio(blocked, self.permitted + self.on_red))
        return factor

    def capacity_vph(self, flow_vph: Floats) -> Floats:
        """The mean capacity of each movement, against the given flows of the others."""
        network = self.network
        lanes, capacity, critical_gap_s, follow_up_s = (
            network.movements[name].to_numpy(float)
            for name in ("lanes", "capacity_vph", "critical_gap_s", "follow_up_s")
        )
        capacity = capacity * (1 - self.blockage.unopposed)
        factor, (opposing, blocked) = self.adjustment(flow_vph), self._opposition(flow_vph)
        by_gaps = factor * gaps.gap_capacity_vph(opposing, critical_gap_s, follow_up_s, self.least / factor)
        waiting = self.permitted + self.on_red * self._has_own_lane()
        free = waiting * np.maximum(1 - ratio(blocked, self.permitted + self.on_red), self.least)
        by_gaps = np.minimum(capacity, lanes * np.minimum(by_gaps, 3600 / follow_up_s))
        return capacity * (self.protected + self.clearing) + by_gaps * free

    def saturation(self, flow_vph: Floats, groups: LaneGroups, capacity: Floats | None = None) -> Floats:
        """Flow over capacity for each movement: its own or its lane group's, whichever is higher."""
        network, movements = self.network, self.network.movements
        capacity = self.capacity_vph(flow_vph) if capacity is None else capacity
        lane_vph = network.diagram.capacity_vph / network.arcs["lanes"].to_numpy(float)
        unopposed = lane_vph[network.from_row] * movements["discharge"].to_numpy(float)
        per_lane = np.where(
            self.permitted + self.on_red > 0,
            capacity / movements["lanes"].to_numpy(float),
            unopposed * (1 - self.blockage.unopposed) * self.protected,
        )
        lane_time = ratio(flow_vph, per_lane * movements["group_lanes"].to_numpy(float))
        return np.maximum(ratio(flow_vph, capacity), groups.load(lane_time)[groups.of_movement])

    def _opposition(self, flow_vph: Floats) -> tuple[Floats, Floats]:
        """The flow in which each movement finds gaps, and the part of the time in which it has none."""
        size, mine, other = len(flow_vph), self.mine, self.other
        capacity = self.network.movements["capacity_vph"].to_numpy(float)
        # A queue that leaves on green has no gaps in it. After it, vehicles pass as they arrive.
        green, y = self.protected + self.permitted, np.minimum(flow_vph / capacity, 0.99)
        leaving = np.minimum(ratio(y * self.red / (1 - y), green), 1)
        blocked = np.zeros(size)
        np.maximum.at(blocked, mine, leaving[other] * self.together)
        exposed = ratio(self.weight * self.together, (self.permitted + self.on_red)[mine])
        return total_by(mine, exposed * flow_vph[other], size), blocked

    def _has_own_lane(self) -> Floats:
        """A turn on red that shares its lane is soon stuck behind somebody who waits for the green."""
        groups = LaneGroups.of(self.network)
        return groups.total(self.on_red == 0)[groups.of_movement] == 0


@remembered
def _pairs(network: Network) -> tuple[Ints, Ints, Floats, Bools, Ints]:
    """All who may give way: `mine`, `other`, `weight`, whether by rule, and those at one controller."""
    (a, b), (weight, more) = network.conflict_rows, two_way_stop.conflicting_flows(network)
    mine, other = np.concatenate((a, more.mine, b)), np.concatenate((b, more.other, a))
    weight = np.concatenate((weight, more.weight, weight))
    by_rule, controller = np.arange(len(mine)) < len(mine) - len(a), controller_numbers(network)[0]
    in_step = network.lit[mine] & (controller[mine] == controller[other])
    keep = (by_rule | in_step) & (weight > 0)
    return mine[keep], other[keep], weight[keep], by_rule[keep], np.flatnonzero(in_step[keep])


@remembered
def _at_signs(network: Network, flow_vph: Floats) -> Floats:
    """The part of `Priority.adjustment` that no plan changes."""
    movements, factor = network.movements, np.ones(len(flow_vph))
    critical_gap_s, follow_up_s = (
        movements[name].to_numpy(float) for name in ("critical_gap_s", "follow_up_s")
    )
    if follows_manual(network, "stop", "give_way", "major_turn").any():
        rows, opposing, full = two_way_stop.movement_capacity_vph(network, flow_vph)
        plain = gaps.gap_capacity_vph(opposing, critical_gap_s[rows], follow_up_s[rows], 1e-9)
        factor[rows] = np.maximum(full / plain, 1e-3)
    if (stops := movements["gives_way"].to_numpy(bool) & follows_manual(network, "all_way_stop")).any():
        headway_s = all_way_stop.headways_s(network, LaneGroups.of(network), stops, flow_vph)
        factor[stops] = follow_up_s[stops] / headway_s
    return factor
