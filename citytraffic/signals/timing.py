"""Default signal plans: cycles and splits by Webster's method."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from citytraffic.capacity.priority import Priority
from citytraffic.model.lanes import LaneGroups
from citytraffic.model.network import Network
from citytraffic.model.signals import MIN_GREEN_S, Phase, SignalPlan
from citytraffic.signals.coordination import SignalPair, common_cycles, signal_pairs, with_offsets
from citytraffic.signals.pedestrians import WalkTimer
from citytraffic.signals.rings import longest_entry_greens_s, within_limits
from citytraffic.signals.stages import Stage, StageBuilder
from citytraffic.util.arrays import Floats

CYCLE_S = (40, 120)
_MAIN_GREEN_S = 8
#: A turn that gives way is protected when it would be loaded past this.
_SHORT = 0.85
#: Pedestrians press the button about once a minute.
_CROSSING_CYCLE_S = 60


def default_plans(network: Network, flow_vph: Floats) -> tuple[SignalPlan, ...]:
    """A coordinated plan for every controller, timed for the given flow of each movement."""
    return SignalTimer(network).plans(flow_vph)


def webster_cycle_s(lost_s: float, flow_ratio: float) -> float:
    """Webster's cycle of least delay, `(1.5·L + 5) / (1 − Y)`, within the usual limits."""
    return float(min(max((1.5 * lost_s + 5) / max(1 - flow_ratio, 1e-9), CYCLE_S[0]), CYCLE_S[1]))


def share_green(total_s: float, ratios: Sequence[float], least_s: Sequence[float]) -> list[float]:
    """Whole seconds of green in proportion to the flow ratios, none under its least."""
    free = list(range(len(ratios)))
    green = list(least_s)
    while free:
        left = total_s - sum(green[k] for k in range(len(green)) if k not in free)
        weight = sum(ratios[k] + 1e-6 for k in free)
        short = [k for k in free if left * (ratios[k] + 1e-6) / weight < least_s[k]]
        if not short:
            for k in free:
                green[k] = left * (ratios[k] + 1e-6) / weight
            break
        free = [k for k in free if k not in short]
    ends = [math.floor(end + 0.5) for end in accumulate(green, initial=0.0)]
    return [float(end - start) for start, end in pairwise(ends)]


