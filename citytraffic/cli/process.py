"""Savings that suit a process which runs one command, and that a library must not make."""

from __future__ import annotations

import atexit
import gc
import sys
from importlib.util import LazyLoader, find_spec, module_from_spec


def collect_rarely() -> None:
    """A run makes millions of small objects and few cycles, so searching for those is mostly wasted."""
    gc.set_threshold(200_000, 50, 50)
    atexit.register(gc.freeze)


def defer_unused_numpy() -> None:
    """scipy asks for every name in numpy, which would load its tools for Fortran and for tests."""
    import numpy

    for name in "f2py", "testing":
        if f"numpy.{name}" not in sys.modules and (spec := find_spec(f"numpy.{name}")) and spec.loader:
            spec.loader = LazyLoader(spec.loader)
            module = sys.modules[spec.name] = module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, name, module)
