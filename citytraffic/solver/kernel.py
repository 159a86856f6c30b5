"""The local multipath scheme, compiled. `reference.py` is the same scheme in plain numpy.

Amounts are vehicles, and flows are vehicles per step. Every loop that carries arithmetic runs over
contiguous slices, so that it vectorises; gathers and scatters have loops of their own. The source serves
float32 and float64 alike, so constants take the type of the arrays.
"""

from __future__ import annotations

from typing import NamedTuple

from numpy import uint32

from citytraffic.solver.controllers.detection import read_queues
from citytraffic.solver.controllers.run import run_controllers
from citytraffic.solver.flux import Diagrams, demand, end_demand, still_moving, supply
from citytraffic.solver.layout import Wiring
from citytraffic.solver.lights import switch_lights
from citytraffic.solver.rules import Ends, Outlets, Rules, accept_gaps, look_ahead, outlet_flux
from citytraffic.solver.threads import Shift, meet
from citytraffic.util.arrays import Floats, Ints
from citytraffic.util.compiled import compiled, inner


class CellState(NamedTuple):
    """A value for each cell."""

    vehicles: Floats
    vehicle_steps: Floats
    peak: Floats


class Roads(NamedTuple):
    """A value for each segment."""

    last: Floats  # ω of the last cell
    demand: Floats  # d of the last cell, as a fraction of capacity
    supply: Floats  # s of the first cell; then s of each ghost, and 1 for the open road
    entering: Floats
    arriving: Floats  # vehicles that want to join the network in each step
    waiting: Floats
    entered: Floats
    waiting_steps: Floats
    moving: Floats  # the part of `last` that has not reached the end
    stop_line: Floats


class Edges(NamedTuple):
    """Ghost cells, with a row for each step of this call. A negative flow stands for a Neumann boundary."""

    start_segment: Ints
    start_demand: Floats
    end_segment: Ints
    end_supply: Floats


class Bursts(NamedTuple):
    """Inflows and preferences that change every few `steps`, on one thread. Most runs have no rows."""

    steps: int
    arriving: Floats  # [row, segment]
    share: Floats  # [row, outlet]


class Run(NamedTuple):
    """The constants of a run."""

    start_s: float
    dt: float
    parabolic: bool
    tiny: float  # less than this is flushed to zero, since denormal numbers slow the loops


@inner
def _part(diagrams: Diagrams, at: slice) -> Diagrams:
    return Diagrams(diagrams.forward[at], diagrams.backward[at], diagrams.capacity[at], diagrams.jam[at])


@inner
def godunov_flux(diagrams: Diagrams, vehicles: Floats, flux: Floats, parabolic: bool) -> None:
    """`g(ρ₋, ρ₊) = min(demand(ρ₋), supply(ρ₊))`, written for the cell that it enters.

    Both cells have the diagram of the second. Where they lie on different segments the value means nothing,
    and is replaced.
    """
    ahead, here, into = _part(diagrams, slice(1, len(vehicles))), vehicles[1:], flux[1:]
    for k in range(len(here)):
        into[k] = min(demand(ahead, k, vehicles[k], parabolic), supply(ahead, k, here[k], parabolic))


@inner
def junction_flux(outlets: Outlets, at: slice, last: Floats, d: Floats, s: Floats, tiny: float) -> None:
    """`F_ij` for one outlet of each segment."""
    vehicles, rate, flux = outlets.vehicles[at], outlets.rate[at], outlets.flux[at]
    capacity, release = outlets.capacity[at], outlets.release[at]
    protected, permitted = outlets.protected[at], outlets.permitted[at]
    for k in range(len(flux)):
        wanted = vehicles[k] / max(last[k], tiny) * rate[k]
        flux[k] = outlet_flux(wanted, d[k], s[k], protected[k], capacity[k], permitted[k], release[k])


