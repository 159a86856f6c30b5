"""The local multipath scheme, compiled. `reference.py` is the same scheme in plain numpy.

Amounts are vehicles, and flows are vehicles per step. The loops take a pack of segments at a time, as
`layout.py` has arranged them. The source serves float32 and float64 alike.
"""

from __future__ import annotations

from typing import NamedTuple

from numpy import uint32

from citytraffic.solver.controllers.detection import read_queues
from citytraffic.solver.controllers.run import run_controllers
from citytraffic.solver.flux import Diagrams, demand, end_demand, still_moving, supply
from citytraffic.solver.layout import Wiring
from citytraffic.solver.lights import switch_lights
from citytraffic.solver.packs import WIDTH, Lanes, lanes_above, like, row, where_above
from citytraffic.solver.rules import Ends, Outlets, Rules, accept_gaps, green_flux, look_ahead, outlet_flux
from citytraffic.solver.state import CellState, Roads
from citytraffic.solver.tally import Books, close_books
from citytraffic.solver.threads import Shift, meet
from citytraffic.util.arrays import Floats, Ints
from citytraffic.util.compiled import compiled, inlined, inner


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


class Arguments(NamedTuple):
    """Those of `advance` that last until the conditions change."""

    run: Run
    wiring: Wiring
    diagrams: Diagrams
    cells: CellState
    roads: Roads
    outlets: Outlets
    rules: Rules
    books: Books
    bursts: Bursts


@inner
def junction_flux(wiring: Wiring, roads: Roads, outlets: Outlets, first: int, last: int, tiny: float) -> None:
    """`F_ij` of the outlets of some packs, but for those to the open road."""
    for pack in range(uint32(first), uint32(last)):
        held, d = max(roads.last[row(pack)], tiny), roads.demand[row(pack)]
        for outlet in range(wiring.outlet_rows[pack], wiring.exit_row[pack]):
            at = row(outlet)
            wanted, s = outlets.vehicles[at] / held * outlets.rate[at], roads.supply[wiring.outlet_target[at]]
            if wiring.lit[pack]:
                free, by_gaps = outlets.protected[at], outlets.permitted[at]
                flux = outlet_flux(wanted, d, s, free, outlets.capacity[at], by_gaps, outlets.release[at])
            else:
                flux = green_flux(wanted, d, s, outlets.release[at])
            outlets.flux[at] = flux


@inlined
def _admit(roads: Roads, pack: int, room: Lanes) -> Lanes:
    """Vehicles that join the network take the `room` that the junction left. The others wait."""
    at = row(pack)
    taken = roads.arriving[at]
    if roads.queued[pack] or lanes_above(taken, room):
        queue = roads.waiting[at] + taken
        taken = min(like(room, queue), room)
        roads.waiting[at] = waiting = max(queue - taken, 0)
        roads.waiting_steps[at] += like(room, waiting)
        roads.queued[pack] = lanes_above(waiting, 0) != 0
    roads.entered[at] += taken
    return taken


@inlined
def _record(cells: CellState, at: Lanes, vehicles: Lanes) -> None:
    cells.vehicle_steps[at] += vehicles
    cells.peak[at] = max(cells.peak[at], vehicles)


@inlined
def _split(outlets: Outlets, at: Lanes, incoming: Lanes, flux: Lanes, tiny: float) -> Lanes:
    """The multipath update of one outlet's part of a last cell: `μ ← μ + α·g_in − F`."""
    left = outlets.vehicles[at] + (outlets.share[at] * incoming - flux)
    outlets.vehicles[at] = left = where_above(left, tiny, left, 0)
    outlets.out[at] += flux
    return left


@inner
def godunov_update(
    wiring: Wiring,
    diagrams: Diagrams,
    cells: CellState,
    roads: Roads,
    outlets: Outlets,
    packs: tuple[int, int],
    parabolic: bool,
    tiny: float,
) -> None:
    """`ρ ← ρ − (dt/dx)·(g_out − g_in)`, with `g(ρ₋, ρ₊) = min(demand(ρ₋), supply(ρ₊))` and `ω = Σ μ`."""
    for pack in range(uint32(packs[0]), uint32(packs[1])):
        own, top, bottom = row(pack), wiring.cell_rows[pack], wiring.cell_rows[pack + 1] - 1
        capacity, first, here = diagrams.capacity[own], wiring.first_row[own], cells.vehicles[row(top)]
        entering = none = like(capacity, 0)
        for feed in range(wiring.feed_rows[pack], wiring.feed_rows[pack + 1]):
            entering += outlets.flux[wiring.feed_outlet[row(feed)]]
        entering += _admit(roads, pack, max(roads.supply[own] * capacity - entering, 0))

        # The rows before a lane's first cell are empty, and stay so.
        incoming, head, depth = where_above(first, 0, none, entering), none, none
        for cell in range(top, bottom):
            ahead = cells.vehicles[row(cell + 1)]
            flux = min(demand(diagrams, own, here, parabolic), supply(diagrams, own, ahead, parabolic))
            _record(cells, row(cell), here)
            left = here + (incoming - flux)
            cells.vehicles[row(cell)] = left = where_above(left, tiny, left, 0)
            head, depth, here = where_above(depth, first, head, left), depth + 1, ahead
            incoming = where_above(depth, first, flux, where_above(first, depth, none, entering))
        _record(cells, row(bottom), here)

        last = none
        for outlet in range(wiring.outlet_rows[pack], wiring.exit_row[pack]):
            at = row(outlet)
            outlets.vehicle_steps[at] += outlets.vehicles[at]
            last += _split(outlets, at, incoming, outlets.flux[at], tiny)
        if wiring.exit_row[pack] < wiring.outlet_rows[pack + 1]:
            at = row(wiring.exit_row[pack])
            leaving = outlets.vehicles[at] / max(here, tiny) * capacity * roads.demand[own]
            last += _split(outlets, at, incoming, leaving, tiny)
        cells.vehicles[row(bottom)] = roads.last[own] = last
        roads.supply[own] = supply(diagrams, own, where_above(depth, first, head, last), parabolic) / capacity
        if wiring.lit[pack]:
            roads.moving[own] = moving = still_moving(diagrams, own, roads.moving[own], incoming, last, tiny)
            roads.demand[own] = end_demand(
                diagrams, own, last, roads.stop_line[own] * (last - moving), parabolic
            )
        else:
            roads.demand[own] = demand(diagrams, own, last, parabolic) / capacity


