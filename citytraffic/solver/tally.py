"""The kernel's running sums, moved into a float64 tally in the scenario's order."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from citytraffic.solver.layout import Layout, Wiring
from citytraffic.solver.packing import filled, placed
from citytraffic.solver.packs import like, row, where_above
from citytraffic.solver.rules import Outlets
from citytraffic.solver.segments import EXIT, Segments
from citytraffic.solver.state import CellState, Roads
from citytraffic.solver.stepper import Tally
from citytraffic.util.arrays import Floats, Ints
from citytraffic.util.compiled import compiled, inner


class Books(NamedTuple):
    """The sums of the last few steps, in the kernel's order."""

    per_jam: Floats  # [segment]
    free_s: Floats  # [segment]: the time that a cell takes at full speed
    is_branch: Floats  # [segment]
    entered: Floats
    waiting_s: Floats
    before: Floats  # [cell]: its vehicles when the books were last closed
    vehicle_s: Floats
    cell_out: Floats
    peak: Floats
    outlet_out: Floats
    delay_s: Floats  # [outlet]

    @classmethod
    def of(cls, segments: Segments, layout: Layout, vehicles: Floats) -> Books:
        """Empty books for a run that starts with some vehicles in the cells."""
        diagram, size_m, places = segments.diagram, segments.scenario.cell_size_m, layout.places
        own = 1000 / (diagram.jam_vpkm * size_m), size_m * 3.6 / diagram.speed_kmh
        by_segment = *own, np.arange(len(segments.arc)) >= segments.trunks, 0, 0
        return cls(
            *(placed(x, places.segment, places.strip_segments[-1], vehicles.dtype) for x in by_segment),
            *(filled(len(vehicles), vehicles.dtype, x) for x in (vehicles, 0, 0, 0)),
            *(filled(places.strip_outlets[-1], vehicles.dtype) for _ in range(2)),
        )


class Sources(NamedTuple):
    """Where the kernel keeps the scenario's things."""

    cell: Ints
    beside: Ints  # the further branches that a cell has, and the cell of each
    beside_cell: Ints
    movement: Ints
    arc: Ints
    exit: Ints  # [arc]: an empty outlet if no trip ends on it

    @classmethod
    def of(cls, segments: Segments, layout: Layout) -> Sources:
        """The way back from a layout."""
        home, places = segments.cells[1], layout.places
        one = np.empty(len(segments.scenario.cells), np.int64)
        one[home] = np.arange(len(home))
        beside = np.flatnonzero(one[home] != np.arange(len(home)))
        exits, is_exit = np.full(segments.trunks, places.strip_outlets[-1] - 1), segments.target == EXIT
        exits[segments.source[is_exit]] = places.outlet[is_exit]
        moves, arcs = (
            places.outlet[: len(segments.scenario.network.movements)],
            places.segment[: segments.trunks],
        )
        rows = layout.cell[one], layout.cell[beside], home[beside], moves, arcs, exits
        return cls(*(x.astype(np.uint32) for x in rows))


@inner
def close_books(
    books: Books,
    wiring: Wiring,
    cells: CellState,
    roads: Roads,
    outlets: Outlets,
    dt: float,
    first: int,
    last: int,
) -> None:
    """Move the running sums of some packs into the books. A cell's outflow follows from conservation.

    A movement's own delay is that in the last cell, and its part of that in its turning lane.
    """
    for pack in range(first, last):
        own, free_s = row(pack), books.free_s[row(pack)]
        books.entered[own], books.waiting_s[own] = roads.entered[own], roads.waiting_steps[own] * dt
        roads.entered[own] = roads.waiting_steps[own] = out = in_lane_s = like(free_s, 0)
        own_outlets = range(wiring.outlet_rows[pack], wiring.outlet_rows[pack + 1])
        for outlet in own_outlets:
            out += outlets.out[row(outlet)]
        top, bottom = int(wiring.cell_rows[pack]), int(wiring.cell_rows[pack + 1]) - 1
        for cell in range(bottom, top - 1, -1):
            at = row(cell)
            now, books.vehicle_s[at], books.cell_out[at] = (
                cells.vehicles[at],
                cells.vehicle_steps[at] * dt,
                max(out, 0),
            )
            books.peak[at] = max(cells.peak[at], now) * books.per_jam[own]
            if cell < bottom:
                in_lane_s += where_above(
                    wiring.first_row[own], cell - top, 0, books.vehicle_s[at] - out * free_s
                )
            out += now - books.before[at]
            books.before[at] = now
            cells.vehicle_steps[at] = cells.peak[at] = 0
        for outlet in own_outlets:
            at = row(outlet)
            own_s = outlets.vehicle_steps[at] * dt - outlets.out[at] * free_s
            books.delay_s[at] = own_s + outlets.share[at] * in_lane_s * books.is_branch[own]
            books.outlet_out[at] = outlets.out[at]
            outlets.out[at] = outlets.vehicle_steps[at] = 0


@compiled
def take_tally(books: Books, sources: Sources, tally: Tally) -> None:
    """Put the books in the scenario's order."""
    for k, at in enumerate(sources.cell):
        tally.cell_vehicle_s[k], tally.cell_out[k] = books.vehicle_s[at], books.cell_out[at]
        tally.cell_peak[k] = books.peak[at]
    for at, k in zip(sources.beside, sources.beside_cell):  # noqa: B905
        tally.cell_vehicle_s[k] += books.vehicle_s[at]
        tally.cell_out[k] += books.cell_out[at]
        tally.cell_peak[k] = max(tally.cell_peak[k], books.peak[at])
    for k, at in enumerate(sources.movement):
        tally.movement_out[k], tally.movement_delay_s[k] = books.outlet_out[at], books.delay_s[at]
    for k, at in enumerate(sources.arc):
        tally.arc_entered[k], tally.arc_waiting_s[k] = books.entered[at], books.waiting_s[at]
        tally.arc_exited[k] = books.outlet_out[sources.exit[k]]