@inner
def _admit(roads: Roads, at: slice, capacity: Floats) -> None:
    """Vehicles that join the network take the supply that the junction left. The others wait."""
    real = capacity.dtype.type
    s, entering, arriving = roads.supply[at], roads.entering[at], roads.arriving[at]
    waiting, entered, waiting_steps = roads.waiting[at], roads.entered[at], roads.waiting_steps[at]
    for k in range(len(s)):
        queue = waiting[k] + arriving[k]
        taken = min(real(queue), max(s[k] * capacity[k] - entering[k], real(0)))
        entering[k] += taken
        entered[k] += taken
        waiting[k] = max(queue - taken, 0.0)
        waiting_steps[k] += real(waiting[k])


@inner
def _conserve(cells: CellState, at: slice, flux: Floats, tiny: float) -> None:
    """Godunov's update: `ρ ← ρ − (dt/dx)·(g_out − g_in)`."""
    vehicles, vehicle_steps, peak, out = cells.vehicles[at], cells.vehicle_steps[at], cells.peak[at], flux[1:]
    for k in range(len(vehicles)):
        vehicle_steps[k] += vehicles[k]
        peak[k] = max(peak[k], vehicles[k])
        left = vehicles[k] + (flux[k] - out[k])
        vehicles[k] = left if left > tiny else flux.dtype.type(0)


@inner
def _split(outlets: Outlets, at: slice, incoming: Floats, last: Floats, tiny: float) -> None:
    """The multipath update of the last cell: `μ ← μ + α·g_in − F`, and `ω = Σ μ`."""
    vehicles, share, flux = outlets.vehicles[at], outlets.share[at], outlets.flux[at]
    out, vehicle_steps = outlets.out[at], outlets.vehicle_steps[at]
    for k in range(len(flux)):
        out[k] += flux[k]
        vehicle_steps[k] += vehicles[k]
        left = vehicles[k] + (share[k] * incoming[k] - flux[k])
        vehicles[k] = left if left > tiny else flux.dtype.type(0)
        last[k] += vehicles[k]


@inner
def _offer(
    diagrams: Diagrams, roads: Roads, at: slice, first: Ints, vehicles: Floats, head: Floats, parabolic: bool
) -> None:
    """Work out `d` and `s` of some segments for the next step."""
    own, last, d, s = _part(diagrams, at), roads.last[at], roads.demand[at], roads.supply[at]
    moving, stop_line = roads.moving[at], roads.stop_line[at]
    for k in range(len(last)):
        head[k] = vehicles[first[k]]
    for k in range(len(last)):
        d[k] = end_demand(own, k, last[k], stop_line[k] * (last[k] - moving[k]), parabolic)
        s[k] = supply(own, k, head[k], parabolic) / own.capacity[k]


@inner
def _set_ghosts(
    edges: Edges, row: int, diagrams: Diagrams, roads: Roads, head: Floats, parabolic: bool
) -> None:
    """A ghost at a start offers its demand as a queue that lasts one step."""
    for k, segment in enumerate(edges.start_segment):
        given = edges.start_demand[row, k]
        roads.waiting[segment] = given if given >= 0 else demand(diagrams, segment, head[k], parabolic)
    for k, segment in enumerate(edges.end_segment):
        given = edges.end_supply[row, k]
        room = given if given >= 0 else supply(diagrams, segment, roads.last[segment], parabolic)
        roads.supply[len(roads.last) + k] = min(room / diagrams.capacity[segment], 1)


@inner
def _set_bursts(bursts: Bursts, step: int, roads: Roads, outlets: Outlets) -> None:
    row = step // bursts.steps
    if row < len(bursts.share) and step % bursts.steps == 0:
        for k in range(len(roads.arriving)):
            roads.arriving[k] = bursts.arriving[row, k]
        for k in range(len(outlets.share)):
            outlets.share[k] = bursts.share[row, k]