@inlined
def _set_ghosts(edges: Edges, step: int, ends: Ends, roads: Roads) -> None:
    """A ghost at a start offers its demand as a queue that lasts one step."""
    diagrams, parabolic = ends.diagrams, ends.parabolic
    for k, segment in enumerate(edges.start_segment):
        given, head = edges.start_demand[step, k], ends.vehicles[ends.first_cell[segment]]
        roads.waiting[segment] = given if given >= 0 else demand(diagrams, segment, head, parabolic)
        roads.queued[segment // WIDTH] = True
    for k, segment in enumerate(edges.end_segment):
        given = edges.end_supply[step, k]
        room = given if given >= 0 else supply(diagrams, segment, roads.last[segment], parabolic)
        roads.supply[len(roads.last) + k] = min(room / diagrams.capacity[segment], 1)


@inlined
def _set_bursts(bursts: Bursts, step: int, roads: Roads, outlets: Outlets) -> None:
    spell = step // bursts.steps
    if spell < len(bursts.share) and step % bursts.steps == 0:
        for pack in range(len(roads.arriving) // WIDTH):
            roads.arriving[row(pack)] = bursts.arriving[spell][row(pack)]
        for pack in range(bursts.share.shape[1] // WIDTH):
            outlets.share[row(pack)] = bursts.share[spell][row(pack)]


@compiled
def advance(
    run: Run,
    wiring: Wiring,
    diagrams: Diagrams,
    cells: CellState,
    roads: Roads,
    outlets: Outlets,
    rules: Rules,
    books: Books,
    bursts: Bursts,
    edges: Edges,
    shift: Shift,
) -> None:
    """Take some steps on one thread's packs."""
    first, last = int(wiring.strip_packs[shift.low]), int(wiring.strip_packs[shift.high])
    tiny, parabolic = roads.last.dtype.type(run.tiny), run.parabolic
    lights, own_lights = rules.lights, (rules.strip_lights[shift.low], rules.strip_lights[shift.high])
    by_cell = wiring.first_cell, wiring.last_cell, WIDTH, cells.vehicles
    ends = Ends(
        wiring.outlet_target,
        roads.supply,
        roads.demand,
        roads.last,
        roads.waiting,
        *by_cell,
        diagrams,
        parabolic,
    )

    for pack in range(first, last):
        own, roads.queued[pack] = row(pack), True
        standing = roads.stop_line[own] * (roads.last[own] - roads.moving[own])
        roads.demand[own] = end_demand(diagrams, own, roads.last[own], standing, parabolic)
        head = cells.vehicles[wiring.first_cell[own]]
        roads.supply[own] = supply(diagrams, own, head, parabolic) / diagrams.capacity[own]
    if shift.first == rules.first_step:
        accept_gaps(rules.gaps, outlets, shift.low, shift.high)

    for step in range(shift.first, shift.last):
        time_s = run.start_s + step * run.dt
        _set_bursts(bursts, step, roads, outlets)
        switch_lights(
            lights, own_lights[0], own_lights[1], time_s, run.dt, outlets.protected, outlets.permitted
        )
        run_controllers(rules.machines, ends, outlets, time_s, run.dt, shift.low, shift.high)
        _set_ghosts(edges, step - shift.first, ends, roads)
        meet(shift)

        read_queues(rules.machines, ends, outlets, shift.low, shift.high)
        if step % rules.gap_steps == 0:
            look_ahead(rules, ends, outlets, tiny, shift.low, shift.high)
        junction_flux(wiring, roads, outlets, first, last, tiny)
        meet(shift)

        if step % rules.gap_steps == 0:
            accept_gaps(rules.gaps, outlets, shift.low, shift.high)
        godunov_update(wiring, diagrams, cells, roads, outlets, (first, last), parabolic, tiny)
    if shift.last == shift.end:
        close_books(books, wiring, cells, roads, outlets, run.dt, first, last)
