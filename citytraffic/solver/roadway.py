"""What the global and classical schemes share: Godunov's flux on the arcs, boundaries, lights and gaps.

They use the local scheme's segments and outlets, in their natural order. Amounts are vehicles, and flows are
vehicles per step.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from citytraffic.results.served import Served
from citytraffic.solver.clock import Clock
from citytraffic.solver.controllers.detection import read_queues
from citytraffic.solver.controllers.run import run_controllers
from citytraffic.solver.flux import Diagrams, demand, end_demand, still_moving, supply
from citytraffic.solver.ghosts import Ghosts
from citytraffic.solver.junctions import Junctions
from citytraffic.solver.layout import Places
from citytraffic.solver.lights import switch_lights
from citytraffic.solver.rules import Ends, Outlets, Rules, accept_gaps, look_ahead
from citytraffic.solver.segments import EXIT, Segments
from citytraffic.solver.stepper import Conditions, Tally
from citytraffic.util.arrays import Bools, Floats, Ints, offsets, total_by
from citytraffic.util.compiled import inner

#: Less than this is flushed to zero, since denormal numbers slow the loops.
TINY = 1e-30


class Road(NamedTuple):
    """The cells and segments."""

    start_s: float
    dt: float
    parabolic: bool
    diagrams: Diagrams  # [segment]
    first: Ints  # [segment], and one more for the end
    last_cell: Ints
    is_open: Bools  # [arc]
    vehicles: Floats  # [cell]: ω
    flux: Floats  # out of the cell
    vehicle_steps: Floats
    out: Floats
    peak: Floats
    last: Floats  # [segment]: ω of the last cell
    d: Floats  # its demand, as a fraction of capacity
    s: Floats  # the supply of the first
    beyond: Floats  # s past the segment's exit
    entering: Floats
    arriving: Floats
    waiting: Floats
    joining: Floats  # the part of `entering` that is new to the network
    entered: Floats
    waiting_steps: Floats
    moving: Floats  # the part of `last` that has not reached the end
    stop_line: Floats


class Turns(NamedTuple):
    """Where the outlets out of the segments' last cells lead."""

    source: Ints
    target: Ints
    s: Floats  # of the target
    by_gaps: Floats  # c_ij while it gives way
    itself: Ints


class Boundaries(NamedTuple):
    """The ghost cells' flows in each step of one call."""

    start_arc: Ints
    start_demand: Floats
    end_arc: Ints
    end_supply: Floats


@inner
def begin_step(
    road: Road, turns: Turns, outlets: Outlets, rules: Rules, ghosts: Boundaries, step: int, row: int
) -> None:
    """Work out `g(ω_k, ω_k+1)` inside the segments, and all that the junctions need to know."""
    diagrams, vehicles, parabolic = road.diagrams, road.vehicles, road.parabolic
    time_s, controllers = road.start_s + step * road.dt, len(rules.lights.offset_s)
    if step == rules.first_step:
        accept_gaps(rules.gaps, outlets, 0, 1)
    switch_lights(rules.lights, 0, controllers, time_s, road.dt, outlets.protected, outlets.permitted)
    for i in range(len(road.d)):
        first, last = road.first[i], road.last_cell[i]
        for k in range(first, last):
            sent = demand(diagrams, i, vehicles[k], parabolic)
            road.flux[k] = min(sent, supply(diagrams, i, vehicles[k + 1], parabolic))
        road.last[i] = vehicles[last]
        road.moving[i] = min(road.moving[i], vehicles[last])
        standing = road.stop_line[i] * (vehicles[last] - road.moving[i])
        road.d[i] = end_demand(diagrams, i, vehicles[last], standing, parabolic)
        road.s[i] = supply(diagrams, i, vehicles[first], parabolic) / diagrams.capacity[i]
    for k, i in enumerate(ghosts.start_arc):  # a ghost offers its demand as a queue that lasts one step
        given = ghosts.start_demand[row, k]
        road.waiting[i] = given if given >= 0 else demand(diagrams, i, vehicles[road.first[i]], parabolic)
    for k, i in enumerate(ghosts.end_arc):
        given = ghosts.end_supply[row, k]
        room = given if given >= 0 else supply(diagrams, i, vehicles[road.last_cell[i]], parabolic)
        road.beyond[i] = min(room / diagrams.capacity[i], 1.0)
    for outlet, j in enumerate(turns.target):
        turns.s[outlet] = road.beyond[turns.source[outlet]] if j == EXIT else road.s[j]
    cells = road.first, road.last_cell, 1, vehicles
    ends = Ends(turns.itself, turns.s, road.d, road.last, road.waiting, *cells, diagrams, parabolic)
    run_controllers(rules.machines, ends, outlets, time_s, road.dt, 0, 1)
    read_queues(rules.machines, ends, outlets, 0, 1)
    if step % rules.gap_steps == 0:
        look_ahead(rules, ends, outlets, TINY, 0, 1)


