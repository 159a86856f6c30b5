"""Run a scenario."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import DTypeLike

from citytraffic.model.scenario import Scenario, takes_scenario
from citytraffic.model.signals import plans_at
from citytraffic.results.result import Result
from citytraffic.solver.classical import ClassicalStepper
from citytraffic.solver.clock import Clock, stable_time_step
from citytraffic.solver.local import LocalStepper
from citytraffic.solver.multipath import GlobalStepper
from citytraffic.solver.record import Listener, Recorder
from citytraffic.solver.stepper import CHUNK_STEPS, Conditions, Stepper
from citytraffic.util.arrays import Floats, Ints
from citytraffic.util.checks import InputError, check_duration, check_number
from citytraffic.util.machine import cores

SCHEMES = ("local", "global", "classical")
#: A thread needs this many cells to earn the time that it spends waiting for the others.
_CELLS_PER_THREAD = 8_000


@takes_scenario
def simulate(
    scenario: Scenario,
    duration: float | None = None,
    *,
    scheme: Literal["local", "global", "classical"] = "local",
    time_step: float | None = None,
    dtype: Literal["float32", "float64"] = "float32",
    frame_interval: float | None = None,
    detail: tuple[float, float, float] | None = None,
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Result:
    """Simulate a scenario.

    Parameters
    ----------
    duration
        Seconds. By default the scenario's own: an hour, or the span of its routes or counts.
    scheme
        The paper's local or global multipath scheme, or the classical one.
    time_step
        Seconds. By default it comes from the stability condition; one that breaks it is refused.
    dtype
        The precision of the state. Totals, and the classical scheme's state, are always float64.
    frame_interval
        Seconds that each recorded frame averages over. By default a minute: less for a short run, and more
        for a very long one.
    detail
        `(start, end, step)` in seconds on the scenario's clock: a period to record in finer frames.
    threads
        For the local scheme: by default one, or more for a large network. The result is the same.
    progress
        Called now and then with the fraction that is done.
    """
    began = time.perf_counter()
    if scheme not in SCHEMES:
        raise InputError(f"The scheme is one of {', '.join(SCHEMES)}, not {scheme!r}.")
    if dtype not in ("float32", "float64", np.float32, np.float64):
        raise InputError(f"The dtype is 'float32' or 'float64', not {dtype!r}.")
    duration = scenario.duration_s if duration is None else check_duration(duration)
    largest_s = stable_time_step(scenario, shared_supply=scheme == "classical")
    clock = Clock.choose(scenario.start_s, duration, largest_s, time_step)
    edges = clock.frame_edges(len(scenario.cells), frame_interval, detail)
    stepper = new_stepper(scenario, clock, scheme, dtype, edges, threads)
    recorder = Recorder(scenario, clock, edges, dtype)
    drive(scenario, clock, stepper, recorder, progress)
    frames, totals = recorder.finish(stepper)
    paths = stepper.path_frames() if isinstance(stepper, GlobalStepper) else None
    seconds = time.perf_counter() - began
    return Result(scenario, scheme, duration, clock.dt, seconds, frames, totals, paths, stepper.served())


def new_stepper(
    scenario: Scenario, clock: Clock, scheme: str, dtype: DTypeLike, edges: Ints, threads: int | None = None
) -> Stepper:
    """A scheme at the start of a run. The global one records its paths at the steps in `edges`."""
    threads = _threads(scenario, threads)
    if scheme == "global":
        return GlobalStepper(scenario, clock, dtype, edges)
    if scheme == "classical":
        return ClassicalStepper(scenario, clock)
    return LocalStepper(scenario, clock, dtype, threads)


def drive(
    scenario: Scenario,
    clock: Clock,
    stepper: Stepper,
    recorder: Listener,
    progress: Callable[[float], None] | None = None,
) -> None:
    """Take every step, stopping where the conditions change or the recorder needs it."""
    steps = np.union1d(_changes(scenario, clock), clock.steps)
    surges = scenario.demand.surges(scenario.network, clock.time_s(steps[:-1]), clock.time_s(steps[1:]))
    changes = set(steps.tolist())
    for begin, end in pairwise(sorted(changes | recorder.stops)):
        if begin in changes:
            stepper.configure(conditions_at(scenario, clock, begin, next(surges)))
        for first, last in chunks(begin, end):
            recorder.add(stepper.advance(first, last), first, last)
            if progress:
                progress(last / clock.steps)


def conditions_at(scenario: Scenario, clock: Clock, step: int, surge: Floats | float = 1.0) -> Conditions:
    """A change takes effect at the nearest step, so the middle of the step is past it."""
    now = float(clock.time_s(step)) + clock.dt / 2
    plans = tuple(plans_at(scenario.signals, now).values())
    return Conditions(scenario.demand.period_at(now), plans, scenario.open_share(now), step, surge)


def chunks(begin: int, end: int) -> Iterator[tuple[int, int]]:
    """Some steps, cut into those that one tally can cover."""
    return pairwise([*range(begin, end, CHUNK_STEPS), end])


def _changes(scenario: Scenario, clock: Clock) -> Ints:
    times = [scenario.start_s, *scenario.demand.start_s, *(plan.start_s for plan in scenario.signals)]
    times += [] if scenario.demand.platoons is None else scenario.demand.platoons.index.tolist()
    times += [time_s for closure in scenario.closures for time_s in (closure.start_s, closure.end_s)]
    return np.clip(np.ceil((np.array(times) - clock.start_s) / clock.dt - 0.5), 0, clock.steps).astype(int)


def _threads(scenario: Scenario, wanted: int | None) -> int:
    if wanted is not None:
        return int(check_number("The number of threads", wanted, 1, 256))
    return max(1, min(cores(), 8, len(scenario.cells) // _CELLS_PER_THREAD))
