"""The fundamental diagram, compiled. Amounts are vehicles, and flows are vehicles per step."""

from __future__ import annotations

from typing import NamedTuple

from citytraffic.util.arrays import Floats
from citytraffic.util.compiled import inner


class Diagrams(NamedTuple):
    """Fundamental diagrams in the kernel's units."""

    forward: Floats  # v·dt/dx
    backward: Floats  # w·dt/dx; for Greenshields, v·dt/dx over the jam
    capacity: Floats
    jam: Floats


@inner
def demand(diagrams: Diagrams, k: int, vehicles: float, parabolic: bool) -> float:
    """The most that a cell can send: `f(min(ρ, σ))`."""
    if parabolic:
        low = min(vehicles, diagrams.jam[k] * diagrams.jam.dtype.type(0.5))
        return min(diagrams.backward[k] * low * (diagrams.jam[k] - low), diagrams.capacity[k])
    return min(diagrams.forward[k] * vehicles, diagrams.capacity[k])


@inner
def supply(diagrams: Diagrams, k: int, vehicles: float, parabolic: bool) -> float:
    """The most that a cell can take: `f(max(ρ, σ))`."""
    real = diagrams.jam.dtype.type
    high = max(vehicles, diagrams.jam[k] * real(0.5)) if parabolic else vehicles
    room = diagrams.backward[k] * max(diagrams.jam[k] - high, real(0))
    return min(room * high if parabolic else room, diagrams.capacity[k])


@inner
def still_moving(
    diagrams: Diagrams, k: int, moving: float, entered: float, last: float, tiny: float
) -> float:
    """After a step, the vehicles of a last cell that have not reached its end yet."""
    real = diagrams.forward.dtype.type
    left = min(moving * (real(1) - diagrams.forward[k]) + entered, last)
    return left if left > tiny else real(0)


@inner
def end_demand(diagrams: Diagrams, k: int, last: float, standing: float, parabolic: bool) -> float:
    """`d` of a last cell. Those who are `standing` at its end need not cross it again, and can all leave."""
    sooner = standing / diagrams.forward[k] - standing
    return demand(diagrams, k, last + sooner, parabolic) / diagrams.capacity[k]
