"""Signal plans as arrays, and the fraction of each step that is green."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from citytraffic.capacity.phase_lights import phase_lights
from citytraffic.model.network import Network
from citytraffic.model.signals import SignalPlan
from citytraffic.util.arrays import Floats, Ints, offsets
from citytraffic.util.compiled import compiled


class Lights(NamedTuple):
    """The plans that run now, a row for each controller."""

    offset_s: Floats
    phases: Ints
    phase_end_s: Floats  # [controller, phase], from the start of the cycle
    first_head: Ints  # a head is the light of one movement
    target: Ints  # [head]: where its green is written
    free: Floats  # [head, phase]: the part of the phase in which it goes without giving way
    by_gaps: Floats
    lost_s: Floats  # [head, phase]: at its start
    due_s: Floats  # until when the greens that are written hold

    @classmethod
    def of(cls, network: Network, plans: Sequence[SignalPlan]) -> Lights:
        """Lights whose targets are movement rows."""
        shown = phase_lights(network, plans)
        own = [sorted(network.controlled[plan.controller]) for plan in plans]
        rows = np.array([network.lit_row[name] for ids in own for name in ids], np.int64)
        ends = np.zeros((len(plans), shown.state.shape[1]))
        for end, plan in zip(ends, plans, strict=True):
            end[: len(plan.phases)] = list(accumulate(phase.duration_s for phase in plan.phases))
        return cls(
            offset_s=np.array([plan.offset_s for plan in plans], float),
            phases=np.array([len(plan.phases) for plan in plans], np.int64),
            phase_end_s=ends,
            first_head=offsets([len(ids) for ids in own]),
            target=rows,
            free=shown.free[rows],
            by_gaps=shown.by_gaps[rows].astype(float),
            lost_s=shown.lost_s[rows],
            due_s=np.full(len(plans), -np.inf),
        )


def unlit_greens(network: Network) -> tuple[Floats, Floats]:
    """`protected` and `permitted` of each movement, before `switch_lights` writes those that have lights."""
    permitted = network.movements["gives_way"].to_numpy(float, copy=True)
    return 1 - permitted, permitted


@compiled
def switch_lights(
    lights: Lights, low: int, high: int, time_s: float, dt: float, protected: Floats, permitted: Floats
) -> None:
    """Write `green_ij(t)` for controllers `low` to `high`: the part of this step in each kind of green."""
    for controller in range(low, high):
        if time_s + dt <= lights.due_s[controller]:
            continue
        ends, phases = lights.phase_end_s[controller], lights.phases[controller]
        at = (time_s - lights.offset_s[controller]) % ends[phases - 1]
        phase = 0
        while phase < phases - 1 and ends[phase] <= at:
            phase += 1
        lights.due_s[controller] = time_s + ends[phase] - at

        heads = range(lights.first_head[controller], lights.first_head[controller + 1])
        for head in heads:
            protected[lights.target[head]] = permitted[lights.target[head]] = 0
            if at < (ends[phase - 1] if phase else 0.0) + lights.lost_s[head, phase]:
                lights.due_s[controller] = time_s
        left = dt
        while left > 0:
            spent = min(left, ends[phase] - at)
            elapsed = at - (ends[phase - 1] if phase else 0.0)
            for head in heads:
                moving = min(max(elapsed + spent - lights.lost_s[head, phase], 0.0), spent) / dt
                protected[lights.target[head]] += lights.free[head, phase] * moving
                permitted[lights.target[head]] += lights.by_gaps[head, phase] * moving
            left -= spent
            at, phase = (ends[phase], phase + 1) if phase + 1 < phases else (0.0, 0)
