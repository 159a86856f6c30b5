"""How the solver's loops are compiled, and how their threads wait for each other."""

from __future__ import annotations

import ctypes
import logging
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from llvmlite import ir
from numba import njit, types
from numba.core import event
from numba.extending import intrinsic

from citytraffic.model.arrays import Ints

_intrinsic: Any = intrinsic  # its annotations count the typing context as an argument
_F = TypeVar("_F", bound=Callable[..., Any])

# The flags let min and max become single vector instructions, but never reorder a sum. The loops allocate
# nothing, so they run without numba's reference counts, which would make every slice an atomic operation.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"nnan", "nsz"},
    "_nrt": False,
    "no_cfunc_wrapper": True,
}

# numba renews a stored loop when its own file changes, but not when a loop that it calls does. So the name
# under which it is stored depends on all of them.
_SOURCE_STAMP = f"_{zlib.crc32(b''.join(map(Path.read_bytes, sorted(Path(__file__).parent.glob('*.py'))))):x}"


def compiled(function: _F) -> _F:
    """Compile a loop that allocates nothing, and keep it on disk."""
    function.__qualname__ += _SOURCE_STAMP
    try:
        return njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder can be written, so each process compiles for itself
        return njit(**_OPTIONS)(function)


def inner(function: _F) -> _F:
    """Compile a loop that only other compiled loops call."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, **_OPTIONS}
    return njit(**options)(function)


class _Announcer(event.Listener):
    """Says why the first run is slow. A loop that comes from the disk raises no event."""

    said = False

    def on_start(self, started: event.Event) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("citytraffic."):
            self.said = True
            logging.getLogger("citytraffic").warning("Compiling the solver. Later runs will skip this.")

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())


@_intrinsic
def _atomic_add(_: Any, counter: Any, amount: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, args[0])
        return builder.atomic_rmw("add", array.data, args[1], "seq_cst")

    return types.int64(counter, types.int64), build


@_intrinsic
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
