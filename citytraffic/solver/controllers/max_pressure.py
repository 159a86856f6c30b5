"""Varaiya's max-pressure control, with minimum and maximum greens and a longest wait."""

from __future__ import annotations

from citytraffic.solver.controllers.actuated import rest
from citytraffic.solver.controllers.records import INSTANT_S, NEVER, Constants, Machines, Record, Records
from citytraffic.solver.controllers.switching import cross_barrier, skip
from citytraffic.util.compiled import inner

#: More than any queue, so that a group which has waited too long comes before all others.
_OVERDUE = 1e6


@inner
def _pressure(group: Record, ring: Record, row: int, constants: Constants, now: float) -> float:
    """A vehicle that has called counts in full. A green that has had its maximum counts for nothing."""
    if row == ring.group:
        return 0.0 if now >= ring.called_s + group.max_s else max(group.pressure, 0.0)
    if not group.called:
        return 0.0
    if now > group.waits_from_s + constants.longest_wait_s:
        return _OVERDUE * (now - group.waits_from_s)
    return max(group.pressure, 1.0 if group.waiting > group.threshold or group.pedestrian_s <= now else 0.0)


@inner
def _best(rings: Records, groups: Records, barrier: int, constants: Constants, now: float) -> float:
    """Make each ring's follower its group of most pressure within a barrier, and sum their pressures."""
    total = 0.0
    for k, ring in enumerate(rings):
        ring.follower, most = -1, -1.0
        for row, group in enumerate(groups):
            if group.barrier == barrier and group.ring == k:
                pressure = _pressure(group, ring, row, constants, now) + 1e-9 * (row == ring.group)
                if pressure > most:
                    ring.follower, most = row, pressure
        total += max(most, 0.0)
    return total


@inner
def choose_by_pressure(
    machines: Machines, controller: Record, rings: Records, groups: Records, now: float
) -> float:
    """Switch to the groups of most pressure. Returns when to look again, which is `now` after a change."""
    constants, free_s, present, waits = machines.constants, now, 0.0, False
    for row, group in enumerate(groups):
        waits |= group.called and row != rings[group.ring].group
    for ring in rings:
        if ring.until_s < NEVER:
            return NEVER
        if ring.group >= 0:
            ring.called_s = min(ring.called_s, now) if waits else NEVER
            free_s = max(free_s, ring.least_s)
            present += _pressure(groups[ring.group], ring, ring.group, constants, now)
    if free_s > now + INSTANT_S:
        return free_s
    best, most = -1, 1e-6 + constants.switching_ratio * present
    for barrier in range(controller.barriers):
        total = _best(rings, groups, barrier, constants, now)
        if total > most:
            best, most = barrier, total
    if best < 0:
        for ring in rings:
            ring.follower = -1
        if constants.switching_ratio * present < 1:
            rest(machines, controller, rings, groups, now)
        return NEVER
    _best(rings, groups, best, constants, now)
    cross_barrier(controller, rings, groups, best, now)
    for row, group in enumerate(groups):
        if row != rings[group.ring].group and row != rings[group.ring].follower:
            skip(machines, controller, row, controller.crossed_s)
    return now
