"""Traffic simulation and signal timing on real street maps.

The names here are the public interface. Modules below are internal, and may change.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from citytraffic.load import load
from citytraffic.model.checks import InputError

if TYPE_CHECKING:
    from citytraffic.model.result import Result
    from citytraffic.model.scenario import Scenario
    from citytraffic.model.signals import Phase, SignalPlan
    from citytraffic.outputs import save
    from citytraffic.solver.run import simulate
    from citytraffic.view.maps import explore

__all__ = ["InputError", "Phase", "Result", "Scenario", "SignalPlan", "explore", "load", "save", "simulate"]

# Each name is imported when it is first used, so that the command line starts at once.
_HOMES = {
    "Phase": "model.signals",
    "Result": "model.result",
    "Scenario": "model.scenario",
    "SignalPlan": "model.signals",
    "explore": "view.maps",
    "save": "outputs",
    "simulate": "solver.run",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'citytraffic' has no attribute {name!r}")
    return getattr(import_module(f"citytraffic.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