@compiled
def advance(
    run: Run,
    wiring: Wiring,
    by_cell: Diagrams,
    by_segment: Diagrams,
    cells: CellState,
    roads: Roads,
    outlets: Outlets,
    rules: Rules,
    scratch: Floats,
    bursts: Bursts,
    edges: Edges,
    shift: Shift,
) -> None:
    """Take some steps on one thread's blocks."""
    blocks = range(wiring.strip_blocks[shift.low], wiring.strip_blocks[shift.high])
    tiny, parabolic = scratch.dtype.type(run.tiny), run.parabolic
    flux, gathered = scratch[shift.low, 0], scratch[shift.low, 1]
    lights, own_lights = rules.lights, (rules.strip_lights[shift.low], rules.strip_lights[shift.high])
    ends = Ends(
        wiring.outlet_target,
        roads.supply,
        roads.demand,
        roads.last,
        roads.waiting,
        wiring.first_cell,
        cells.vehicles,
        by_segment,
        parabolic,
    )

    for block in blocks:
        at = slice(wiring.block_segments[block], wiring.block_segments[block + 1])
        _offer(by_segment, roads, at, wiring.first_cell[at], cells.vehicles, gathered, parabolic)

    for step in range(shift.first, shift.last):
        time_s = run.start_s + step * run.dt
        _set_bursts(bursts, step, roads, outlets)
        switch_lights(
            lights, own_lights[0], own_lights[1], time_s, run.dt, outlets.protected, outlets.permitted
        )
        run_controllers(rules.machines, ends, outlets, time_s, run.dt, shift.low, shift.high)
        for k, segment in enumerate(edges.start_segment):
            gathered[k] = cells.vehicles[wiring.first_cell[segment]]
        _set_ghosts(edges, step - shift.first, by_segment, roads, gathered, parabolic)
        meet(shift)

        read_queues(rules.machines, ends, outlets, shift.low, shift.high)
        if step % rules.gap_steps == 0:
            look_ahead(rules, ends, outlets, tiny, shift.low, shift.high)
        for block in blocks:
            at = slice(wiring.block_segments[block], wiring.block_segments[block + 1])
            size = at.stop - at.start
            for start in range(wiring.block_outlets[block], wiring.block_outlets[block + 1], size):
                target = wiring.outlet_target[start : start + size]
                for k in range(size):
                    gathered[k] = roads.supply[target[k]]
                junction_flux(
                    outlets, slice(start, start + size), roads.last[at], roads.demand[at], gathered, tiny
                )
        meet(shift)

        if step % rules.gap_steps == 0:
            accept_gaps(rules.gaps, outlets, shift.low, shift.high)
        for block in blocks:
            at = slice(wiring.block_segments[block], wiring.block_segments[block + 1])
            size = at.stop - at.start
            first, beyond = wiring.first_cell[at], wiring.first_cell[at.start + 1 :]
            span = slice(first[0], beyond[size - 1])
            entering, last = roads.entering[at], roads.last[at]

            for k in range(size):
                entering[k] = last[k] = 0
            for feed in range(uint32(wiring.block_feeds[block]), uint32(wiring.block_feeds[block + 1])):
                roads.entering[wiring.feed_segment[feed]] += outlets.flux[wiring.feed_outlet[feed]]
            _admit(roads, at, by_segment.capacity[at])

            godunov_flux(_part(by_cell, span), cells.vehicles[span], flux, parabolic)
            base = first[0]
            for k in range(size):
                flux[uint32(first[k] - base)] = entering[k]
                gathered[k] = flux[uint32(beyond[k] - base - 1)]
            _conserve(cells, span, flux, tiny)

            for start in range(wiring.block_outlets[block], wiring.block_outlets[block + 1], size):
                _split(outlets, slice(start, start + size), gathered, last, tiny)
            for k in range(size):
                cells.vehicles[uint32(beyond[k] - 1)] = last[k]
            own, moving = _part(by_segment, at), roads.moving[at]
            for k in range(size):
                moving[k] = still_moving(own, k, moving[k], gathered[k], last[k], tiny)
            _offer(by_segment, roads, at, first, cells.vehicles, gathered, parabolic)
