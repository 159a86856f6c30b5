"""Tallies gathered into frames and totals."""

from __future__ import annotations

from typing import Protocol

import numpy as np
from numpy.typing import DTypeLike

from citytraffic.model.scenario import Scenario
from citytraffic.results.records import GRIDLOCK_WINDOW_S, Frames, Totals
from citytraffic.solver.clock import Clock
from citytraffic.solver.stepper import Stepper, Tally
from citytraffic.util.arrays import Floats, Ints, total_by
from citytraffic.util.compiled import compiled


class Listener(Protocol):
    """What takes in the tallies of a run. None may straddle one of the steps in `stops`."""

    stops: set[int]

    def add(self, tally: Tally, first: int, last: int) -> None:
        """Take in the tally of the steps from `first` up to `last`."""


class Recorder:
    """The listener that collects a whole run."""

    def __init__(self, scenario: Scenario, clock: Clock, edges: Ints, dtype: DTypeLike) -> None:
        self._scenario, self._edges = scenario, edges
        network, cells = scenario.network, len(scenario.cells)
        self._late_step = int(clock.step_at([float(clock.time_s(clock.steps)) - GRIDLOCK_WINDOW_S])[0])
        self.stops = {*edges.tolist(), self._late_step}
        sizes = cells, cells, len(network.movements), len(network.movements), len(network.arcs)
        self._frames = Frames(clock.time_s(edges), *(np.zeros((len(edges) - 1, n), dtype) for n in sizes))
        self._frame = 0
        self._open = Tally.zeros(scenario)  # the frame so far, when it takes several tallies
        self._whole = Tally.zeros(scenario)
        self._late_out = np.zeros(len(network.arcs))
        self._critical = (network.diagram.critical_vpkm / network.diagram.jam_vpkm)[scenario.cells.arc]

    def add(self, tally: Tally, first: int, last: int) -> None:
        """Take in the tally of the steps from `first` up to `last`."""
        self._whole.add(tally)
        if first >= self._late_step:
            moved = total_by(self._scenario.network.from_row, tally.movement_out, len(self._late_out))
            self._late_out += moved + tally.arc_exited
        if len(self._edges) == 2:
            tally = self._whole
        elif first > self._edges[self._frame]:
            self._open.add(tally)
            tally = self._open
        elif last < self._edges[self._frame + 1]:
            self._open = Tally(*map(np.copy, tally))
        if last == self._edges[self._frame + 1]:
            self._close(tally)
            self._frame += 1

    def finish(self, stepper: Stepper) -> tuple[Frames, Totals]:
        """Everything that was recorded."""
        return self._frames, Totals(
            **self._whole._asdict(),
            arc_waiting=stepper.waiting(),
            arc_late_out=self._late_out,
            arc_max_queue_m=self._queue_m(self._whole),
            final_vpkm=stepper.density_vpkm(),
        )

    def _close(self, tally: Tally) -> None:
        frames, k = self._frames, self._frame
        seconds = frames.edges_s[k + 1] - frames.edges_s[k]
        _scale(tally.cell_vehicle_s, 1000 / self._scenario.cell_size_m / seconds, frames.density_vpkm[k])
        _scale(tally.cell_out, 3600 / seconds, frames.flow_vph[k])
        _scale(tally.movement_out, 3600 / seconds, frames.movement_vph[k])
        _scale(tally.movement_delay_s, 1 / seconds, frames.movement_queued[k])
        frames.queue_m[k] = self._queue_m(tally)

    def _queue_m(self, tally: Tally) -> Floats:
        cells, queue = self._scenario.cells, np.zeros(len(self._late_out))
        queued_cells(tally.cell_peak, cells.arc, self._critical, queue)
        return queue * cells.size_m


@compiled
def _scale(values: Floats, factor: float, out: Floats) -> None:
    """numpy's `multiply` is several times slower when it also changes the precision."""
    for k in range(len(values)):
        out[k] = values[k] * factor


@compiled
def queued_cells(peak: Floats, arc: Ints, critical: Floats, queue: Floats) -> None:
    """How far back each arc's queue reached, in cells.

    A congested cell counts by the part of the speed at capacity that it lost when it was fullest: in full
    when it stood still, and in part when it held the end of the queue.
    """
    for cell in range(len(peak)):
        sigma, occupancy = critical[cell], peak[cell]
        if occupancy > sigma * (1 + 1e-4):
            queue[arc[cell]] += 1 - sigma * (1 - occupancy) / (occupancy * (1 - sigma))
