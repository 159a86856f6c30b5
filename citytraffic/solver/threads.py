"""The threads of one run, and how they wait for each other."""

from __future__ import annotations

import ctypes
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import extending, types

from citytraffic.util.arrays import Ints
from citytraffic.util.compiled import inner

_intrinsic: Any = extending.intrinsic  # its annotations count the typing context as an argument
_TRIAL_STEPS = 8
_POLLS = 2000


class Shift(NamedTuple):
    """One thread's work: the strips from `low` up to `high`, over the steps from `first` up to `last`."""

    first: int
    last: int
    end: int  # of the steps that are tallied together
    low: int
    high: int
    threads: int
    board: Ints  # how many arrivals there have been, and whether to stop waiting
    give_way: int  # the address of the system call that offers the core to another thread


class Threads:
    """Runs each strip of the map on a thread of its own, for as long as that is faster than one thread.

    Threads that meet twice a step are far slower than one when other programs take a core from them.
    """

    def __init__(self, strips: int) -> None:
        self._strips, self._board = strips, np.zeros(2, np.int64)
        self._pool = ThreadPoolExecutor(strips - 1) if strips > 1 else None
        self._give_way = _yield_address() if strips > 1 else 0
        self._alone_s = 0.0  # for one step
        self._trusted, self._rest, self._next_rest = False, _TRIAL_STEPS, 32 * _TRIAL_STEPS

    def run(self, work: Callable[[Shift], None], first: int, last: int) -> None:
        """Take some steps."""
        if self._pool is None:
            return work(Shift(first, last, last, 0, 1, 1, self._board, 0))
        while first < last:
            steps = min(last - first, self._rest or (last if self._trusted else _TRIAL_STEPS))
            began = time.perf_counter()
            if self._rest:
                work(Shift(first, first + steps, last, 0, self._strips, 1, self._board, 0))
                self._alone_s, self._rest = (time.perf_counter() - began) / steps, self._rest - steps
            else:
                self._together(self._pool, work, first, first + steps, last)
                self._trusted = time.perf_counter() - began < self._alone_s * (steps + _TRIAL_STEPS)
                if not self._trusted:
                    self._rest, self._next_rest = self._next_rest, 2 * self._next_rest
            first += steps

    def _together(
        self, pool: ThreadPoolExecutor, work: Callable[[Shift], None], first: int, last: int, end: int
    ) -> None:
        shifts = [
            Shift(first, last, end, k, k + 1, self._strips, self._board, self._give_way)
            for k in range(self._strips)
        ]
        try:
            others = [pool.submit(work, shift) for shift in shifts[1:]]
            work(shifts[0])
            for other in others:
                other.result()
        except BaseException:
            self._board[1] = 1  # after Ctrl-C, the others would wait for this thread for ever
            raise


@inner
def meet(shift: Shift) -> None:
    """Wait until all threads are here. A step is too short to sleep through, so they poll a counter."""
    if shift.threads > 1:
        everyone, polls = (_arrive(shift.board) // shift.threads + 1) * shift.threads, 0
        while _read(shift.board) < everyone and not _read(shift.board[1:]):
            polls += 1
            if polls > _POLLS:
                _call(shift.give_way)


def _yield_address() -> int:
    if sys.platform == "win32":
        function = ctypes.windll.kernel32.SwitchToThread
    else:
        function = ctypes.CDLL(None).sched_yield
    return ctypes.cast(function, ctypes.c_void_p).value or 0


def _first_item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return context.make_array(signature.args[0])(context, builder, args[0]).data


@_intrinsic
def _arrive(_: Any, counter: Any) -> Any:
    """Add one to a counter atomically, and return what it was."""

    def build(context: Any, builder: Any, *call: Any) -> Any:
        return builder.atomic_rmw("add", _first_item(context, builder, *call), ir.IntType(64)(1), "seq_cst")

    return types.int64(counter), build


@_intrinsic
def _read(_: Any, counter: Any) -> Any:
    def build(context: Any, builder: Any, *call: Any) -> Any:
        return builder.load_atomic(_first_item(context, builder, *call), "acquire", 8, typ=ir.IntType(64))

    return types.int64(counter), build


@_intrinsic
def _call(_: Any, address: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.call(builder.inttoptr(args[0], ir.FunctionType(ir.IntType(32), []).as_pointer()), [])

    return types.int32(types.int64), build
