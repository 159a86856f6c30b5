"""Counts and trips go on the default scenario of their own hour, which shows only once they are placed."""

from __future__ import annotations

import logging
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from citytraffic.load.messages import warnings_held, warnings_seen
from citytraffic.load.moment import Moment, Peak, limits_hold, moment_of
from citytraffic.util.checks import InputError
from citytraffic.util.times import clock_text, read_period

if TYPE_CHECKING:
    from citytraffic.model.scenario import Scenario

logger = logging.getLogger("citytraffic")

#: Assumed: count files of this size take less time to read once more than a small map takes to build.
_SKIMMED_BYTES = 1_000_000


def observed_at_their_time(
    default: Callable[[Moment], Scenario],
    observe: Callable[[Scenario], Scenario],
    peak: Peak | None,
    start_s: float | None,
    period: Any,
    likely_start_s: Callable[[], float | None],
) -> Scenario:
    """Try the usual hour, or the evening's if that is likely, and start again if it proves wrong."""
    if start_s is None and period is not None:
        start_s = read_period(period)[0]
    usual = moment = moment_of(peak, start_s)
    if start_s is not None:
        return observe(default(moment))
    if peak is None and (likely := moment_of(None, likely_start_s())).peak != usual.peak:
        moment = likely
    with warnings_held() as warnings:
        scenario = observe(default(moment))
        theirs = moment_of(peak, scenario.start_s or None)
        near = moment == usual and theirs.peak == usual.peak and limits_hold(scenario.network, theirs.time_s)
        if again := theirs != moment and not near:
            warnings.clear()
    if theirs.peak != moment_of(None, theirs.time_s).peak:
        logger.warning(
            "The counts or trips are of %s, which is not the %s peak.",
            *(clock_text(theirs.time_s), peak),
        )
    return observe(default(theirs)) if again else scenario


def busiest_start_s(counts: list[Any], date: Any, columns: Any) -> float | None:
    """When the peak hour of some small count files begins, with the sites that are off the map too."""
    from citytraffic.demand.calibration.periods import choose_window
    from citytraffic.demand.calibration.placing import COUNT_KEY
    from citytraffic.formats.counts.naming import Naming
    from citytraffic.formats.counts.read import read_counts
    from citytraffic.util.dates import read_day

    try:
        if not counts or sum(map(_bytes, counts)) > _SKIMMED_BYTES:
            return None
        with warnings_seen(passed_on=False):  # the fit will give them, and any error
            day = None if date is None else read_day(date)
            rows = read_counts(counts, date=day, columns=Naming(columns))[0].table
            rows = rows.assign(count=rows.groupby(COUNT_KEY, sort=False).ngroup())
            edges_s = choose_window(rows, day, None).edges_s
    except (InputError, OSError):
        return None
    return None if edges_s is None else float(edges_s[0])


def _bytes(table: Any) -> int:
    if isinstance(table, Path):
        return sum(file.stat().st_size for file in (table, *table.rglob("*")) if file.is_file())
    return 8 * getattr(table, "size", 0)
