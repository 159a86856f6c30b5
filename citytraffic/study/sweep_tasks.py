"""The variants of a sweep as an executor's tasks, a batch to a task."""

from __future__ import annotations

import logging
import queue
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from citytraffic.model.scenario import Scenario
from citytraffic.results.comparison import network_figures
from citytraffic.results.loads import is_steady
from citytraffic.results.result import Result
from citytraffic.solver.batch import FEWEST, Variant, simulate_together
from citytraffic.solver.packs import WIDTH
from citytraffic.solver.run import simulate
from citytraffic.util.checks import MAX_DURATION_S, InputError

logger = logging.getLogger("citytraffic")

Measure = Callable[[Result], Mapping[str, Any]]
#: A scenario, or a function with its arguments.
Job = tuple[Any, dict[str, Any]]
#: A variant's number, and its row of the table.
Row = tuple[int, dict[str, Any]]
#: Assumed: the workers of an executor that does not tell.
_CLUSTER_WORKERS = 32


class Tasks:
    """Threads hand in each row as it is done, and other executors those of a whole batch."""

    def __init__(
        self, executor: Executor, jobs: list[Job], duration: float | None, measure: Measure | None
    ) -> None:
        self._executor, self._jobs, self._settings = executor, jobs, (duration, measure)
        self._threads = isinstance(executor, ThreadPoolExecutor)
        # Futures report through callbacks, which every executor's have in common.
        self._news: queue.SimpleQueue[Row | list[int]] = queue.SimpleQueue()
        self._futures: list[Future[Any]] = []
        self._stopped = self._warned = False

    def rows(self) -> Iterator[Row]:
        """Start all the tasks, and give each row when it is done."""
        for numbers in self._batches():
            self._submit(numbers)
        waiting = set(range(len(self._jobs)))
        while waiting:
            if isinstance(news := self._news.get(), list):
                for k in waiting.intersection(news):  # one of them could not be sent, and it fails alone
                    self._submit([k])
            elif news[0] in waiting:
                waiting.remove(news[0])
                yield news

    def finished(self) -> Iterator[Row]:
        """The rows that are done but were not given yet."""
        while not self._news.empty():
            if not isinstance(news := self._news.get(), list):
                yield news

    def stop(self) -> None:
        """Give up what is not done."""
        self._stopped = True
        for future in self._futures:
            if not future.done():
                future.cancel()

    def _batches(self) -> list[list[int]]:
        """Full ones for as long as every worker gets one, and then even shares of the rest."""
        numbers = np.arange(len(self._jobs))
        workers = getattr(self._executor, "_max_workers", _CLUSTER_WORKERS)
        full, rest = np.split(numbers, [len(numbers) - len(numbers) % (WIDTH * workers)])
        shares = len(rest) if self._threads and len(rest) < FEWEST * workers else workers
        batches = *full.reshape(-1, WIDTH), *np.array_split(rest, max(shares, 1))
        return [batch.tolist() for batch in batches if len(batch)]

    def _submit(self, numbers: list[int]) -> None:
        batch = _Batch({k: self._jobs[k] for k in numbers}, *self._settings)
        try:
            future = self._executor.submit(partial(self._run_here, batch) if self._threads else batch.run)
        except Exception as error:
            future = Future()
            future.set_exception(error)
        self._futures.append(future)
        future.add_done_callback(partial(self._take, numbers))

    def _run_here(self, batch: _Batch) -> list[Row]:
        def heed() -> None:
            if self._stopped:
                raise KeyboardInterrupt

        for row in batch.rows(heed):
            self._news.put(row)
        return []

    def _take(self, numbers: list[int], future: Future[list[Row]]) -> None:
        try:
            rows = future.result()
        except BaseException as error:
            if len(numbers) > 1 and not isinstance(error, CancelledError):
                if not (self._warned or self._stopped or isinstance(error, KeyboardInterrupt)):
                    self._warned, cause = True, _failure(error)["error"].partition("\n")[0]
                    logger.warning("A batch failed, so its variants run one by one. The cause: %s", cause)
                return self._news.put(numbers)
            rows = [(k, _failure(error)) for k in numbers]
        for row in rows:
            self._news.put(row)


class _Batch:
    """Variants. Dask takes dataclasses and dicts apart when they are arguments, but leaves this whole."""

    def __init__(self, jobs: dict[int, Job], duration: float | None, measure: Measure | None) -> None:
        self._jobs, self._duration, self._measure = jobs, duration, measure

    def run(self) -> list[Row]:
        """Make and simulate the scenarios, and send back only their figures."""
        return list(self.rows(lambda: None))

    def rows(self, heed: Callable[[], None]) -> Iterator[Row]:
        """Those of one network wait for each other, to share a pass."""
        held: dict[int, Variant] = {}
        for k, (make, arguments) in self._jobs.items():
            heed()
            try:
                scenario = make(**arguments) if callable(make) else make
                if not isinstance(scenario, Scenario):
                    raise InputError(f"A variant must be a Scenario, not {type(scenario).__name__}.")
                fits = len(self._jobs) >= FEWEST and all(
                    x.scenario.network is scenario.network for x in held.values()
                )
                variant = Variant.of(scenario, *self._times_s(scenario)) if fits else None
            except Exception as error:
                yield k, _failure(error)
            else:
                if variant is None:
                    yield k, self._row(scenario)
                else:
                    held[k] = variant
        numbers = list(held)
        for place, result in simulate_together(list(held.values()), heed):
            yield numbers[place], self._row(held.pop(numbers[place]).scenario, result)
        for k, variant in held.items():
            heed()
            yield k, self._row(variant.scenario)

    def _times_s(self, scenario: Scenario) -> tuple[float, float | None]:
        """The duration, and the length of a frame. A steady run is measured without frames."""
        duration_s = self._duration or scenario.duration_s
        return duration_s, MAX_DURATION_S if is_steady(scenario, duration_s) and not self._measure else None

    def _row(self, scenario: Scenario, result: Result | None = None) -> dict[str, Any]:
        try:
            duration_s, frames_s = self._times_s(scenario)
            result = result or simulate(scenario, duration_s, frame_interval=frames_s, threads=1)
            extra = self._measure(result) if self._measure else {}
            if not isinstance(extra, Mapping | pd.Series):
                raise InputError(f"measure must return a dict of columns, not {type(extra).__name__}.")
            return {**network_figures(result), **extra, "demand": scenario.demand.description, "error": ""}
        except Exception as error:
            return _failure(error)


def _failure(error: BaseException) -> dict[str, Any]:
    return {"error": str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"}
