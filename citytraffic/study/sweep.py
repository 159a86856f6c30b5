"""Run many variants of a scenario into one table."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack
from itertools import product
from typing import Any

import pandas as pd

from citytraffic.model.scenario import Scenario
from citytraffic.results.comparison import NETWORK_FIGURES
from citytraffic.study.sweep_tasks import Job, Measure, Tasks
from citytraffic.util.checks import InputError, check_duration
from citytraffic.util.machine import cores

logger = logging.getLogger("citytraffic")

_MOST_VARIANTS = 1_000_000


def sweep(
    variants: Mapping[Any, Scenario] | Callable[..., Scenario],
    grid: Mapping[str, Iterable[Any]] | pd.DataFrame | None = None,
    *,
    duration: float | None = None,
    measure: Measure | None = None,
    executor: Executor | None = None,
    progress: bool | Callable[[float], None] = True,
) -> pd.DataFrame:
    """Simulate many variants in parallel.

    Parameters
    ----------
    variants
        Scenarios by name, or a function that makes one from keyword arguments.
    grid
        The function's arguments: a list of values for each, to run every combination, or a table with a row
        for each variant.
    duration
        Seconds. By default, each scenario's own.
    measure
        A function that takes a result and returns a dict of further columns.
    executor
        Any `concurrent.futures.Executor`, such as a Dask client's `get_executor()`. It is left running. By
        default, a thread for each core.
    progress
        Whether to show a bar in a terminal or notebook, or a function to call with the fraction done.

    Returns
    -------
    pandas.DataFrame
        A row for each variant, in the order given: its name or arguments, the network's figures, and `error`.
        A variant that failed has its message there, and no figures. Ctrl-C keeps the finished rows.
    """
    labels, jobs = _jobs(variants, grid)
    duration = None if duration is None else check_duration(duration)
    rows: list[Mapping[str, Any]] = [{"error": "Interrupted before it finished."}] * len(jobs)
    with ExitStack() as stack:
        report = progress if callable(progress) else _bar(stack) if progress else None
        if executor is None:
            executor = ThreadPoolExecutor(cores())
            stack.callback(executor.shutdown, wait=False, cancel_futures=True)
        tasks = Tasks(executor, jobs, duration, measure)
        stack.callback(tasks.stop)
        try:
            for count, (k, row) in enumerate(tasks.rows(), 1):
                rows[k] = row
                if report:
                    report(count / len(jobs))
        except KeyboardInterrupt:
            for k, row in tasks.finished():
                rows[k] = row
    return _table(labels, rows)


def _jobs(variants: Any, grid: Any) -> tuple[pd.DataFrame, list[Job]]:
    """The first columns of the table, and each variant with its arguments."""
    if isinstance(variants, Mapping) and grid is None:
        labels = pd.DataFrame({"variant": list(variants)})
        jobs: list[Job] = [(variant, {}) for variant in variants.values()]
    elif callable(variants) and isinstance(grid, Mapping | pd.DataFrame):
        points = grid.to_dict("records") if isinstance(grid, pd.DataFrame) else _combinations(grid)
        labels, jobs = pd.DataFrame(points), [(variants, point) for point in points]
    else:
        raise InputError(
            "sweep takes a dict of scenarios by name, or a function and a grid of its arguments."
        )
    if not jobs:
        raise InputError("The sweep has no variants.")
    if taken := [name for name in labels if name in (*NETWORK_FIGURES, "demand", "error")]:
        raise InputError(f"The table has a column {taken[0]!r} of its own. Give that argument another name.")
    return labels, jobs


def _combinations(grid: Mapping[str, Any]) -> list[dict[str, Any]]:
    axes, count = [], 1
    for name, values in grid.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"The grid needs a list of values for {name!r}, not {values!r}.")
        axes.append(list(values))
        count *= len(axes[-1])
    if count > _MOST_VARIANTS:
        raise InputError(f"The grid has {count:,} combinations, and the limit is {_MOST_VARIANTS:,}.")
    return [dict(zip(grid, point, strict=True)) for point in product(*axes)]


def _table(labels: pd.DataFrame, rows: list[Mapping[str, Any]]) -> pd.DataFrame:
    figures = pd.DataFrame(rows)
    extra = [name for name in figures if name not in (*NETWORK_FIGURES, "demand", "error")]
    figures = figures.reindex(columns=[*NETWORK_FIGURES, *extra, "demand", "error"])
    if errors := [row["error"] for row in rows if row["error"]]:
        logger.warning(
            "%d of %d variants have no result: see the column 'error'. The first: %s",
            *(len(errors), len(rows), errors[0]),
        )
    return pd.concat([labels, figures.rename(columns={name: f"{name}_measured" for name in labels})], axis=1)


def _bar(stack: ExitStack) -> Callable[[float], None] | None:
    """A progress bar that goes away when it is done, if anybody is there to see it."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

    console = Console(stderr=True)
    if console.is_jupyter:
        return _notebook_bar(stack)
    if not console.is_terminal:
        return None
    columns = "Simulating variants", BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    bar = stack.enter_context(Progress(*columns, console=console, transient=True, refresh_per_second=2))
    task = bar.add_task("", total=1)
    return lambda fraction: bar.update(task, completed=fraction)


def _notebook_bar(stack: ExitStack) -> Callable[[float], None]:
    """Rich needs ipywidgets in a notebook, and a plain HTML bar does not."""
    from IPython.display import display

    def bar(fraction: float) -> dict[str, str]:
        text = f"Simulating variants: {fraction:.0%}"
        return {"text/plain": text, "text/html": f'<progress value="{fraction:.3f}"></progress> {text}'}

    shown = display(bar(0), raw=True, display_id=True)
    stack.callback(shown.update, {"text/plain": ""}, raw=True)
    return lambda fraction: shown.update(bar(fraction), raw=True)
