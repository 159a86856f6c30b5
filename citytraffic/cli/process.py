"""Savings that suit a process which runs one command, and that a library must not make."""

from __future__ import annotations

import atexit
import gc
import logging
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib.util import LazyLoader, find_spec, module_from_spec
from pathlib import Path

_ours = False


def take_over() -> None:
    """Note that the process is the command's own."""
    global _ours
    _ours = True
    # A run makes millions of small objects and few cycles, so searching for those is mostly wasted.
    gc.set_threshold(200_000, 50, 50)
    atexit.register(gc.freeze)


@contextmanager
def quick_exit() -> Iterator[None]:
    """If the block exits well, end the process without taking its thousands of modules apart."""
    well = False

    @atexit.register  # before the libraries register theirs, so that those are called first
    def leave() -> None:
        if well:
            for stream in filter(None, (sys.stdout, sys.stderr)):
                stream.flush()
            os._exit(0)

    try:
        yield
    except SystemExit as stop:
        well = not stop.code
        raise


@contextmanager
def on_another_core(write: Callable[[], None]) -> Iterator[None]:
    """Have a copy of the process write some files during the block, since a thread would wait for the GIL.

    Where there can be no copy, or it fails or has something to say, they are written here after the block.
    """
    child = _forked(write) if _ours and _can_fork() else 0
    done = False
    try:
        yield
        if child:
            done, child = _ends_well(child), 0
    finally:
        if child:
            with suppress(ProcessLookupError):
                os.kill(child, signal.SIGKILL)
            _ends_well(child)
    if not done:
        write()


def _can_fork() -> bool:
    """Elsewhere the system's libraries do not survive a fork, nor does GNU OpenMP, which some BLAS use."""
    with suppress(OSError):
        if sys.platform == "linux" and len(os.sched_getaffinity(0)) > 1:
            return b"libgomp" not in Path("/proc/self/maps").read_bytes()
    return False


def _forked(write: Callable[[], None]) -> int:
    try:
        child = os.fork()
    except OSError:
        return 0
    if child:
        return child
    try:
        # The progress bar's thread is not copied, and may have held the lock of its stream.
        sys.stderr = sys.__stderr__
        logging.getLogger("citytraffic").filters = [lambda record: os._exit(1)]
        write()
        os._exit(0)
    finally:
        os._exit(1)


def _ends_well(child: int) -> bool:
    try:
        return os.waitpid(child, 0)[1] == 0
    except ChildProcessError:  # whatever started the command has it ignore its children
        return False


def defer_unused_numpy() -> None:
    """scipy asks for every name in numpy, which would load its tools for Fortran and for tests."""
    import numpy

    for name in "f2py", "testing":
        if f"numpy.{name}" not in sys.modules and (spec := find_spec(f"numpy.{name}")) and spec.loader:
            spec.loader = LazyLoader(spec.loader)
            module = sys.modules[spec.name] = module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, name, module)
