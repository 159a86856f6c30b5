"""Signal plans and their checks."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from citytraffic.model import timetables
from citytraffic.model.controllers import MODES, Controller, Mode
from citytraffic.model.network import Network
from citytraffic.model.phases import MIN_GREEN_S, Phase
from citytraffic.util.checks import MAX_DURATION_S, InputError, check_number
from citytraffic.util.remembered import remembered

__all__ = ["MIN_GREEN_S", "Phase", "PlanError", "Shown", "SignalPlan", "check_plans", "plans_at"]

#: For each phase: its `movements`, its `yielding` and its `kind`.
Shown = tuple[tuple[tuple[str, ...], tuple[str, ...], str], ...]
#: Bounds the memory of the plans that are known to be right. Assumed.
_CHECKED_PLANS = 20_000


class PlanError(InputError):
    """A plan that cannot run. It keeps the place of the fault, so that a reader can name the row."""

    def __init__(self, cause: str, controller: str, start_s: float = 0.0, phase: int | None = None) -> None:
        super().__init__(cause, controller, start_s, phase)
        self.cause, self.controller, self.start_s, self.phase = cause, controller, start_s, phase

    def __str__(self) -> str:
        place = "" if self.phase is None else f", phase {self.phase}"
        return f"Controller {self.controller!r}{place}: {self.cause}."


@dataclass(frozen=True)
class SignalPlan:
    """The phases that one controller repeats.

    Phase 1 begins whenever the scenario's clock shows `offset_s` plus a whole number of cycles. The plan
    holds from `start_s` on that clock until the controller's next plan; its earliest also holds before.

    `logic` holds the signal groups and how they answer to traffic. The phases then show the cycle in which
    every group gets its planned green. If they are changed, the groups follow them.
    """

    controller: str
    phases: tuple[Phase, ...]
    offset_s: float = 0.0
    start_s: float = 0.0
    logic: Controller | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "phases", tuple(self.phases))
        for name, low in (("offset_s", -MAX_DURATION_S), ("start_s", 0)):
            object.__setattr__(self, name, check_number(name, getattr(self, name), low, MAX_DURATION_S))
        if not self.phases:
            raise PlanError("a plan needs at least one phase", self.controller, self.start_s)
        if self.logic is not None:
            logic = timetables.following(self.logic, self.phases)
            if self.logic.layout != "stages" and logic.layout == "stages":
                logging.getLogger("citytraffic").warning(
                    "Controller %r has other phases than its signal groups give, so it now runs in stages.",
                    self.controller,
                )
            object.__setattr__(self, "logic", logic if logic.groups else None)

    @classmethod
    def of(
        cls, controller: str, logic: Controller, offset_s: float = 0.0, start_s: float = 0.0
    ) -> SignalPlan:
        """The plan of some rings, or of a timetable. The offset is that of the controller's reference."""
        phases = timetables.phases_of(logic)
        plan = cls(controller, phases, 0.0, start_s, logic)
        return replace(plan, offset_s=round((offset_s - plan.reference_offset_s) % plan.cycle_s, 6))

    @cached_property
    def settings(self) -> Controller:
        """`logic`, or for a plain list of phases, its greens as the stages of a fixed controller."""
        return self.logic or timetables.stages_of(self.phases)

    @property
    def mode(self) -> Mode:
        """How the lights answer to traffic."""
        return self.logic.mode if self.logic else "fixed"

    @cached_property
    def green_starts_s(self) -> dict[str, float]:
        """When the planned green of each signal group begins, after the start of phase 1."""
        return timetables.green_starts_s(self.settings, self.phases)

    @property
    def reference_offset_s(self) -> float:
        """The offset as a timing sheet states it: when the reference groups reach their reference point."""
        into_s = timetables.reference_s(self.settings, self.green_starts_s, self.cycle_s)
        return round(self.offset_s + into_s, 6) % round(self.cycle_s, 6)

    def run_as(self, mode: Mode) -> SignalPlan:
        """The same plan under another kind of control."""
        if mode not in MODES:
            raise InputError(f"A signal's control is one of {', '.join(MODES)}, not {mode!r}.")
        if mode == self.mode:
            return self
        if self.logic and self.logic.layout == "rings":
            return replace(self, logic=self.logic.run_as(mode))
        return replace(self, logic=None if mode == "fixed" else self._stages().run_as(mode))

    def renamed(self, new: Mapping[str, Iterable[str]]) -> SignalPlan:
        """The same timing for other movements: each key's lights go to the ids that it lists, if any."""

        def ids(old: tuple[str, ...]) -> tuple[str, ...]:
            return tuple(name for movement in old for name in new.get(movement, (movement,)))

        phases = tuple(replace(x, movements=ids(x.movements), yielding=ids(x.yielding)) for x in self.phases)
        if self.logic is None:
            return replace(self, phases=phases)
        groups = tuple(
            replace(
                x,
                movements=ids(x.movements),
                yielding=ids(x.yielding),
                detected=x.detected and ids(x.detected),
            )
            for x in self.logic.groups
        )
        logic = replace(self.logic, groups=groups)
        return replace(
            self, phases=phases if logic.layout == "stages" else timetables.phases_of(logic), logic=logic
        )

    def _stages(self) -> Controller:
        return self.settings if self.settings.layout == "stages" else timetables.stages_of(self.phases)

    @cached_property
    def shown(self) -> Shown:
        """The phases without their times, which plans that differ only in timing have in common."""
        return tuple([(phase.movements, phase.yielding, phase.kind) for phase in self.phases])

    @cached_property
    def cycle_s(self) -> float:
        """The sum of the phases' durations."""
        return sum(phase.duration_s for phase in self.phases)

    def green_s(self, movement: str) -> float:
        """How long a movement has green in each cycle."""
        return sum(phase.duration_s for phase in self.phases if movement in phase.movements)


