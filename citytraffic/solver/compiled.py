"""How the solver's loops are compiled, and how their threads wait for each other."""

from __future__ import annotations

import ctypes
import sys
from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite import ir
from numba import njit, types
from numba.extending import intrinsic

from citytraffic.model.arrays import Ints

_F = TypeVar("_F", bound=Callable[..., Any])

# The flags let min and max become single vector instructions, but never reorder a sum. The loops allocate
# nothing, so they run without numba's reference counts, which would make every slice an atomic operation.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"nnan", "nsz"}, "_nrt": False}


def compiled(function: _F) -> _F:
    """Compile a loop that allocates nothing, and keep it on disk."""
    return njit(cache=True, **_OPTIONS)(function)


def inner(function: _F) -> _F:
    """Compile a loop that only other compiled loops call."""
    return njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


@intrinsic
def _atomic_add(_: Any, counter: Any, amount: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, args[0])
        return builder.atomic_rmw("add", array.data, args[1], "seq_cst")

    return types.int64(counter, types.int64), build


@intrinsic
def _call(_: Any, address: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.call(builder.inttoptr(args[0], ir.FunctionType(ir.IntType(32), []).as_pointer()), [])

    return types.int32(types.int64), build


def yield_address() -> int:
    """The address of the system call that offers the core to another thread."""
    if sys.platform == "win32":
        function = ctypes.windll.kernel32.SwitchToThread
    else:
        function = ctypes.CDLL(None).sched_yield
    return ctypes.cast(function, ctypes.c_void_p).value or 0


@inner
def meet(arrivals: Ints, threads: int, give_way: int) -> None:
    """Wait until all threads are here. A step is too short to sleep through, so they poll a counter."""
    if threads > 1:
        everyone = (_atomic_add(arrivals, 1) // threads + 1) * threads
        while _atomic_add(arrivals, 0) < everyone:
            _call(give_way)
