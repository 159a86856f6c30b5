"""Tell default plans from those that somebody gave."""

from __future__ import annotations

import hashlib
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from citytraffic.model.scenario import Scenario
    from citytraffic.model.signals import SignalPlan


def marked_default(scenario: Scenario) -> Scenario:
    """The scenario with a note that its plans are the default ones."""
    from citytraffic.model.network import revalued
    from citytraffic.util.remembered import share_memory

    marks = {"default_plans": _digest(scenario.signals), "default_plan_of": _digests(scenario)}
    network = revalued(scenario.network, meta={**scenario.network.meta, **marks})
    share_memory(scenario.network, network)
    return replace(scenario, network=network)


def has_default_plans(scenario: Scenario) -> bool:
    """Whether no plan was given or changed since then."""
    return scenario.network.meta.get("default_plans") == _digest(scenario.signals)


def estimated_controllers(scenario: Scenario) -> frozenset[str]:
    """The controllers that still run their default plans."""
    now, marks = _digests(scenario), scenario.network.meta.get("default_plan_of", {})
    whole = has_default_plans(scenario)  # all that a scenario of an earlier release can tell
    return frozenset(name for name, digest in now.items() if whole or marks.get(name) == digest)


def _digests(scenario: Scenario) -> dict[str, str]:
    plans = defaultdict(list)
    for plan in scenario.signals:
        plans[plan.controller].append(plan)
    return {name: _digest(own) for name, own in plans.items()}


def _digest(signals: Iterable[SignalPlan]) -> str:
    plans = [
        (
            plan.controller,
            plan.offset_s,
            plan.start_s,
            [(p.duration_s, p.movements, p.yielding) for p in plan.phases],
            *([plan.mode] if plan.mode != "fixed" else []),
        )
        for plan in signals
    ]
    return hashlib.sha256(repr(plans).encode()).hexdigest()[:16]
