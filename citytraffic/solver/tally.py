"""The kernel's running sums, moved into a float64 tally in the scenario's order."""

from __future__ import annotations

from typing import NamedTuple

from citytraffic.solver.kernel import CellState, Outlets, Roads
from citytraffic.solver.layout import Wiring
from citytraffic.solver.stepper import Tally
from citytraffic.util.arrays import Floats, Ints
from citytraffic.util.compiled import compiled


class Bookkeeping(NamedTuple):
    """Where the kernel's things belong in the scenario, and what the last tally saw."""

    arc: Ints  # [segment]
    first_cell: Ints  # [segment]
    jam: Floats  # [segment]
    free_s: Floats  # [segment]: the time that a cell takes at full speed
    is_branch: Ints  # [segment]
    outlet_segment: Ints
    outlet_movement: Ints  # or -1
    outlet_exits: Ints
    before: Floats  # [cell]: its vehicles at the last tally
    passed: Floats  # [segment], scratch
    branch_delay_s: Floats  # [segment], scratch


@compiled
def take_tally(
    books: Bookkeeping,
    wiring: Wiring,
    cells: CellState,
    roads: Roads,
    outlets: Outlets,
    dt: float,
    tally: Tally,
) -> None:
    """Move the sums into `tally`. A cell's outflow follows from conservation."""
    for sums in tally:
        for k in range(len(sums)):
            sums[k] = 0
    for segment in range(len(books.arc)):
        tally.arc_entered[books.arc[segment]] += roads.entered[segment]
        tally.arc_waiting_s[books.arc[segment]] += roads.waiting_steps[segment] * dt
        roads.entered[segment] = roads.waiting_steps[segment] = books.passed[segment] = 0
    for outlet in range(len(outlets.out)):
        books.passed[books.outlet_segment[outlet]] += outlets.out[outlet]

    for segment in range(len(books.arc)):
        out, delay_s, per_jam = books.passed[segment], 0.0, 1 / books.jam[segment]
        first, last = int(wiring.first_cell[segment]), int(wiring.first_cell[segment + 1]) - 1
        for cell in range(last, first - 1, -1):
            home, now = books.first_cell[segment] + cell - first, cells.vehicles[cell]
            vehicle_s = cells.vehicle_steps[cell] * dt
            tally.cell_vehicle_s[home] += vehicle_s
            tally.cell_out[home] += max(out, 0.0)
            tally.cell_peak[home] = max(tally.cell_peak[home], max(cells.peak[cell], now) * per_jam)
            if cell < last:
                delay_s += vehicle_s - out * books.free_s[segment]
            out += now - books.before[cell]
            books.before[cell] = now
            cells.vehicle_steps[cell] = cells.peak[cell] = 0
        books.branch_delay_s[segment] = delay_s * books.is_branch[segment]

    for outlet in range(len(outlets.out)):
        segment, movement = books.outlet_segment[outlet], books.outlet_movement[outlet]
        if movement >= 0:
            tally.movement_out[movement] += outlets.out[outlet]
            own_s = outlets.vehicle_steps[outlet] * dt - outlets.out[outlet] * books.free_s[segment]
            tally.movement_delay_s[movement] += own_s + outlets.share[outlet] * books.branch_delay_s[segment]
        elif books.outlet_exits[outlet]:
            tally.arc_exited[books.arc[segment]] += outlets.out[outlet]
        outlets.out[outlet] = outlets.vehicle_steps[outlet] = 0
