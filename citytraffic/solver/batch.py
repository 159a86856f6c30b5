"""Run many variants of one network in one pass. Each gives the very digits that it gives alone."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from citytraffic.model.scenario import Scenario
from citytraffic.results.loads import is_steady
from citytraffic.results.result import Result
from citytraffic.solver import kernel
from citytraffic.solver.clock import Clock, stable_time_step
from citytraffic.solver.interleave import shape_of, side_by_side
from citytraffic.solver.local import LocalStepper
from citytraffic.solver.packs import WIDTH
from citytraffic.solver.record import Recorder
from citytraffic.solver.run import chunks, conditions_at
from citytraffic.solver.threads import Shift
from citytraffic.util.arrays import Ints

#: Empty lanes cost as much as full ones, so fewer variants than this are faster one by one.
FEWEST = 12
#: Measured by benchmarks/batches.py: a batch of a larger network outgrows the processor's cache, and loses.
_MOST_CELLS = 10_000
#: Assumed: more frames than this would take too much memory, sixteen times over.
_MOST_STORED_VALUES = 2_000_000
_TALLIED = "entered", "waiting_s", "vehicle_s", "cell_out", "peak", "outlet_out", "delay_s"


class Variant(NamedTuple):
    """A run whose conditions stay as they are."""

    scenario: Scenario
    duration_s: float
    clock: Clock
    edges: Ints

    @classmethod
    def of(cls, scenario: Scenario, duration_s: float, frame_interval: float | None) -> Variant | None:
        """None if it must run alone. Controllers that answer to traffic gain nothing from a batch."""
        cells, fixed = len(scenario.cells), all(plan.mode == "fixed" for plan in scenario.signals)
        plain = not scenario.closures and not scenario.boundaries and scenario.demand.platoons is None
        if cells > _MOST_CELLS or not (fixed and plain and is_steady(scenario, duration_s)):
            return None
        clock = Clock.choose(scenario.start_s, duration_s, stable_time_step(scenario), None)
        edges = clock.frame_edges(cells, frame_interval, None)
        return cls(scenario, duration_s, clock, edges) if len(edges) * cells <= _MOST_STORED_VALUES else None


def simulate_together(variants: Sequence[Variant], heed: Callable[[], None]) -> Iterator[tuple[int, Result]]:
    """The results of those that fit together, each after its place. `heed` is called now and then."""
    began, alike = time.perf_counter(), dict[tuple[Any, ...], dict[int, LocalStepper]]()
    for k, (scenario, _, clock, edges) in enumerate(variants if len(variants) >= FEWEST else ()):
        stepper = LocalStepper(scenario, clock, np.float32, width=1)
        stepper.configure(conditions_at(scenario, clock, 0))
        shape = stepper.arguments.run, edges.tobytes(), *shape_of(stepper.arguments)
        alike.setdefault(shape, {})[k] = stepper
    for steppers in alike.values():
        places = list(steppers)
        while len(batch := places[:WIDTH]) >= FEWEST:
            own, places = [variants[k] for k in batch], places[WIDTH:]
            recorders = [Recorder(x.scenario, x.clock, x.edges, np.float32) for x in own]
            _drive([steppers[k] for k in batch], recorders, heed)
            seconds = (time.perf_counter() - began) / len(batch)
            for k, (scenario, duration_s, clock, _), recorder in zip(batch, own, recorders, strict=True):
                frames, totals = recorder.finish(steppers[k])
                recorded = frames, totals, None, steppers[k].served()
                yield k, Result(scenario, "local", duration_s, clock.dt, seconds, *recorded)
            began = time.perf_counter()


def _drive(steppers: list[LocalStepper], recorders: list[Recorder], heed: Callable[[], None]) -> None:
    """Take every step, and leave each stepper as if it had taken them itself."""
    wide = side_by_side([stepper.arguments for stepper in steppers + steppers[:1] * (WIDTH - len(steppers))])
    arguments, board = (*wide, steppers[0].no_edges), np.zeros(2, np.int64)
    advance: Any = kernel.advance

    def hand_back(name: str) -> None:
        values = attrgetter(name)
        for lane, stepper in enumerate(steppers):
            values(stepper.arguments)[:] = values(wide)[lane::WIDTH]

    for begin, end in pairwise(sorted(recorders[0].stops)):
        for first, last in chunks(begin, end):
            advance(*arguments, Shift(first, last, last, 0, 1, 1, board, 0))
            for name in _TALLIED:
                hand_back(f"books.{name}")
            for stepper, recorder in zip(steppers, recorders, strict=True):
                recorder.add(stepper.tally(), first, last)
            heed()
    hand_back("cells.vehicles")
    hand_back("roads.waiting")
