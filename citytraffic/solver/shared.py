"""Tables that the runs of a batch hold once. Compiled code indexes them as it would the full arrays.

numba takes a tuple whose fields are of one type for a sequence. Its own indexing would then compete with
ours, and the order of imports would decide. So each table has a spare field of another type.
"""

from __future__ import annotations

import operator
from typing import Any, NamedTuple

from numba import extending

from citytraffic.solver.packs import WIDTH, Row, copies, first_lane, row, row_number
from citytraffic.util.arrays import Floats, Ints

_overload: Any = extending.overload
_INLINED = {"forceinline": True, "_nrt": False}


class Shared(NamedTuple):
    """Stands for an array in which each of these values fills a whole pack."""

    values: Floats
    spare: None = None


class Links(NamedTuple):
    """Stands for an array of indices in which each pack leads, lane by lane, to one of these packs."""

    rows: Ints
    spare: None = None


_READERS: dict[tuple[Any, bool], Any] = {
    (Shared, True): lambda table, at: copies(table.values[row_number(at)]),
    (Shared, False): lambda table, at: table.values[at // WIDTH],
    (Links, True): lambda table, at: row(table.rows[row_number(at)]),
    (Links, False): lambda table, at: table.rows[at // WIDTH] * WIDTH + at % WIDTH,
}


@_overload(operator.getitem, jit_options=_INLINED)
def _read(table, at):  # type: ignore[no-untyped-def]  # numba wants the very signature of what it returns
    return _READERS.get((getattr(table, "instance_class", None), isinstance(at, Row)))


@_overload(operator.setitem, jit_options=_INLINED)
def _write(table, at, pack):  # type: ignore[no-untyped-def]
    def write(table, at, pack):  # type: ignore[no-untyped-def]
        table.values[row_number(at)] = first_lane(pack)

    return write if getattr(table, "instance_class", None) is Shared else None
