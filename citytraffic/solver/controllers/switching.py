"""How a green begins and ends, whatever chose it: minimum greens, clearances, barriers and the lights."""

from __future__ import annotations

from citytraffic.results.served import (
    CYCLE_BEGINS,
    GREEN_BEGINS,
    GREEN_ENDS,
    RED,
    WALK_BEGINS,
    YIELDING,
)
from citytraffic.solver.controllers.chance import exponential, next_turn
from citytraffic.solver.controllers.records import (
    INSTANT_S,
    MAX_RECALL,
    NEVER,
    PEDESTRIAN_RECALL,
    Machines,
    Record,
    Records,
)
from citytraffic.util.compiled import inner


@inner
def note(log: Records, controller: Record, time_s: float, row: int, what: int) -> None:
    """Add to the log of a controller that has started. Entries beyond its room are only counted."""
    if controller.started:
        if controller.entries < controller.most_entries:
            entry = log[controller.first_entry + controller.entries]
            entry.time_s, entry.row, entry.what = time_s, row, what
        controller.entries += 1


@inner
def begin_green(
    log: Records, controller: Record, ring: Record, groups: Records, row: int, now: float
) -> None:
    """Give a ring's green to a group, or with -1 to none."""
    ring.group, ring.step, ring.follower = row, 0, -1
    ring.until_s = ring.called_s = ring.gap_s = NEVER
    if row >= 0:
        group = groups[row]
        ring.green_s, ring.least_s, group.seen_s = now, now + group.min_s, now
        if group.recall == MAX_RECALL:
            ring.called_s = now
        note(log, controller, now, group.label, GREEN_BEGINS)
        begin_walk(log, controller, ring, group, now)


@inner
def begin_walk(log: Records, controller: Record, ring: Record, group: Record, now: float) -> None:
    """Let pedestrians cross, if any have called."""
    if group.crossing_s > 0 and (group.pedestrian_s <= now or group.recall == PEDESTRIAN_RECALL):
        ring.least_s = max(ring.least_s, now + group.crossing_s)
        note(log, controller, now, group.label, WALK_BEGINS)
        if group.pedestrians_per_s > 0:
            group.pedestrian_s = now + exponential(group) / group.pedestrians_per_s


@inner
def skip(machines: Machines, controller: Record, row: int, from_s: float) -> None:
    """Pass over a group that nobody called, and let its trace of fluid go.

    That trace stands for the cycles in which a vehicle does come, and such a vehicle would be served now.
    """
    group = machines.groups[controller.first_group + row]
    if not group.called:
        next_turn(group)
        for detector in machines.detectors[group.first_detector :][: group.detectors]:
            if detector.waiting > 1e-6:
                head = machines.heads[controller.first_head + detector.head]
                head.owes, head.trace_s = detector.waiting, from_s
                controller.settled_s = max(controller.settled_s, from_s + machines.constants.trace_s)


@inner
def clearance_s(controller: Record, groups: Records, row: int, follower: int) -> float:
    """The clearance after a group. A stage that jumps others takes the longest of theirs."""
    longest_s = groups[row].clearance_s
    if controller.staged and follower >= 0:
        for k in range(1, (follower - row) % controller.groups):
            longest_s = max(longest_s, groups[(row + k) % controller.groups].clearance_s)
    return longest_s


@inner
def end_green(controller: Record, ring: Record, groups: Records, at_s: float) -> None:
    """Set the end of a green whose follower is chosen."""
    ring.until_s, ring.clearance_s = at_s, clearance_s(controller, groups, ring.group, ring.follower)
    ring.in_order = controller.staged and ring.follower == (ring.group + 1) % controller.groups


@inner
def cross_barrier(controller: Record, rings: Records, groups: Records, barrier: int, now: float) -> None:
    """Send the rings to their followers. One with a short clearance stays green, so all end together."""
    longest_s = 0.0
    for ring in rings:
        if ring.group >= 0 and (ring.group != ring.follower or controller.lone):
            longest_s = max(longest_s, clearance_s(controller, groups, ring.group, ring.follower))
    controller.next_barrier, controller.crossed_s = barrier, now + longest_s
    for ring in rings:
        if ring.group >= 0 and (ring.group != ring.follower or controller.lone):
            own_s = clearance_s(controller, groups, ring.group, ring.follower)
            end_green(controller, ring, groups, controller.crossed_s - own_s)


@inner
def take_due_steps(
    machines: Machines, controller: Record, rings: Records, groups: Records, now: float
) -> bool:
    """End the greens and clearances whose time has come, and say whether there were any."""
    log, changed = machines.log, False
    for ring in rings:
        while ring.until_s <= now + INSTANT_S:
            group, changed = groups[ring.group], True
            if ring.step == 0:
                note(log, controller, now, group.label, GREEN_ENDS)
                next_turn(group)
                group.waits_from_s = now
                if ring.gap_s <= now + INSTANT_S:
                    for detector in machines.detectors[group.first_detector :][: group.detectors]:
                        machines.heads[controller.first_head + detector.head].overruns_s = (
                            now + group.overrun_s
                        )
            ring.step += 1
            if ring.in_order and ring.step <= group.steps:
                ring.until_s += machines.step_s[group.first_step + ring.step - 1]
            elif ring.step == 1 and not ring.in_order:
                ring.until_s += ring.clearance_s
            elif controller.next_barrier < 0:
                begin_green(log, controller, ring, groups, ring.follower, now)
            else:
                ring.group, ring.until_s = -1, NEVER
    if controller.next_barrier >= 0 and controller.crossed_s <= now + 2 * INSTANT_S:
        if controller.next_barrier <= controller.barrier:
            note(log, controller, now, groups[0].label, CYCLE_BEGINS)
            controller.origin_s += controller.cycle_s
            while controller.origin_s + controller.cycle_s < now:
                controller.origin_s += controller.cycle_s
        controller.barrier, controller.next_barrier, changed = controller.next_barrier, -1, True
        for ring in rings:
            if ring.group >= 0 and ring.group == ring.follower:
                ring.follower, ring.called_s, ring.gap_s = -1, NEVER, NEVER
                # The walk comes round again, and no cycle is over in an instant.
                ring.least_s = max(ring.least_s, now + 1)
                begin_walk(log, controller, ring, groups[ring.group], now)
            else:
                begin_green(log, controller, ring, groups, ring.follower, now)
    return changed


@inner
def show(machines: Machines, controller: Record, rings: Records, groups: Records, now: float) -> None:
    """Set each head's light. It stays green through a clearance if the group that follows serves it too."""
    lights, crossing = machines.lights, controller.next_barrier >= 0
    for k in range(controller.heads):
        light = RED
        for ring in rings:
            if ring.group < 0:
                continue
            shown = groups[ring.group].shown + k
            if ring.step == 0 or ring.in_order:
                light = max(light, lights[shown + ring.step * controller.heads])
                continue
            for other in rings:
                if other.follower >= 0 and (crossing or other.group == ring.group):
                    light = max(light, min(lights[shown], lights[groups[other.follower].shown + k]))
        head = machines.heads[controller.first_head + k]
        if light != head.light:
            if head.light == RED:
                head.moves_s = now + head.lost_s
            head.clears_s = max(now + head.clearing_s * (head.light == YIELDING), head.overruns_s)
            head.light = light
            controller.settled_s = max(controller.settled_s, now, head.moves_s, head.clears_s)
            note(machines.log, controller, now, head.movement, light)
