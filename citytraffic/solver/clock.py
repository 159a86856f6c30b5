"""The time step, and the steps at which a run records or changes."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from citytraffic.model.network import Network
from citytraffic.model.scenario import Scenario
from citytraffic.util.arrays import Floats, Ints, total_by
from citytraffic.util.checks import MAX_DURATION_S, MAX_STEPS, MAX_STORED_VALUES, InputError, check_number
from citytraffic.util.remembered import remembered
from citytraffic.util.times import clock_text

#: How often a movement that gives way looks at the flow that it must cross.
GAP_INTERVAL_S = 2.5
_FRAME_INTERVALS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 86400)
_DEFAULT_STORED_VALUES = 15_000_000
_ROUNDING = 1e-9


def stable_time_step(scenario: Scenario, *, shared_supply: bool = False) -> float:
    """The largest step that keeps every density admissible: `v·dt ≤ dx` and `n·w·dt ≤ dx`.

    This is the paper's theorem for any number `n` of roads that feed one cell. A road that can send only a
    part of the cell's supply, through fewer lanes or by gaps, counts as that part. A scheme that shares the
    supply between its feeders needs only `n = 1`.
    """
    network, closed = scenario.network, tuple(closure.arc for closure in scenario.closures)
    feeders = 1 if shared_supply else feeding_roads(network, closed)
    fastest_kmh = np.maximum(network.diagram.speed_kmh, feeders * network.diagram.wave_kmh).max()
    return float(scenario.cell_size_m * 3.6 / fastest_kmh)


@remembered
def feeding_roads(network: Network, closed: tuple[str, ...] = ()) -> Floats:
    """The `n` of each arc's first cell. Any road can fill an arc that has `closed` lanes."""
    movements, j = network.movements, network.to_row
    by_gaps = (movements["gives_way"] & (movements["controller"] == "")).to_numpy(bool)
    unopposed = (movements["lanes"] * 3600 / movements["follow_up_s"]).to_numpy(float)
    most = np.minimum(movements["capacity_vph"].to_numpy(float), np.where(by_gaps, unopposed, np.inf))
    part = most / network.diagram.capacity_vph[j]
    part[np.isin(j, network.arc_rows(closed))] = 1
    return np.maximum(total_by(j, part, len(network.arcs)), 1)


@dataclass(frozen=True)
class Clock:
    """`steps` steps of `dt` seconds from `start_s` on the scenario's clock."""

    start_s: float
    dt: float
    steps: int

    @classmethod
    def choose(cls, start_s: float, duration_s: float, largest_s: float, time_step: float | None) -> Clock:
        """Take the user's step if it is stable, else the largest that divides a minute or the duration."""
        if time_step is None:
            unit = 60 if duration_s % 60 == 0 else duration_s
            dt = unit / math.ceil(unit / largest_s * (1 - 1e-14))
        else:
            dt = check_number("The time step in seconds", time_step, 0, MAX_DURATION_S, above=True)
            if dt > largest_s * (1 + 1e-12):
                raise InputError(
                    f"A time step of {dt:g} s breaks the stability condition, so densities could pass the "
                    f"jam density. The largest one allowed here is {largest_s:.13g} s."
                )
        steps = max(1, round(duration_s / dt))
        if steps > MAX_STEPS:
            raise InputError(
                f"{duration_s:g} s in steps of {dt:.3g} s is {steps:,} steps, "
                f"and the limit is {MAX_STEPS:,}. Choose a shorter duration or larger cells."
            )
        if abs(steps * dt - duration_s) > _ROUNDING * duration_s:
            raise InputError(
                f"The duration, {duration_s:g} s, is not a whole number of time steps of {dt:g} s. "
                f"The nearest that is, is {steps * dt:.13g} s."
            )
        return cls(start_s, dt, steps)

    @property
    def gap_steps(self) -> int:
        """Steps between two looks for gaps."""
        return max(1, round(GAP_INTERVAL_S / self.dt))

    def time_s(self, step: Ints | int) -> Floats:
        """The time at which a step begins."""
        return self.start_s + np.asarray(step) * self.dt

    def step_at(self, time_s: Floats | list[float]) -> Ints:
        """The step that begins nearest to each time, within the run."""
        return np.clip(np.round((np.asarray(time_s) - self.start_s) / self.dt), 0, self.steps).astype(
            np.int64
        )

    def frame_edges(self, cells: int, interval_s: float | None, detail: tuple[float, ...] | None) -> Ints:
        """The steps at which frames begin and end."""
        end_s = self.start_s + self.steps * self.dt
        if interval_s is None:
            interval_s = _default_interval(end_s - self.start_s, cells)
        spans = [(self.start_s, end_s, check_number("The frame interval", interval_s, 0, 1e10, above=True))]
        if detail is not None:
            if len(detail) != 3:
                raise InputError("The detail is three numbers of seconds: start, end and step.")
            within = f"of the detail (the run is {clock_text(self.start_s)}-{clock_text(end_s)}), in seconds,"
            begin = check_number(f"The start {within}", detail[0], self.start_s, end_s)
            end = check_number(f"The end {within}", detail[1], begin, end_s + _ROUNDING, above=True)
            spans.append((begin, end, check_number("The step of the detail", detail[2], 0, 1e10, above=True)))
        frames = sum(math.ceil((end - begin) / max(every, self.dt)) for begin, end, every in spans)
        if frames * cells > MAX_STORED_VALUES:
            raise InputError(
                f"{frames:,} frames of {cells:,} cells pass the limit of {MAX_STORED_VALUES:,} stored "
                "densities. Choose a longer frame interval, or a shorter period in detail."
            )
        times = np.empty(0)
        for begin, end, every in spans:
            outside = times[(times < begin) | (times > end)]
            times = np.concatenate((outside, np.arange(begin, end, max(every, self.dt)), [end]))
        return np.unique(self.step_at(times))


def _default_interval(duration_s: float, cells: int) -> float:
    """A minute; finer for a short run, and coarser where the frames would take too much memory."""
    if duration_s < 60:
        return duration_s / 60
    least = max(min(60, duration_s / 60), duration_s * cells / _DEFAULT_STORED_VALUES)
    return next((every for every in _FRAME_INTERVALS_S if every >= least * (1 - _ROUNDING)), duration_s)