class SignalTimer:
    """Times a network's controllers, again and again as the flows settle."""

    def __init__(self, network: Network, controllers: Iterable[str] | None = None) -> None:
        self._network = network
        self._controllers = list(network.controlled if controllers is None else controllers)
        self._stager = StageBuilder(network, self._controllers)
        self._walking = WalkTimer(network)
        self._groups = LaneGroups.of(network)
        self._unopposed = Priority.unopposed(network)
        self._phase = cache(partial(_phase, network.movements.index.tolist()))
        self._entry_s = longest_entry_greens_s(network)

    def plans(self, flow_vph: Floats, *, offsets: bool = True) -> tuple[SignalPlan, ...]:
        """Plans for the given flow of each movement."""
        # A turn that gives way must not set the length of a green: where gaps are few, it would take nearly
        # all the cycle. So time for the flows as if unopposed, and protect the turns that this leaves short.
        needs = self._unopposed.saturation(flow_vph, self._groups)
        free = flow_vph / self._network.movements["capacity_vph"].to_numpy(float)
        short = np.zeros(len(flow_vph), bool)
        stages: dict[str, list[Stage]] = {}
        ratios: dict[str, list[float]] = {}

        def stage(name: str) -> None:
            own = self._stager.stages(name, flow_vph, short)
            ratios[name] = _flow_ratios(own, needs, free)
            stages[name] = self._walking.with_time_to_cross(name, own, ratios[name], self._longest_s(own))

        for name in self._controllers:
            stage(name)
        trial = [
            self._plan(name, own, ratios[name], _cycle_s(own, ratios[name])) for name, own in stages.items()
        ]
        priority = Priority.under(self._network, trial)
        load = priority.saturation(flow_vph, self._groups)
        # Its own lack of gaps, not a crowded junction, is what a protected green cures.
        short = (load > _SHORT) & (load * (priority.protected + priority.permitted) > 1.5 * needs)
        if (crossed := priority.blockage.unopposed > 0).any():
            needs = replace(self._unopposed, blockage=priority.blockage).saturation(flow_vph, self._groups)
        for name in set(self._network.movements["controller"][short | crossed]).intersection(stages):
            stage(name)

        pairs = signal_pairs(self._network, flow_vph, set(stages))
        cycles = common_cycles({name: _cycle_s(own, ratios[name]) for name, own in stages.items()}, pairs)
        cycles |= self._ring_cycles(stages, ratios, cycles, pairs)
        plans = [self._plan(name, own, ratios[name], cycles[name]) for name, own in stages.items()]
        return tuple(with_offsets(self._network, plans, pairs, flow_vph) if offsets else plans)

    def _ring_cycles(
        self,
        stages: dict[str, list[Stage]],
        ratios: dict[str, list[float]],
        cycles: dict[str, float],
        pairs: list[SignalPair],
    ) -> dict[str, float]:
        """Shorter cycles for the lights of a roundabout, where an entry's green would overfill the ring."""
        wanted, least = {}, {}
        for name, own in stages.items():
            most_s = self._longest_s(own)
            if len(own) > 1 and min(most_s) < math.inf:
                lost_s, least_s = sum(stage.clearance_s for stage in own), [*map(_least_s, own)]
                wanted[name], least[name] = cycles[name], max(CYCLE_S[0], lost_s + sum(least_s))
                while wanted[name] - 5 >= least[name] and any(
                    np.greater(share_green(wanted[name] - lost_s, ratios[name], least_s), most_s)
                ):
                    wanted[name] -= 5
        # Close lights share the shortest of their cycles, which is the longest of the negatives.
        close = [pair for pair in pairs if pair.upstream in wanted and pair.downstream in wanted]
        shared = common_cycles({name: -cycle_s for name, cycle_s in wanted.items()}, close)
        return {name: max(-shared[name], 5 * math.ceil(least[name] / 5)) for name in wanted}

    def _longest_s(self, stages: list[Stage]) -> list[float]:
        entry_s = self._entry_s
        return [min([math.inf] + [entry_s[row] for row in stage.green if row in entry_s]) for stage in stages]

    def _plan(self, controller: str, stages: list[Stage], ratios: list[float], cycle_s: float) -> SignalPlan:
        lost_s = sum(stage.clearance_s for stage in stages)
        least_s = [_least_s(stage) for stage in stages]
        greens = share_green(cycle_s - lost_s, ratios, least_s)
        greens = within_limits(greens, least_s, self._longest_s(stages))
        phases = []
        for stage, after, green_s in zip(stages, stages[1:] + stages[:1], greens, strict=True):
            stays = stage.green & after.green if len(stages) > 1 else frozenset()
            waits = stays & (stage.yielding | after.yielding)
            min_s = max(MIN_GREEN_S, stage.walking_s)
            phases.append(self._phase(green_s, stage.green, stage.yielding, "green", min_s))
            phases.append(self._phase(stage.clearance_s, stays, waits, "clearance", stage.clearance_s))
        return SignalPlan(controller, tuple(phases))


def _phase(
    ids: list[str], duration_s: float, green: frozenset[int], yielding: frozenset[int], *rest: Any
) -> Phase:
    return Phase(duration_s, tuple([ids[row] for row in green]), tuple([ids[row] for row in yielding]), *rest)


def _least_s(stage: Stage) -> float:
    return max(MIN_GREEN_S if stage.leading else _MAIN_GREEN_S, stage.walking_s)


def _flow_ratios(stages: list[Stage], needs: Floats, free: Floats) -> list[float]:
    """Each stage's critical flow ratio `y`. A leading green counts towards the main one that follows."""
    ratios: list[float] = []
    served: dict[int, float] = {}
    for stage in stages:
        if stage.leading:
            ratios.append(max(free[row] for row in stage.timed_for))
            served |= dict.fromkeys(stage.green, ratios[-1])
        else:
            ratios.append(max([0.0, *(needs[row] - served.get(row, 0) for row in stage.timed_for)]))
    return [float(y) for y in ratios]


def _cycle_s(stages: list[Stage], ratios: list[float]) -> float:
    lost_s = sum(stage.clearance_s for stage in stages)
    least_s = lost_s + sum(map(_least_s, stages)) if len(stages) > 1 else _CROSSING_CYCLE_S
    cycle_s = max(webster_cycle_s(lost_s, sum(ratios)), least_s)
    # Minimum greens take time from the busy stages, which a longer cycle gives back.
    while cycle_s < CYCLE_S[1]:
        greens = [max(_least_s(stage), y * cycle_s / 0.9) for stage, y in zip(stages, ratios, strict=True)]
        if lost_s + sum(greens) <= cycle_s:
            break
        cycle_s = min(cycle_s + 5, CYCLE_S[1])
    return 5 * math.ceil(cycle_s / 5 - 1e-9)
