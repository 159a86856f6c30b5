"""The local multipath scheme: a scenario laid out for the kernel."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from citytraffic.model.scenario import Scenario
from citytraffic.model.signals import SignalPlan
from citytraffic.results.served import Served
from citytraffic.solver import kernel
from citytraffic.solver.clock import Clock
from citytraffic.solver.ghosts import Ghosts
from citytraffic.solver.junctions import Junctions
from citytraffic.solver.layout import Layout
from citytraffic.solver.packing import filled, placed
from citytraffic.solver.packs import WIDTH
from citytraffic.solver.segments import Segments
from citytraffic.solver.state import CellState, Roads
from citytraffic.solver.stepper import Conditions, Tally
from citytraffic.solver.tally import Books, Sources, take_tally
from citytraffic.solver.threads import Threads
from citytraffic.util.arrays import Floats, total_by


class LocalStepper:
    """The state of the local scheme. With a `width` of 1 it only prepares a lane of a batch."""

    def __init__(
        self, scenario: Scenario, clock: Clock, dtype: DTypeLike, threads: int = 1, width: int = WIDTH
    ) -> None:
        self._scenario, self._clock, self._dtype = scenario, clock, np.dtype(dtype)
        self._starts, self._ends = Ghosts(scenario, "start"), Ghosts(scenario, "end")
        threads = 1 if scenario.boundaries else threads
        self._segments = segments = Segments.of(scenario)
        self._layout = layout = Layout.of(segments, self._ends.arcs, threads, dtype, width)
        self._trunks = layout.places.segment[: segments.trunks]
        self._run = kernel.Run(
            start_s=clock.start_s,
            dt=clock.dt,
            parabolic=scenario.network.diagram_kind == "greenshields",
            tiny=1e-12 if self._dtype == np.float32 else 1e-100,
        )
        self._threads = Threads(threads)
        self._junctions = Junctions(segments, clock, dtype, layout.places)
        self._outlets = self._junctions.outlets
        self._conditions: Conditions | None = None
        self._held: Floats = np.zeros(segments.trunks)
        self.no_edges = kernel.Edges(*(np.zeros(0, np.int64), np.zeros((0, 0), dtype)) * 2)
        self._bursts = kernel.Bursts(1, *(np.zeros((0, 0), dtype),) * 2)
        self._fill()
        self._books = Books.of(segments, layout, self._cells.vehicles)
        self._sources, self._tally = Sources.of(segments, layout), Tally.zeros(scenario)

    def configure(self, conditions: Conditions) -> None:
        """Set the demand, the capacities and the plans."""
        self._conditions = conditions
        trunks = self._trunks
        inflow_vph = self._scenario.demand.inflow_vph[conditions.period] * conditions.surge
        wanted = inflow_vph * self._clock.dt / 3600
        is_open = conditions.open_share > 0
        self._roads.arriving[trunks] = wanted * is_open
        # Trips that start on a closed road wait outside the kernel until it opens.
        self._held_rate = wanted * ~is_open
        queue = self._roads.waiting[trunks] + self._held
        self._roads.waiting[trunks], self._held = queue * is_open, queue * ~is_open

        junctions = self._junctions
        junctions.configure(conditions, 8 * np.spacing(self._real(1)).item())
        state = self._layout.wiring, junctions.diagrams, self._cells, self._roads, self._outlets
        self.arguments = kernel.Arguments(self._run, *state, junctions.rules, self._books, self._bursts)
        self._advance = partial(kernel.advance, *self.arguments)

    def advance(self, first: int, last: int) -> Tally:
        """Take some steps."""
        edges = self._edges(first, last) if self._scenario.boundaries else self.no_edges
        self._threads.run(partial(self._advance, edges), first, last)
        self._roads.waiting[edges.start_segment] = self._books.waiting_s[edges.start_segment] = 0
        self.tally()
        self._junctions.controllers.empty_log()
        if self._scenario.closures:
            steps = last - first
            held = self._held + self._held_rate * (steps + 1) / 2
            self._tally.arc_waiting_s[:] += held * steps * self._clock.dt
            self._held += self._held_rate * steps
        return self._tally

    def tally(self) -> Tally:
        """What is in the books."""
        take_tally(self._books, self._sources, self._tally)
        return self._tally

    def follow(self, steps: int, inflow_vph: Floats, share: Floats) -> None:
        """From the next `configure`, take a row of [row, arc] and of [row, outlet] every few steps."""
        arriving, shares = (np.zeros((len(share), len(x))) for x in (self._roads.last, self._outlets.share))
        arriving[:, self._trunks] = inflow_vph * self._clock.dt / 3600
        shares[:, self._layout.places.outlet] = share
        self._bursts = kernel.Bursts(steps, self._real(arriving), self._real(shares))

    def checkpoint(self) -> Callable[[Floats, Floats, Iterable[SignalPlan]], None]:
        """A function that comes back to the start of the run with other timings.

        It takes the fixed plans' offsets and [plan, phase] durations, and those of the others that changed.
        """
        gaps = self._junctions.rules.gaps
        state = [*self._cells, *self._roads, *self._outlets, self._books.before, self._held]
        state += gaps.queued, gaps.ahead, gaps.expected
        saved = [values.copy() for values in state]
        restart = self._junctions.controllers.checkpoint(self._clock.start_s)

        def restore(offset_s: Floats, duration_s: Floats, changed: Iterable[SignalPlan]) -> None:
            for values, copy in zip(state, saved, strict=True):
                values[:] = copy
            lights = self._junctions.rules.lights
            lights.offset_s[:], lights.due_s[:] = offset_s, -np.inf
            np.cumsum(duration_s[:, : lights.phase_end_s.shape[1]], axis=1, out=lights.phase_end_s)
            restart(changed)

        return restore

    def density_vpkm(self) -> Floats:
        """The density of each cell now."""
        vehicles = total_by(
            self._segments.cells[1], self._cells.vehicles[self._layout.cell], len(self._scenario.cells)
        )
        return vehicles * 1000 / self._scenario.cell_size_m

    def waiting(self) -> Floats:
        """The vehicles that wait to enter each arc now."""
        return self._roads.waiting[self._trunks] + self._held

    def served(self) -> Served:
        """What the lights that answer to traffic have shown so far."""
        return self._junctions.controllers.served()

    def _edges(self, first: int, last: int) -> kernel.Edges:
        assert self._conditions is not None
        hours, place = self._clock.dt / 3600, self._trunks
        times = self._clock.time_s(np.arange(first, last))
        offered = self._starts.flow_vph(times) * (self._conditions.open_share[self._starts.arcs] > 0)
        return kernel.Edges(
            place[self._starts.arcs],
            self._real(offered * hours),
            place[self._ends.arcs],
            self._real(self._ends.flow_vph(times) * hours),
        )

    def _real(self, values: ArrayLike) -> Floats:
        return np.array(values, self._dtype, order="C")

    def _fill(self) -> None:
        """Make the kernel's state, with the initial densities in it."""
        scenario, segments, layout, dtype = self._scenario, self._segments, self._layout, self._dtype
        period, places = scenario.demand.period_at(scenario.start_s), layout.places
        cells, size = layout.wiring.cell_rows[-1] * places.width, places.strip_segments[-1]
        vehicles = placed(segments.initial_vehicles(period), layout.cell, cells, dtype)
        last = vehicles[layout.wiring.last_cell]
        source = places.segment[segments.source]
        self._outlets.vehicles[places.outlet] = last[source] * segments.shares(period)
        self._cells = CellState(vehicles, filled(cells, dtype), filled(cells, dtype))
        self._roads = Roads(
            **{name: filled(size, dtype) for name in ("demand", "arriving", "entered", "waiting_steps")},
            last=filled(size, dtype, last),
            moving=filled(size, dtype, last),
            stop_line=placed(segments.stop_line, places.segment, size, dtype),
            supply=filled(size + len(self._ends.arcs), dtype, 1),
            waiting=filled(size, np.float64),  # since a long queue grows by tiny amounts
            queued=np.ones(size // places.width, bool),
        )
