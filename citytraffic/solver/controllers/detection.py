"""What the detectors see of the fluid."""

from __future__ import annotations

from numpy import uint32

from citytraffic.solver.controllers.chance import exponential
from citytraffic.solver.controllers.records import (
    DELAY_BASED,
    MAX_PRESSURE,
    NEVER,
    NO_RECALL,
    Constants,
    Machines,
    Record,
)
from citytraffic.solver.rules import Ends, Outlets
from citytraffic.util.compiled import inlined, inner

#: All assumed. A cell whose demand passes `queue_demand` of its capacity is part of a queue, and at `full` of
#: its jam density the queue goes on behind it. A skipped group's trace of fluid has `trace_s` to leave.
#: Max-pressure control lets no call wait past `longest_wait_s`, and pays for a clearance only when another
#: stage has `switching_ratio` times the pressure.
CONSTANTS = Constants(queue_demand=0.85, full=0.8, trace_s=6.0, longest_wait_s=120.0, switching_ratio=3.0)


@inlined
def _queue(ends: Ends, segment: int, constants: Constants) -> tuple[float, bool]:
    """The vehicles in a last cell and in the queue that ends in it, and whether that fills the segment."""
    first, cell = int(ends.first_cell[segment]), int(ends.last_cell[segment])
    least, forward = constants.queue_demand * ends.diagrams.capacity[segment], ends.diagrams.forward[segment]
    total = ahead = float(ends.last[segment])
    while ahead * forward > least and cell > first:
        cell -= ends.stride
        ahead = float(ends.vehicles[uint32(cell)])
        total += ahead * (ahead * forward > least)
    return total, cell == first and ahead > constants.full * ends.diagrams.jam[segment]


@inner
def read_queues(machines: Machines | None, ends: Ends, outlets: Outlets, low: int, high: int) -> None:
    """Note the fluid that waits for each group, and its pressure, for the next step."""
    if machines is None:
        return
    constants = machines.constants
    for controller in machines.controllers[
        machines.strip_controllers[low] : machines.strip_controllers[high]
    ]:
        if not controller.listens:
            continue
        for group in machines.groups[controller.first_group :][: controller.groups]:
            waiting = pressure = 0.0
            for detector in machines.detectors[group.first_detector :][: group.detectors]:
                segment, outlet = detector.segment, detector.outlet
                part = outlets.vehicles[outlet] / max(ends.last[segment], 1e-9)
                queue, filled = _queue(ends, segment, constants)
                detector.waiting = part * queue
                # A lane that is full has a vehicle in it, however short it is.
                waiting += part * (queue + 8 * filled)
                if controller.mode == MAX_PRESSURE:
                    if filled and detector.way_in >= 0:
                        queue += outlets.share[detector.way_in] * _queue(ends, detector.trunk, constants)[0]
                    beyond, blocked = _queue(ends, detector.exit, constants)
                    # Only a queue that reaches back counts against a green: the rest is another signal's red.
                    room = 0.0 if blocked else ends.supply[ends.target[outlet]]
                    pressure += detector.weight * part * (queue - min(beyond, queue) * (1 - room))
                else:
                    pressure += part * (ends.demand[segment] > constants.queue_demand)
            group.waiting, group.pressure = waiting, pressure


@inlined
def read_calls(machines: Machines, controller: Record, time_s: float) -> bool:
    """A group is called by a vehicle, by a pedestrian or by its recall. Says whether a call came or went."""
    news = False
    for group in machines.groups[controller.first_group :][: controller.groups]:
        called = (
            (group.waiting > group.threshold) | (group.pedestrian_s <= time_s) | (group.recall != NO_RECALL)
        )
        news |= called != group.called
        group.called, group.waits_from_s = called, group.waits_from_s if called else time_s
    return news


@inlined
def read_gap(
    machines: Machines,
    controller: Record,
    ring: Record,
    ends: Ends,
    outlets: Outlets,
    time_s: float,
    dt: float,
) -> None:
    """Find when in this step a green's detectors have been empty for its passage time, if they have.

    A queue holds them. After it, vehicles pass at random, at the rate of the last step's flux.
    """
    group = machines.groups[controller.first_group + ring.group]
    flow = capacity = standing = 0.0
    for detector in machines.detectors[group.first_detector :][: group.detectors]:
        flux = outlets.flux[detector.outlet]
        flow, capacity = flow + flux, max(capacity, outlets.capacity[detector.outlet])
        standing += max(detector.waiting - flux / ends.diagrams.forward[detector.segment], 0.0)
    end_s, ring.gap_s = time_s + dt, NEVER
    if standing > 0.5 + group.setback or (group.pressure > 0.5 and flow > 0.5 * capacity):
        # The queue was read a step ago, so it has lasted until about now.
        group.seen_s, group.to_next = max(group.seen_s, time_s + group.lag_s), exponential(group)
        group.behind_s = max(-group.lag_s, 0.0)
        return
    if controller.mode == DELAY_BASED:
        flow = 0.0
    # A detector before the line saw the queue's end early, so vehicles have had that long to follow it.
    at_s, left = time_s - group.behind_s, flow * (1 + group.behind_s / dt)
    group.behind_s = 0.0
    while True:
        arrives_s = at_s + dt * group.to_next / flow if group.to_next < left else end_s
        empty_s = max(group.seen_s + group.headway_s, ring.least_s, time_s)
        if empty_s < arrives_s and ring.gap_s == NEVER:
            ring.gap_s = empty_s
        if group.to_next >= left:
            group.to_next -= left
            return
        left, at_s, group.seen_s = left - group.to_next, arrives_s, max(group.seen_s, arrives_s)
        # In one lane, vehicles follow no nearer than a queue does.
        bunched = min(flow / capacity, 1.0) / group.lanes
        group.to_next = bunched + (1 - bunched) * exponential(group) + 1e-3
