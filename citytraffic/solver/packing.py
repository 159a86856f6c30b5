"""Arrange things in the packs of `packs.py`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from citytraffic.util.arrays import Ints, offsets

_CACHE_LINE = 64


def filled(size: int, dtype: DTypeLike, value: ArrayLike = 0) -> NDArray[Any]:
    """An array in which no pack of float32 straddles two cache lines."""
    itemsize = np.dtype(dtype).itemsize
    room = np.empty(size + _CACHE_LINE // itemsize, dtype)
    start = -room.ctypes.data % _CACHE_LINE // itemsize
    room[start : start + size] = value
    return room[start : start + size]


def placed(values: ArrayLike, place: Ints, size: int, dtype: DTypeLike, empty: float = 0) -> NDArray[Any]:
    """Such an array with some values in their places."""
    array = filled(size, dtype, empty)
    array[place] = values
    return array


def in_packs(strip: Ints, strips: int, shape: Sequence[NDArray[Any]], width: int) -> tuple[Ints, Ints]:
    """A place for each thing, beside those of like `shape`; and the pack in which each strip starts.

    Each key is sorted up and down in turns, so that neighbours stay alike where the key before it changes.
    """
    key = strip.astype(np.int64)
    for values in shape:
        most = int(values.max(initial=0))
        key = key * (most + 1) + np.where(key % 2, most - values, values)
        key = np.unique(key, return_inverse=True)[1]
    order, counts = np.argsort(key, kind="stable"), np.bincount(strip, minlength=strips)
    strip_packs, place = offsets(-(-counts // width)), np.empty(len(key), np.int64)
    place[order] = np.arange(len(key)) + (strip_packs * width - offsets(counts))[strip[order]]
    return place, strip_packs


def in_rows(owner: Ints, rank: Ints, packs: int, width: int) -> tuple[Ints, Ints]:
    """A place for each member, in its owner's lane and the row of its rank; and each pack's first row."""
    depth = np.zeros(packs, np.int64)
    np.maximum.at(depth, owner // width, rank + 1)
    rows = offsets(depth)
    return (rows[owner // width] + rank) * width + owner % width, rows
