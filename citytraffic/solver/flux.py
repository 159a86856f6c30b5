"""The fundamental diagram, compiled, for one cell or a pack of them.

Amounts are vehicles, and flows are vehicles per step.
"""

from __future__ import annotations

from typing import NamedTuple

from citytraffic.solver.packs import Lanes, like, where_above
from citytraffic.util.arrays import Floats
from citytraffic.util.compiled import inlined


class Diagrams(NamedTuple):
    """Fundamental diagrams in the kernel's units."""

    forward: Floats  # v·dt/dx
    backward: Floats  # w·dt/dx; for Greenshields, v·dt/dx over the jam
    capacity: Floats
    jam: Floats


@inlined
def demand(diagrams: Diagrams, k: Lanes, vehicles: Lanes, parabolic: bool) -> Lanes:
    """The most that a cell can send: `f(min(ρ, σ))`."""
    if parabolic:
        low = min(vehicles, diagrams.jam[k] * like(vehicles, 0.5))
        return min(diagrams.backward[k] * low * (diagrams.jam[k] - low), diagrams.capacity[k])
    return min(diagrams.forward[k] * vehicles, diagrams.capacity[k])


@inlined
def supply(diagrams: Diagrams, k: Lanes, vehicles: Lanes, parabolic: bool) -> Lanes:
    """The most that a cell can take: `f(max(ρ, σ))`."""
    high = max(vehicles, diagrams.jam[k] * like(vehicles, 0.5)) if parabolic else vehicles
    room = diagrams.backward[k] * max(diagrams.jam[k] - high, like(vehicles, 0))
    return min(room * high if parabolic else room, diagrams.capacity[k])


@inlined
def still_moving(
    diagrams: Diagrams, k: Lanes, moving: Lanes, entered: Lanes, last: Lanes, tiny: float
) -> Lanes:
    """After a step, the vehicles of a last cell that have not reached its end yet."""
    left = min(moving * (like(moving, 1) - diagrams.forward[k]) + entered, last)
    return where_above(left, tiny, left, 0)


@inlined
def end_demand(diagrams: Diagrams, k: Lanes, last: Lanes, standing: Lanes, parabolic: bool) -> Lanes:
    """`d` of a last cell. Those who are `standing` at its end need not cross it again, and can all leave."""
    sooner = standing / diagrams.forward[k] - standing
    return demand(diagrams, k, last + sooner, parabolic) / diagrams.capacity[k]
