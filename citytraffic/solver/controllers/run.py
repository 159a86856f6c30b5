"""One step of the controllers: read the detectors, switch the lights, and write `green_ij(t)`."""

from __future__ import annotations

from citytraffic.results.served import (
    GREEN_BEGINS,
    GREEN_ENDS,
    PROTECTED,
    RED,
    YIELDING,
)
from citytraffic.solver.controllers.actuated import choose_actuated
from citytraffic.solver.controllers.chance import exponential, next_turn
from citytraffic.solver.controllers.detection import read_calls, read_gap
from citytraffic.solver.controllers.max_pressure import choose_by_pressure
from citytraffic.solver.controllers.records import (
    INSTANT_S,
    MAX_PRESSURE,
    NEVER,
    Machines,
    Record,
    Records,
)
from citytraffic.solver.controllers.switching import begin_green, note, show, take_due_steps
from citytraffic.solver.rules import Ends, Outlets
from citytraffic.util.compiled import compiled, inlined, inner


@inner
def _decide(machines: Machines, controller: Record, now: float, dt: float) -> float:
    """Make every change that is due now, and return the time of the next one that is known."""
    rings = machines.rings[controller.first_ring : controller.first_ring + controller.rings]
    groups = machines.groups[controller.first_group : controller.first_group + controller.groups]
    changed, next_s = False, now
    while next_s <= now:
        changed |= take_due_steps(machines, controller, rings, groups, now)
        if controller.next_barrier >= 0:
            next_s = controller.crossed_s
        elif controller.mode == MAX_PRESSURE and controller.started:
            next_s = choose_by_pressure(machines, controller, rings, groups, now)
        else:
            next_s = choose_actuated(machines, controller, rings, groups, now, dt)
        changed |= next_s <= now
    if changed:
        show(machines, controller, rings, groups, now)
    listens = controller.next_barrier < 0 or controller.mode == MAX_PRESSURE
    for ring in rings:
        next_s = min(next_s, ring.until_s)
        listens |= ring.group >= 0 and ring.until_s == NEVER
    controller.listens = listens or now + 2.5 * dt > controller.crossed_s
    controller.due_s = max(next_s, now + INSTANT_S)
    return controller.due_s


@compiled
def start_controllers(machines: Machines, time_s: float) -> None:
    """Bring each controller that has not run yet to where its planned cycle stands."""
    for controller in machines.controllers:
        if controller.started:
            continue
        rings = machines.rings[controller.first_ring : controller.first_ring + controller.rings]
        groups = machines.groups[controller.first_group : controller.first_group + controller.groups]
        now = controller.origin_s = time_s - (time_s - controller.offset_s) % controller.cycle_s
        controller.next_barrier = -1
        for ring in rings:
            begin_green(machines.log, controller, ring, groups, -1, now)
        for group in groups:
            group.called, group.waits_from_s, group.to_next = True, time_s, exponential(group)
            rate = group.pedestrians_per_s
            group.pedestrian_s = now + exponential(group) / rate if rate > 0 else NEVER
            next_turn(group)
        while now <= time_s:
            now = _decide(machines, controller, now, NEVER)
        controller.started, controller.settled_s = True, max(controller.settled_s, time_s)
        controller.due_s = time_s
        for row, group in enumerate(groups):
            green = rings[group.ring].group == row and rings[group.ring].step == 0
            note(machines.log, controller, time_s, group.label, GREEN_BEGINS if green else GREEN_ENDS)
        for head in machines.heads[controller.first_head : controller.first_head + controller.heads]:
            note(machines.log, controller, time_s, head.movement, head.light)


@inlined
def _add_green(heads: Records, outlets: Outlets, begin_s: float, end_s: float, dt: float) -> None:
    for head in heads:
        if head.light == RED:
            clearing_s = max(min(head.clears_s, end_s) - begin_s, 0.0)
            outlets.protected[head.outlet] += clearing_s / dt
            outlets.permitted[head.outlet] += head.on_red * (end_s - begin_s - clearing_s) / dt
        else:
            moving = max(end_s - max(head.moves_s, begin_s), 0.0) / dt
            outlets.protected[head.outlet] += moving * (head.light == PROTECTED)
            outlets.permitted[head.outlet] += moving * (head.light == YIELDING)


@inner
def _release_traces(heads: Records, outlets: Outlets, time_s: float, dt: float, trace_s: float) -> None:
    for head in heads:
        if head.owes > 0 and time_s >= head.trace_s:
            if time_s >= head.trace_s + dt:
                head.owes -= outlets.flux[head.outlet]
            if head.light != RED or time_s >= head.trace_s + trace_s:
                head.owes = 0.0
            if head.owes > 0:
                outlets.protected[head.outlet], outlets.permitted[head.outlet] = 1, 0


@inner
def run_controllers(
    machines: Machines | None, ends: Ends, outlets: Outlets, time_s: float, dt: float, low: int, high: int
) -> None:
    """Write the part of this step that each head spends in each kind of green."""
    if machines is None:
        return
    end_s = time_s + dt
    for controller in machines.controllers[
        machines.strip_controllers[low] : machines.strip_controllers[high]
    ]:
        heads = machines.heads[controller.first_head :][: controller.heads]
        rings = machines.rings[controller.first_ring :][: controller.rings]
        news = controller.mode == MAX_PRESSURE
        if controller.listens:
            news |= read_calls(machines, controller, time_s)
            for ring in rings:
                # A gap that has come while another group waits is not taken back.
                extends = (
                    ring.group >= 0 and ring.until_s == NEVER and max(ring.gap_s, ring.called_s) > time_s
                )
                if extends and controller.mode != MAX_PRESSURE:
                    gap_s = ring.gap_s
                    read_gap(machines, controller, ring, ends, outlets, time_s, dt)
                    news |= ring.gap_s != gap_s
        now, next_s = time_s, controller.due_s
        if news or next_s < end_s + INSTANT_S or (next_s == NEVER and time_s >= controller.rested_s):
            next_s = _decide(machines, controller, time_s, dt)
        controller.listens |= end_s + 1.5 * dt > controller.crossed_s
        if next_s >= end_s and time_s > controller.settled_s + 1.5 * dt:
            continue
        for head in heads:
            outlets.protected[head.outlet] = outlets.permitted[head.outlet] = 0
        while next_s < end_s:
            _add_green(heads, outlets, now, next_s, dt)
            now, next_s = next_s, _decide(machines, controller, next_s, dt)
        _add_green(heads, outlets, now, end_s, dt)
        _release_traces(heads, outlets, time_s, dt, machines.constants.trace_s)
