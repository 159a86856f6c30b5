"""The state of the local scheme, in the order of `layout.py`."""

from __future__ import annotations

from typing import NamedTuple

from citytraffic.util.arrays import Bools, Floats


class CellState(NamedTuple):
    """A value for each cell."""

    vehicles: Floats
    vehicle_steps: Floats
    peak: Floats


class Roads(NamedTuple):
    """A value for each segment."""

    last: Floats  # ω of the last cell
    demand: Floats  # d of the last cell, as a fraction of capacity
    supply: Floats  # s of the first cell; then s of each ghost
    arriving: Floats  # vehicles that want to join the network in each step
    waiting: Floats
    entered: Floats
    waiting_steps: Floats
    moving: Floats  # the part of `last` that has not reached the end
    stop_line: Floats
    queued: Bools  # [pack]: whether any may be `waiting`
