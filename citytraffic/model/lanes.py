"""Lane groups: the queues that stand side by side at the end of an arc.

Movements of one arc that queue together have the same `lane_group`, on `group_lanes` lanes. Groups may have
lanes in common, as through traffic on two lanes has with a left turn from the second. So `group_first_lane`
places a group on the road, and `group_room` says how many lanes its queue fills when it takes only its usual
part of the common ones.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from citytraffic.model.cells import Cells
from citytraffic.model.network import Network
from citytraffic.model.signals import SignalPlan
from citytraffic.util.arrays import Floats, Ints, ratio, total_by
from citytraffic.util.remembered import remembered

#: Each group keeps at least this part of a common lane while all of them move.
_LEAST_PART = 0.15
_BALANCING_ROUNDS = 40
#: Assumed: a green in which a turn gives way is worth this much of a protected one.
YIELDING_WORTH = 0.5


class Overlaps(NamedTuple):
    """Each pair of groups that have lanes in common, both ways round."""

    mine: Ints
    other: Ints
    lanes: Floats  # in common
    part: Floats  # what `mine` gets of them when both have a queue and both move


@dataclass(frozen=True, eq=False)
class LaneGroups:
    """The lane groups of a network."""

    of_movement: Ints
    arc: Ints  # the arc row of each group
    lanes: Floats
    width: Floats  # each group's lanes over those of its arc
    room: Floats  # the same for the lanes that its queue fills
    overlaps: Overlaps

    @classmethod
    def of(cls, network: Network, plans: Iterable[SignalPlan] = ()) -> LaneGroups:
        """Number the groups that the movement table names.

        On known routes, a group with less green under the `plans` fills more of a common lane.
        """
        groups, follows_plans = _unplanned(network)
        return cls._under(network, plans)[0] if follows_plans else groups

    @classmethod
    def _under(cls, network: Network, plans: Iterable[SignalPlan]) -> tuple[LaneGroups, bool]:
        label = network.movements["lane_group"].to_numpy(np.int64)
        key = network.from_row * (label.max(initial=0) + 1) + label
        _, member, of_movement = np.unique(key, return_index=True, return_inverse=True)
        arc = network.from_row[member]
        lanes = network.movements["group_lanes"].to_numpy(float)[member]
        arc_lanes = network.arcs["lanes"].to_numpy(float)[arc]
        width = lanes / arc_lanes
        first, filled = network.movements[["group_first_lane", "group_room"]].to_numpy(float)[member].T.copy()
        overlaps = _overlaps(arc, first, lanes, filled)
        routed = network.movements["route_vph"].notna().to_numpy()
        lit_arcs = np.intersect1d(arc[overlaps.mine], network.from_row[network.lit & routed])
        if (rows := np.flatnonzero(np.isin(network.from_row, lit_arcs))).size:
            filled[of_movement[rows]] = _filled_at_lights(network, rows, plans)
            overlaps = _overlaps(arc, first, lanes, filled)
        # A queue that is packed any closer would send waves back faster than the time step allows.
        least = np.minimum(2 * network.diagram.critical_vpkm / network.diagram.jam_vpkm, 1)[arc] * width
        room = np.clip(filled / arc_lanes, least, width)
        return cls(of_movement, arc, lanes, width, room, overlaps), bool(rows.size)

    def total(self, by_movement: Floats) -> Floats:
        """Sum a value of the movements over each group."""
        return total_by(self.of_movement, by_movement, len(self.arc))

    def load(self, by_movement: Floats) -> Floats:
        """Each group's load, from its movements': its own, or with those that share its lanes if higher."""
        own, (mine, other, common, _) = self.total(by_movement), self.overlaps
        if not len(mine):
            return own
        work = own * self.lanes + total_by(mine, (own * self.lanes)[other], len(own))
        return np.maximum(own, work / (self.lanes + total_by(mine, self.lanes[other] - common, len(own))))

    def bay_cells(self, network: Network, cells: Cells) -> Ints:
        """Over how many of each arc's last cells its groups run apart. They always share its first cell."""
        wanted = np.maximum(1, np.round(network.arcs["bay_m"].to_numpy(float) / cells.size_m))
        several = np.bincount(self.arc, minlength=len(wanted)) > 1
        flared = total_by(self.arc, self.width, len(wanted)) > 1 + 1e-9
        return np.minimum(wanted, cells.count - 1).astype(np.int64) * (several | flared)

    def cell_width(self, network: Network, cells: Cells) -> Floats:
        """The lanes of each cell over those of its arc: above 1 beside a turning pocket."""
        in_bay = cells.position >= (cells.count - self.bay_cells(network, cells))[cells.arc]
        return np.where(in_bay, total_by(self.arc, self.room, len(cells.count))[cells.arc], 1.0)