def plans_at(plans: Iterable[SignalPlan], time_s: float) -> dict[str, SignalPlan]:
    """The plan that each controller runs at a time on the scenario's clock."""
    running: dict[str, SignalPlan] = {}
    for plan in sorted(plans, key=lambda plan: plan.start_s):
        if plan.start_s <= time_s or plan.controller not in running:
            running[plan.controller] = plan
    return running


def check_plans(network: Network, plans: Iterable[SignalPlan]) -> None:
    """Refuse unknown ids, a movement that is never green, and protected greens that cross."""
    crossing, passed = _known(network)
    if len(passed) > _CHECKED_PLANS:
        passed.clear()
    seen: set[tuple[str, float]] = set()
    for plan in plans:
        key = plan.controller, plan.start_s
        if key in seen:
            raise PlanError("two of its plans start at the same time", *key)
        seen.add(key)
        if plan.controller not in network.controlled:
            raise PlanError("the network has no such controller", *key)
        if plan.mode != "fixed" or (plan.controller, plan.shown) not in passed:
            _check_plan(plan, network.controlled[plan.controller], crossing)
            passed.add((plan.controller, plan.shown))
    for controller in sorted(network.controlled.keys() - {controller for controller, _ in seen}):
        raise PlanError("it has no plan", controller)


@remembered
def _known(network: Network) -> tuple[dict[str, set[str]], set[tuple[str, Shown]]]:
    """The movements that each one at lights crosses, and a place to note the phases that have passed."""
    crossing: dict[str, set[str]] = {}
    lit = network.lit[network.conflict_rows[0]]
    rows = network.conflicts[lit & np.asarray(network.conflicts["kind"] == "cross")]
    for movement, other in zip(rows["movement"].tolist(), rows["other"].tolist(), strict=True):
        crossing.setdefault(movement, set()).add(other)
    return crossing, set()


def _check_plan(plan: SignalPlan, own: frozenset[str], crossing: dict[str, set[str]]) -> None:
    key = plan.controller, plan.start_s
    for number, phase in enumerate(plan.phases, 1):
        protected = phase.protected
        for movement in phase.movements:
            if movement not in own:
                raise PlanError(f"it has no movement {movement!r}", *key, number)
            if movement in protected and (foes := protected.intersection(crossing.get(movement, ()))):
                cause = f"conflicting greens: {movement!r} and {min(foes)!r} cross, and neither is yielding"
                raise PlanError(cause, *key, number)
    if plan.logic and plan.mode != "fixed":
        for one, other in plan.logic.concurrent():
            for movement in sorted(one.protected):
                if foes := other.protected.intersection(crossing.get(movement, ())):
                    names = movement, min(foes), one.name, other.name
                    cause = "conflicting greens: {!r} and {!r} cross, and phases {} and {} may run together"
                    raise PlanError(cause.format(*names), *key)
        for group in plan.logic.groups:
            if unknown := set(group.detected or ()) - own:
                raise PlanError(f"it has no movement {min(unknown)!r} for a detector", *key)
    if never := own.difference(*(phase.movements for phase in plan.phases)):
        raise PlanError(f"movement {min(never)!r} is never green", *key)
