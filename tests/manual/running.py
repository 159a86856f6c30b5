"""Examples and notebooks run in this process, with the downloads replayed and the long jobs cut short.

What is cut, to save CI's time:

- Every search of the optimiser ends after `EVALUATIONS` short runs, whatever its time limit.
- An assignment ends after `SIMULATIONS` runs.
- SUMO's own commands stop after a simulated minute, and `sumo` stands in for `sumo-gui`.
- The bundled district and each download are loaded once for each set of options.
"""

import ast
import inspect
import os
from contextlib import contextmanager
from functools import partial, wraps

import osmnx
import pytest

import citytraffic as ct
from tests.osm.loopback import serve

EVALUATIONS = 4
SIMULATIONS = 3
SUMO_END_S = 60
_loaded = {}


@contextmanager
def replayed_rome(data, cache):
    """A saved reply of Overpass answers every download, and the user's own cache is left alone."""
    with serve(data / "osm/rome-overpass.json.gz") as server, pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(cache))
        patch.setenv("CITYTRAFFIC_CACHE_MB", "0")
        for name, url in server.urls.items():
            patch.setattr(osmnx.settings, name, url)
        yield server


@contextmanager
def shortened():
    load, optimize = ct.load, ct.optimize

    @wraps(load)
    def shared_load(*args, **options):
        call = inspect.signature(load).bind(*args, **options)
        call.apply_defaults()
        if not all(map(_names_no_data, call.arguments.values())):
            return load(*args, **options)
        key = tuple(call.arguments.values())
        if key not in _loaded:
            _loaded[key] = load(*args, **options)
        return _loaded[key]

    @wraps(optimize)
    def short_optimize(*args, **options):
        return optimize(*args, **options | {"evaluations": EVALUATIONS, "time_limit": None})

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ct, "load", shared_load)
        patch.setattr(ct, "optimize", short_optimize)
        patch.setattr(ct.edit, "assign", partial(ct.edit.assign, simulations=SIMULATIONS))
        yield


def _names_no_data(value):
    return not os.path.exists(value) if isinstance(value, str) else isinstance(value, int | float | None)


def run_python(code, names, label, line=0):
    """Run it as a notebook does. Returns the value of its last line, if that is an expression."""
    tree = ast.increment_lineno(ast.parse(code), line)
    last = tree.body.pop() if tree.body and isinstance(tree.body[-1], ast.Expr) else None
    exec(compile(tree, label, "exec"), names)
    return last and eval(compile(ast.Expression(last.value), label, "eval"), names)