@inner
def finish_step(
    road: Road, turns: Turns, outlets: Outlets, rules: Rules, ghosts: Boundaries, step: int
) -> None:
    """With the junction fluxes known: look for gaps, let new vehicles in, and keep the sums."""
    if step % rules.gap_steps == 0:
        accept_gaps(rules.gaps, outlets, 0, 1)

    for i in range(len(road.d)):
        road.entering[i] = road.flux[road.last_cell[i]] = 0.0
    for outlet, flux in enumerate(outlets.flux):
        road.flux[road.last_cell[turns.source[outlet]]] += flux
        if turns.target[outlet] != EXIT:
            road.entering[turns.target[outlet]] += flux
        outlets.out[outlet] += flux
        outlets.vehicle_steps[outlet] += outlets.vehicles[outlet]

    for i, is_open in enumerate(road.is_open):
        queue = road.waiting[i] + road.arriving[i]
        room = max(road.s[i] * road.diagrams.capacity[i] - road.entering[i], 0.0)
        road.joining[i] = taken = min(queue, room * is_open)
        road.entering[i] += taken
        road.entered[i] += taken
        road.waiting[i] = queue - taken
    for i in ghosts.start_arc:
        road.waiting[i] = 0.0
    for i, waiting in enumerate(road.waiting):
        road.waiting_steps[i] += waiting
        last = road.last_cell[i]
        entered = road.flux[last - 1] if last > road.first[i] else road.entering[i]
        road.moving[i] = still_moving(road.diagrams, i, road.moving[i], entered, np.inf, TINY)

    for k, vehicles in enumerate(road.vehicles):
        road.vehicle_steps[k] += vehicles
        road.out[k] += road.flux[k]
        road.peak[k] = max(road.peak[k], vehicles)


@inner
def total_last_cells(road: Road, turns: Turns, outlets: Outlets) -> None:
    """A last cell's total is the sum over its outlets, so that rounding cannot part the two."""
    for i in range(len(road.d)):
        road.vehicles[road.last_cell[i]] = 0.0
    for outlet, i in enumerate(turns.source):
        road.vehicles[road.last_cell[i]] += outlets.vehicles[outlet]


