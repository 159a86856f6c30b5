"""How loops are compiled."""

from __future__ import annotations

import logging
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from numba import njit
from numba.core import event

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


@cache
def _stamp(package: str) -> str:
    """numba renews a stored loop when its own file changes, but not when a loop that it calls does.

    So the name under which it is stored depends on every file of its package.
    """
    sources = map(Path.read_bytes, sorted((Path(__file__).parents[1] / package).rglob("*.py")))
    return f"_{zlib.crc32(b''.join(sources)):x}"


def compiled(function: _F) -> _F:
    """Compile a loop that allocates nothing, and keep it on disk."""
    function.__qualname__ += _stamp(function.__module__.split(".")[1])
    try:
        return njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder can be written, so each process compiles for itself
        return njit(**_OPTIONS)(function)


def inner(function: _F) -> _F:
    """Compile a loop that only other compiled loops call."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, **_OPTIONS}
    return njit(**options)(function)


def inlined(function: _F) -> _F:
    """The same for a few lines of a hot loop, which must not cost a call."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, "forceinline": True, **_OPTIONS}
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