@remembered
def _unplanned(network: Network) -> tuple[LaneGroups, bool]:
    """The groups under no plans, and whether plans could change them."""
    return LaneGroups._under(network, ())


def filled_lanes(arc: Ints, label: Ints, first: Ints, end: Ints, load: Floats) -> Floats:
    """For each movement, the lanes that its group fills when drivers spread out as evenly as they can."""
    widest, load = end.max(initial=1), load + 1e-6
    move, lane = np.nonzero((first[:, None] <= np.arange(widest)) & (np.arange(widest) < end[:, None]))
    lane += arc[move] * widest
    part = np.ones(len(move))
    for _ in range(_BALANCING_ROUNDS):
        taken = load[move] * part / total_by(move, part, len(arc))[move]
        part = ratio(taken, np.bincount(lane, taken)[lane])
    group = np.unique(arc * (label.max(initial=0) + 1) + label, return_inverse=True)[1]
    return total_by(group[move], part, len(arc))[group].round(3)


def _filled_at_lights(network: Network, rows: Ints, plans: Iterable[SignalPlan]) -> Floats:
    """The same for some whole approaches, where a movement's load is its flow over its part of the green."""
    movements, arc = network.movements.iloc[rows], network.from_row[rows]
    plan_of, green = {plan.controller: plan for plan in plans}, np.ones(len(rows))
    for k, (name, controller) in enumerate(movements["controller"].items()):
        if plan := plan_of.get(controller):
            yielding_s = sum(phase.duration_s for phase in plan.phases if name in phase.yielding)
            green[k] = (plan.green_s(name) - (1 - YIELDING_WORTH) * yielding_s) / plan.cycle_s
    arc_lanes = network.arcs["lanes"].to_numpy(float)[arc]
    part = arc_lanes / np.ceil(arc_lanes)
    first, lanes = (
        (movements[["group_first_lane", "group_lanes"]].to_numpy(float).T / part).round().astype(int)
    )
    load = (movements["route_vph"] / movements["discharge"]).fillna(0).to_numpy(float) / green
    return filled_lanes(arc, movements["lane_group"].to_numpy(np.int64), first, first + lanes, load) * part


def _overlaps(arc: Ints, first: Floats, lanes: Floats, filled: Floats) -> Overlaps:
    """The overlaps of groups that are sorted by arc."""
    steps = range(1, int(np.bincount(arc).max(initial=0)))
    lower = [np.flatnonzero(arc[step:] == arc[:-step]) for step in steps]
    upper = [rows + step for rows, step in zip(lower, steps, strict=True)]
    mine, other = np.concatenate([arc[:0], *lower, *upper]), np.concatenate([arc[:0], *upper, *lower])
    common = np.minimum((first + lanes)[mine], (first + lanes)[other]) - np.maximum(first[mine], first[other])
    mine, other, common = mine[common > 0], other[common > 0], common[common > 0]
    missed = (lanes - filled)[mine], (lanes - filled)[other]
    part = np.clip(ratio(missed[1], missed[0] + missed[1], 0.5), _LEAST_PART, 1 - _LEAST_PART)
    return Overlaps(mine, other, common, part)
