"""Sums over runs of indices, such as paths, without a temporary array as long as all the runs.

Run `r` is `index[start[r]:start[r + 1]]`. As in numpy, -1 is the last place. The indices are not checked.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from citytraffic.util.arrays import Floats, Ints
from citytraffic.util.compiled import compiled


def spread(start: Ints, index: Ints, values: ArrayLike, size: int) -> Floats:
    """For each of `size` places, the sum of the values of the runs that name it."""
    return _run(_spread, start, index, np.broadcast_to(values, len(start) - 1), size)


def sum_along(start: Ints, index: Ints, values: ArrayLike) -> Floats:
    """For each run, the sum of the values at its places."""
    return _run(_sum_along, start, index, values, len(start) - 1)


def largest_along(start: Ints, index: Ints, values: ArrayLike) -> Floats:
    """For each run, the largest of the values at its places."""
    return _run(_largest_along, start, index, values, len(start) - 1)


def _run(loop: Any, start: Ints, index: Ints, values: ArrayLike, size: int) -> Floats:
    """Each loop sees one set of types, and so is compiled once."""
    if start.min() < 0 or start.max() > len(index):
        raise IndexError("A run lies outside its indices.")
    found, index = np.zeros(size), np.ascontiguousarray(index, np.int32).view()
    index.flags.writeable = False
    loop(np.array(start, np.uint64), index, np.array(values, float), found)
    return found


@compiled
def _spread(start: Ints, index: Ints, values: Floats, found: Floats) -> None:
    for run in range(len(start) - 1):
        value = values[run]
        for k in range(start[run], start[run + 1]):
            found[index[k]] += value


@compiled
def _sum_along(start: Ints, index: Ints, values: Floats, found: Floats) -> None:
    for run in range(len(found)):
        total = 0.0
        for k in range(start[run], start[run + 1]):
            total += values[index[k]]
        found[run] = total


@compiled
def _largest_along(start: Ints, index: Ints, values: Floats, found: Floats) -> None:
    for run in range(len(found)):
        most = -np.inf
        for k in range(start[run], start[run + 1]):
            most = max(most, values[index[k]])
        found[run] = most
