"""Signal plans as arrays, and the fraction of each step that is green."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import uint32

from citytraffic.capacity.phase_lights import phase_seconds, timed_lights
from citytraffic.model.network import Network
from citytraffic.model.signals import SignalPlan
from citytraffic.solver.packing import filled
from citytraffic.solver.packs import WIDTH, lanes_above, row, trailing_zeros, where_above
from citytraffic.util.arrays import Floats, Ints, offsets
from citytraffic.util.compiled import inlined, inner


class Lights(NamedTuple):
    """The plans that run now, a row for each controller."""

    offset_s: Floats
    phases: Ints
    phase_end_s: Floats  # [controller, phase], from the start of the cycle
    first_head: Ints  # a head is the light of one movement
    target: Ints  # [head]: where its green is written
    first_light: Ints  # [controller]
    #: For each controller, phase and head: the parts of the phase in which it goes without giving way and by
    #: gaps, and the seconds that it loses at its start.
    light: Floats
    due_s: Floats  # until when the greens that are written hold

    @classmethod
    def of(cls, network: Network, plans: Sequence[SignalPlan]) -> Lights:
        """Lights whose targets are movement rows."""
        rows, shown = timed_lights(network, plans)
        phases = np.array([len(plan.phases) for plan in plans], np.int64)
        heads = np.array([len(network.controlled[plan.controller]) for plan in plans], np.int64)
        seconds = phase_seconds(plans)
        used = np.arange(seconds.shape[1]) < phases[:, None]
        plan_of, first_head, first_light = (
            np.repeat(np.arange(len(plans)), heads),
            offsets(heads),
            offsets(heads * phases),
        )
        head, phase = np.nonzero(used[plan_of])
        plan, light = plan_of[head], np.empty((len(head), 3))
        place = first_light[plan] + phase * heads[plan] + head - first_head[plan]
        for column, values in enumerate((shown.free, shown.by_gaps, shown.lost_s)):
            light[place, column] = values[head, phase]
        offset_s, due_s = (
            np.array([plan.offset_s for plan in plans], float),
            filled(len(plans) + WIDTH, float, -np.inf),
        )
        return cls(offset_s, phases, seconds.cumsum(axis=1), first_head, rows, first_light, light, due_s)


def unlit_greens(network: Network) -> tuple[Floats, Floats]:
    """`protected` and `permitted` of each movement, before `switch_lights` writes those that have lights."""
    permitted = network.movements["gives_way"].to_numpy(float, copy=True)
    return 1 - permitted, permitted


@inlined
def _switch(
    lights: Lights, controller: int, time_s: float, dt: float, protected: Floats, permitted: Floats
) -> None:
    ends, phases = lights.phase_end_s[controller], lights.phases[controller]
    at = time_s - lights.offset_s[controller]
    at, phase = max(at - np.floor(at / ends[phases - 1]) * ends[phases - 1], 0.0), 0
    for end in ends[: phases - 1]:
        phase += end <= at
    targets = lights.target[lights.first_head[controller] : lights.first_head[controller + 1]]
    left, kept, holds_s = dt, 0.0, ends[phase] - at
    while left > 0:
        spent, elapsed = min(left, ends[phase] - at), at - (ends[phase - 1] if phase else 0.0)
        light = lights.light[lights.first_light[controller] + phase * len(targets) :]
        for head, target in enumerate(targets):
            standing_s = light[uint32(head), 2] - elapsed
            moving = min(max(spent - standing_s, 0.0), spent) / dt
            protected[target] = kept * protected[target] + light[uint32(head), 0] * moving
            permitted[target] = kept * permitted[target] + light[uint32(head), 1] * moving
            holds_s = min(holds_s, where_above(standing_s, 0, standing_s, holds_s))
        left, kept = left - spent, 1.0
        at, phase = (ends[phase], phase + 1) if phase + 1 < phases else (0.0, 0)
    lights.due_s[controller] = time_s + holds_s


@inner
def switch_lights(
    lights: Lights, low: int, high: int, time_s: float, dt: float, protected: Floats, permitted: Floats
) -> None:
    """Write `green_ij(t)` for controllers `low` to `high`: the part of this step in each kind of green."""
    for first in range(low, high, WIDTH):
        due = lanes_above(time_s + dt, lights.due_s[first:][row(0)]) & ((1 << min(high - first, WIDTH)) - 1)
        while due:
            _switch(lights, first + trailing_zeros(due), time_s, dt, protected, permitted)
            due &= due - 1