class Roadway:
    """A `Stepper` but for the junction rule and the update, which a scheme adds as `_take_steps`."""

    def __init__(self, segments: Segments, clock: Clock, dtype: DTypeLike) -> None:
        self._scenario = scenario = segments.scenario
        self._segments, self._clock = segments, clock
        self._starts, self._ends = Ghosts(scenario, "start"), Ghosts(scenario, "end")
        size, outlets = len(segments.arc), len(segments.source)
        self._cell_segment, self._cell_home = segments.cells
        cells = len(self._cell_home)
        self._jam = segments.diagram.jam_vpkm * scenario.cell_size_m / 1000
        self._jam_margin = max(8 * np.spacing(np.ones((), dtype)).item(), 1e-13)

        self._held = np.zeros(cells + outlets)  # the vehicles of the cells, then of the outlets
        self._road = road = Road(
            clock.start_s,
            clock.dt,
            scenario.network.diagram_kind == "greenshields",
            Diagrams(*np.zeros((len(Diagrams._fields), size))),
            offsets(segments.count),
            np.cumsum(segments.count) - 1,
            np.ones(segments.trunks, bool),
            self._held[:cells],
            *np.zeros((4, cells)),
            *np.zeros((12, size)),
        )
        self._turns = Turns(
            segments.source, segments.target, np.zeros(outlets), np.zeros(outlets), np.arange(outlets)
        )
        self._junctions = Junctions(segments, clock, np.float64, Places.natural(segments))
        self._outlets = self._junctions.outlets = self._junctions.outlets._replace(
            vehicles=self._held[cells:]
        )
        self._last = road.last_cell
        road.beyond[:], road.moving[:], road.stop_line[:] = 1, np.inf, segments.stop_line
        period = scenario.demand.period_at(scenario.start_s)
        road.vehicles[:] = segments.initial_vehicles(period)
        self._outlets.vehicles[:] = road.vehicles[self._last][segments.source] * segments.shares(period)

    def configure(self, conditions: Conditions) -> None:
        """Set the demand, the capacities and the plans."""
        road, inflow_vph = self._road, self._scenario.demand.inflow_vph[conditions.period]
        road.arriving[: self._segments.trunks] = inflow_vph * conditions.surge * self._clock.dt / 3600
        road.is_open[:] = conditions.open_share > 0
        if self._junctions.configure(conditions, self._jam_margin):
            self._road = road._replace(diagrams=self._junctions.diagrams)

    def advance(self, first: int, last: int) -> Tally:
        """Take some steps."""
        times, hours = self._clock.time_s(np.arange(first, last)), self._clock.dt / 3600
        starts, ends = self._starts, self._ends
        ghosts = Boundaries(
            starts.arcs, starts.flow_vph(times) * hours, ends.arcs, ends.flow_vph(times) * hours
        )
        self._take_steps(self._junctions.rules, ghosts, first, last)
        self._junctions.controllers.empty_log()
        return self._take_tally()

    def density_vpkm(self) -> Floats:
        """The density of each cell now."""
        return self._by_cell(self._road.vehicles) * 1000 / self._scenario.cell_size_m

    def waiting(self) -> Floats:
        """The vehicles that wait to enter each arc now."""
        return self._road.waiting[: self._segments.trunks].copy()

    def served(self) -> Served:
        """What the lights that answer to traffic have shown so far."""
        return self._junctions.controllers.served()

    def _take_steps(self, rules: Rules, ghosts: Boundaries, first: int, last: int) -> None:
        raise NotImplementedError

    def _by_cell(self, values: Floats) -> Floats:
        return total_by(self._cell_home, values, len(self._scenario.cells))

    def _take_tally(self) -> Tally:
        """The running sums as a tally. They start again from zero."""
        segments, road, turns, dt = self._segments, self._road, self._turns, self._clock.dt
        outlets = self._outlets
        arcs, moves, exits = segments.trunks, len(self._scenario.network.movements), turns.target == EXIT
        peak = np.zeros(len(self._scenario.cells))
        np.maximum.at(
            peak, self._cell_home, np.maximum(road.peak, road.vehicles) / self._jam[self._cell_segment]
        )
        # A movement's own delay is that in the last cell, and its part of that in its turning lane.
        free_s = self._scenario.cell_size_m * 3.6 / segments.diagram.speed_kmh
        lost_s = road.vehicle_steps * dt - road.out * free_s[self._cell_segment]
        lost_s[self._last] = lost_s[: road.first[arcs]] = 0
        in_lane_s = total_by(self._cell_segment, lost_s, len(free_s))[turns.source] * outlets.share
        tally = Tally(
            cell_vehicle_s=self._by_cell(road.vehicle_steps) * dt,
            cell_out=self._by_cell(road.out),
            cell_peak=peak,
            movement_out=outlets.out[:moves].copy(),
            movement_delay_s=(outlets.vehicle_steps * dt - outlets.out * free_s[turns.source] + in_lane_s)[
                :moves
            ],
            arc_entered=road.entered[:arcs].copy(),
            arc_exited=total_by(turns.source[exits], outlets.out[exits], arcs),
            arc_waiting_s=road.waiting_steps[:arcs] * dt,
        )
        for sums in road.vehicle_steps, road.out, road.peak, road.entered, road.waiting_steps:
            sums[:] = 0
        outlets.out[:] = outlets.vehicle_steps[:] = 0
        return tally
