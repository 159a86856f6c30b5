"""The searches of all spans of time, and the whole runs between and after them."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

from citytraffic.model.labels import signal_name
from citytraffic.model.scenario import Scenario
from citytraffic.model.signals import plans_at
from citytraffic.solver.run import simulate
from citytraffic.study.optimize.options import Options
from citytraffic.study.optimize.referee import Referee, Standing, set_goals
from citytraffic.study.optimize.retreat import retreat
from citytraffic.study.optimize.search import ROUND_RUNS, Budget
from citytraffic.study.optimize.span import Span
from citytraffic.study.optimize.traffic import Traffic

logger = logging.getLogger("citytraffic")

#: A whole run may take this part of the time limit. Time is kept for so many of them at the end.
_CHECK_PART, _LAST_CHECKS = 0.2, 20
#: The part of the budget for the first search. The rest is spent in rounds, each after a whole run.
_FIRST_PART, _ROUNDS = 0.7, 3
_MOST_RETREATS, _STEPS_BACK = 14, 2
_SPARE_S, _LOADING_S = 0.15, 3.0


class Rounds:
    """One call of the optimiser."""

    def __init__(self, scenario: Scenario, options: Options, duration_s: float, deadline: float) -> None:
        self._scenario, self._options = scenario, options
        self._duration_s, self._deadline = duration_s, deadline
        self._spans: list[tuple[Span, set[str]]] = []
        self._referee: Referee | None = None
        self._least = scenario  # with only the changes that the options demand
        self._judged: dict[Scenario, Standing] = {}

    def search(
        self, runs: int | None, pool: ThreadPoolExecutor, seed: int, report: Callable[[float], None]
    ) -> None:
        """Spend the budget. After each whole run that breaks a limit, the search aims lower there."""
        scenario, options = self._scenario, self._options
        answering = {plan.controller for plan in scenario.signals if plan.mode != "fixed"}
        fixed = {"keep": not answering, "fixed": answering <= options.controllers}.get(options.control, False)
        self._load_solver(scenario)
        for times, names in _spans(scenario, options.controllers, self._duration_s).items():
            self._spans.append(
                (Span(Traffic(scenario, *times, fixed=fixed), names, options, pool, seed), names)
            )
        self._least = self.proposal()
        if waits := {name for span, _ in self._spans for name in span.longer_waits}:
            logger.warning(
                "These options let pedestrians wait over 10 s longer at %s.", in_words(scenario, waits)
            )
        if options.control != "keep":
            self._load_solver(self._least)
        left_s, kept_s = self._deadline - time.monotonic(), _SPARE_S
        with suppress(TimeoutError):
            self._referee = Referee(scenario, self._duration_s, options, left_s * _CHECK_PART)
            kept_s += min(_LAST_CHECKS * self._referee.run_s, 1.5 * _CHECK_PART * left_s)
        budget, referee = Budget(runs, self._deadline - kept_s, report), self._referee
        for span, _ in self._spans:
            set_goals(span, options, referee)
        self._in_turn(Span.search, budget.part(_FIRST_PART if referee else 1))
        for rounds_left in range(_ROUNDS, 0, -1):
            if referee is None or budget.runs_left <= ROUND_RUNS:
                break
            standing = self._judge(referee, self.proposal())
            for span, _ in self._spans if referee.offenders(standing) else ():
                referee.tighten(span, standing)
            self._in_turn(Span.refine, budget.part(1 / rounds_left))

    def proposal(self) -> Scenario:
        """The scenario with the searches' best plans."""
        found = {
            (x.controller, x.start_s): x
            for span, names in self._spans
            for x in span.plans
            if x.controller in names
        }
        signals = tuple(found.get((x.controller, x.start_s), x) for x in self._scenario.signals)
        return (
            self._scenario if signals == self._scenario.signals else replace(self._scenario, signals=signals)
        )

    def verdict(self) -> Scenario:
        """The best plans that keep the limits. Without time for a whole run, the short ones decide."""
        referee, best, given = self._referee, self.proposal(), self._scenario
        if referee and best is not given:
            best = self._within_limits(referee, best)
            unasked = self._least is given and self.overloaded(best) >= self.overloaded(given)
            if unasked and best is not given and (best := self._vouched_for(referee, best)) is given:
                logger.warning(
                    "The search found no gain large enough to vouch for, so the plans are as they were."
                )
                if referee.stuck:
                    arc = max(referee.stuck, key=referee.before.charged_hours.__getitem__)
                    logger.warning(
                        "%s is full and has no lights, so its delay under other timings is in doubt. "
                        "Relieve it first.",
                        given.network.arcs["name"].iloc[arc] or f"Arc {given.network.arcs.index[arc]}",
                    )
                return given
        elif best is not given:
            logger.warning("There was no time for a whole run, so the gain, v/c and losses are unchecked.")
        if best is given:
            logger.warning("The search found no plans with less delay, so they are as they were.")
        return best

    def overloaded(self, scenario: Scenario) -> set[str]:
        """The signals at which some plans that were run miss the highest v/c that was asked for."""
        referee = self._referee
        standing = referee and (referee.before if scenario is self._scenario else self._judged.get(scenario))
        return referee.overloaded(standing) if referee and standing else set()

    def _load_solver(self, scenario: Scenario) -> None:
        """That is no part of a run's time. Compiling it happens once, and is not taken from the search."""
        began = time.monotonic()
        simulate(scenario, 1)
        self._deadline += max(time.monotonic() - began - _LOADING_S, 0)

    def _vouched_for(self, referee: Referee, best: Scenario) -> Scenario:
        """Plans with a clear gain, or else the given ones. A cycle that suits one demand alone steps back."""
        for steps_left in range(_STEPS_BACK, -1, -1):
            standing = self._judge(referee, best)
            if referee.offenders(standing) or not referee.is_clear_gain(standing):
                break
            late = time.monotonic() + 3 * referee.run_s > self._deadline
            if (late and steps_left == _STEPS_BACK) or referee.holds_at_other_demands(best):
                return best
            if not steps_left or time.monotonic() + 4 * referee.run_s > self._deadline:
                break
            for span, _ in self._spans:
                span.step_back()
            best = self.proposal()
        return self._scenario

    def _within_limits(self, referee: Referee, last: Scenario) -> Scenario:
        """Where the last plans break a limit, more and more signals go back to what they had."""
        for done in range(_MOST_RETREATS * (self._least is self._scenario)):
            if not (names := referee.offenders(self._judge(referee, last))):
                break
            last = retreat(self._scenario, last, names, 2 ** (done // 2))
        self._judge(referee, last)
        if fair := [x for x, standing in self._judged.items() if not referee.offenders(standing)]:
            return min(fair, key=lambda x: (len(self.overloaded(x)), self._judged[x].hours))
        if self._least is self._scenario:
            return self._scenario
        best = min(
            self._judged, key=lambda x: (len(referee.offenders(self._judged[x])), self._judged[x].hours)
        )
        names = referee.offenders(self._judged[best])
        logger.warning(
            "With the changes that were asked for, no plans keep the limits on v/c and on losses at %s.",
            in_words(best, names),
        )
        return best

    def _judge(self, referee: Referee, scenario: Scenario) -> Standing:
        if scenario not in self._judged:
            self._judged[scenario] = referee.standing(scenario)
        return self._judged[scenario]

    def _in_turn(self, work: Callable[[Span, Budget], None], budget: Budget) -> None:
        for k, (span, _) in enumerate(self._spans):
            if budget.runs_left:
                work(span, budget.part(1 / (len(self._spans) - k)))


def in_words(scenario: Scenario, controllers: set[str]) -> str:
    """The first few of some signals, for a message."""
    named = [signal_name(scenario.network, name) for name in sorted(controllers)[:3]]
    return ", ".join(named) + f" and {len(controllers) - 3} more" * (len(controllers) > 3)


def _spans(
    scenario: Scenario, chosen: frozenset[str], duration_s: float
) -> dict[tuple[float, float], set[str]]:
    """Spans in which no plan changes, each with the controllers whose plan has its most traffic in it."""
    start_s, end_s, demand = scenario.start_s, scenario.start_s + duration_s, scenario.demand
    edges = sorted({start_s, end_s, *(x.start_s for x in scenario.signals if start_s < x.start_s < end_s)})

    def vehicles(span: tuple[float, float]) -> float:
        return float(demand.period_weights(*span) @ demand.inflow_vph.sum(axis=1) * (span[1] - span[0]))

    home: dict[tuple[str, float], tuple[float, float]] = {}
    for span in sorted(pairwise(edges), key=vehicles):
        home |= {(name, x.start_s): span for name, x in plans_at(scenario.signals, span[0]).items()}
    spans: dict[tuple[float, float], set[str]] = {}
    for (name, _), span in home.items():
        if name in chosen:
            spans.setdefault(span, set()).add(name)
    return dict(sorted(spans.items()))
