"""Actuated control: when a green has had enough, and which group comes next."""

from __future__ import annotations

from citytraffic.solver.controllers.records import INSTANT_S, MAX_RECALL, NEVER, Machines, Record, Records
from citytraffic.solver.controllers.switching import begin_green, cross_barrier, end_green, skip
from citytraffic.util.compiled import inner


@inner
def _ends_s(controller: Record, ring: Record, group: Record) -> float:
    """When a green ends, for all that is known: at a gap, its maximum or its force-off, but not too soon."""
    force_off_s = controller.origin_s + group.force_off_s
    if not controller.started:
        return force_off_s
    if group.holds:
        return max(ring.least_s, force_off_s)
    latest_s = ring.called_s + group.max_s
    if controller.coordinated:
        latest_s = min(latest_s, force_off_s)
    return max(ring.least_s, latest_s if group.recall == MAX_RECALL else min(latest_s, ring.gap_s))


@inner
def _partnered(rings: Records, groups: Records, group: Record) -> bool:
    """Whether a dual entry is drawn in by a like group of another ring."""
    for row, other in enumerate(groups):
        if other.barrier == group.barrier and other.ring != group.ring and other.dual_entry:
            at = rings[other.ring].group
            if at == row or (other.called and at < row):
                return True
    return False


@inner
def _follower(controller: Record, rings: Records, groups: Records, ring: int, late_s: float) -> int:
    """A ring's next group before the barrier, or -1. One that would begin `late_s` must fit its force-off."""
    for row in range(rings[ring].group + 1, len(groups)):
        group = groups[row]
        if group.barrier == controller.barrier and group.ring == ring:
            wanted = group.called or (group.dual_entry and _partnered(rings, groups, group))
            fits = late_s + group.min_s <= controller.origin_s + group.force_off_s + INSTANT_S
            if wanted and (fits or group.holds or not controller.coordinated):
                return row
    return -1


@inner
def _next_barrier(controller: Record, rings: Records, groups: Records) -> int:
    """The next barrier with a call that the rings cannot reach as they stand, or -1."""
    best, nearest = -1, controller.barriers + 1
    for row, group in enumerate(groups):
        if group.called and (group.barrier != controller.barrier or row < rings[group.ring].group):
            away = (group.barrier - controller.barrier - 1) % controller.barriers
            if away < nearest:
                best, nearest = group.barrier, away
    return controller.barrier if best < 0 and (controller.coordinated or controller.lone) else best


@inner
def _cross(
    machines: Machines, controller: Record, rings: Records, groups: Records, barrier: int, now: float
) -> None:
    """Choose each ring's first group beyond the barrier, and skip those on the way."""
    for k, ring in enumerate(rings):
        called = entry = -1
        for row in range(len(groups) - 1, -1, -1):
            if groups[row].barrier == barrier and groups[row].ring == k:
                called = row if groups[row].called else called
                entry = row if groups[row].dual_entry else entry
        ring.follower = called if called >= 0 else entry
    cross_barrier(controller, rings, groups, barrier, now)
    steps = (barrier - controller.barrier - 1) % controller.barriers
    for row, group in enumerate(groups):
        ring = rings[group.ring]
        passed = group.barrier == controller.barrier and row > ring.group
        passed |= (group.barrier - controller.barrier - 1) % controller.barriers < steps
        passed |= group.barrier == barrier and row < ring.follower
        if passed and row != ring.follower:
            skip(machines, controller, row, controller.crossed_s)


@inner
def choose_actuated(
    machines: Machines, controller: Record, rings: Records, groups: Records, now: float, dt: float
) -> float:
    """End the greens that have had enough. Returns when to look again, which is `now` after a change."""
    barrier = _next_barrier(controller, rings, groups)
    again_s, ready_s, longest_s, ready = NEVER, now, 0.0, True
    for k, ring in enumerate(rings):
        if ring.until_s < NEVER:
            ready = False
        elif ring.group < 0:
            follower = _follower(controller, rings, groups, k, now)
            if follower >= 0:
                begin_green(machines.log, controller, ring, groups, follower, now)
                return now
        else:
            group = groups[ring.group]
            # A call that is there at its turn is served, even if the cycle runs late.
            late_s = now + group.clearance_s if now > _ends_s(controller, ring, group) + dt else -NEVER
            follower = _follower(controller, rings, groups, k, late_s)
            if follower >= 0 or barrier >= 0:
                ring.called_s = min(ring.called_s, now)
            ends_s = _ends_s(controller, ring, group)
            if follower < 0:
                ready_s, longest_s = (
                    max(ready_s, ends_s + group.clearance_s),
                    max(longest_s, group.clearance_s),
                )
            elif ends_s > now + INSTANT_S:
                again_s, ready = min(again_s, ends_s), False
            else:
                for row in range(ring.group + 1, follower):
                    skip(machines, controller, row, now + group.clearance_s)
                ring.follower = follower
                end_green(controller, ring, groups, now)
                return now
    if not ready:
        return again_s
    if ready_s - longest_s > now + INSTANT_S:
        return ready_s - longest_s
    if barrier < 0:
        rest(machines, controller, rings, groups, now)
        return NEVER
    _cross(machines, controller, rings, groups, barrier, now)
    for ring in rings:
        # A ring that stays green has no clearance, so the others may not have the time that was counted on.
        if ring.until_s < ring.least_s and controller.started:
            wait_s = ring.least_s - ring.until_s
            controller.crossed_s += wait_s
            for other in rings:
                other.until_s += wait_s
    return now


@inner
def rest(machines: Machines, controller: Record, rings: Records, groups: Records, now: float) -> None:
    """With no call, the green stays. A vehicle that came would wait a clearance, and so does the trace."""
    if now >= controller.rested_s:
        controller.rested_s = now + 2 * machines.constants.trace_s
        for row, group in enumerate(groups):
            if row != rings[group.ring].group:
                skip(machines, controller, row, now)
