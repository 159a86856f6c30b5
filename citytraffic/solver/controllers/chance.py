"""The vehicles and pedestrians that a smooth flow stands for. Every run draws the same ones."""

from __future__ import annotations

import math

from numpy import uint64

from citytraffic.solver.controllers.records import Record
from citytraffic.util.compiled import inner


@inner
def exponential(group: Record) -> float:
    """The group's next independent draw with a mean of 1, by Steele and others' SplitMix64."""
    group.draws += 1
    bits = (uint64(group.seed * 2**52) + uint64(group.draws)) * uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> uint64(27))) * uint64(0x94D049BB133111EB)
    return -math.log(1 - float((bits ^ (bits >> uint64(31))) >> uint64(11)) / 2**53)


@inner
def next_turn(group: Record) -> None:
    """Draw how much fluid must wait to call the group, so that `n` vehicles do with the chance `1 − e⁻ⁿ`.

    The draws are spread evenly, so that the few cycles of an hour give nearly the right number of calls.
    """
    group.turns += 1
    group.threshold = 1e-4 - math.log(1 - 0.999 * ((group.seed + group.turns * group.stride) % 1))
