"""The options of the commands. Those that make a scenario are declared once, under `load`'s names."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, TypeVar

from typer import Argument, Option

import citytraffic as ct
from citytraffic.cli.process import defer_unused_numpy
from citytraffic.util.checks import check_duration
from citytraffic.util.times import time_of_day

_Command = TypeVar("_Command", bound=Callable[..., None])
Loader = Callable[[], "ct.Scenario"]


def option(metavar: str, help: str) -> Any:
    return Option(metavar=metavar, help=help, show_default=False)


Out = Annotated[Path, Option(metavar="DIR", help="The folder to write.")]
Heading = Annotated[str | None, option("DIRECTION", "Which way along the first, such as north.")]
NoMap = Annotated[bool, Option("--no-map", help="Do not write map.html.")]
Scheme = Annotated[str | None, option("local|global|classical", "The numerical scheme.")]


def _parameter(name: str, kind: Any, about: Any, default: Any = None) -> inspect.Parameter:
    annotation = Annotated[kind | None, about]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


_SOURCE = (
    "A map file, a SUMO network or .sumocfg, a Synchro UTDF file, a saved scenario, a place name or "
    "west,south,east,north. By default, central Helsinki."
)
_FILES = list[str]
COLUMN_HELP = "Name a column of counts or trips by its header or letter, as in 'Channel 1=NB'. May repeat."
MAP_OPTIONS = (
    _parameter("source", str, Argument(help=_SOURCE, show_default=False)),
    _parameter("drive_on", str, option("left|right", "The side of driving: that of the place.")),
    _parameter("overrides", Path, option("FILE", "Corrections to the map, by OSM id.")),
    _parameter("road_defaults", Path, option("FILE", "Lanes and speeds by road class.")),
    _parameter(
        "margin", float, option("M", "Route trips this far round a downloaded place: 1000. 0 for none.")
    ),
    _parameter("overpass_url", str, option("URL", "The Overpass server to download from.")),
    _parameter("nominatim_url", str, option("URL", "The Nominatim server to look places up on.")),
    _parameter(
        "cache", Path, option("DIR", "Where downloads and built scenarios are kept: the user's cache.")
    ),
    _parameter(
        "refresh", bool, Option("--refresh", help="Download and build again, whatever is cached."), False
    ),
)
TRAFFIC_OPTIONS = (
    _parameter("duration", str, option("S", "Seconds to simulate: 3600, or the span of routes or counts.")),
    _parameter("start", str, option("HH:MM", "The time of day at which the run starts.")),
    _parameter("peak", str, option("am|pm", "The morning or evening peak, from 08:00 or 17:00: am.")),
    _parameter("cell_size", float, option("M", "The length of a cell: 25.")),
    _parameter("demand_scale", float, option("X", "Multiply the demand."), 1.0),
    _parameter("heavy_share", float, option("X", "The part of the traffic that is lorries and buses: 0.")),
    _parameter(
        "friction", float, option("X", "Multiply what slows streets by day: 1. At 0, the limits hold.")
    ),
    _parameter("counts", _FILES, option("FILE", "Counts to fit: CSV, a workbook or a folder. May repeat.")),
    _parameter("column", _FILES, option("THEIRS=OURS", COLUMN_HELP)),
    _parameter("date", str, option("YYYY-MM-DD", "The day of the counts to use.")),
    _parameter("period", str, option("HH:MM-HH:MM", "The hours of the counts to use: the peak hour.")),
    _parameter(
        "signals", _FILES, option("FILE", "A timing sheet, signals.csv, UTDF or SUMO programs. May repeat.")
    ),
    _parameter("routes", _FILES, option("FILE", "A table of trips or routes, or SUMO routes. May repeat.")),
    _parameter(
        "mean_speed", float, option("KM/H", "Fit the speeds to this mean of all traffic, with its stops.")
    ),
    _parameter("journeys", Path, option("FILE", "Fit the speeds to measured journey times.")),
    _parameter("changes", _FILES, option("FILE", "A table of edits to make first. May repeat.")),
)


def with_scenario(*options: inspect.Parameter) -> Callable[[_Command], Callable[..., None]]:
    """Give a command some of the scenario's options. Its first argument is then a function that loads it."""

    def decorate(command: _Command) -> Callable[..., None]:
        @wraps(command)
        def with_options(**given: Any) -> None:
            chosen = {item.name: given.pop(item.name) for item in options}
            defer_unused_numpy()
            command(lambda: _load(chosen), **given)

        _, *own = inspect.signature(command, eval_str=True).parameters.values()
        parameters = [*(item.replace(kind=item.KEYWORD_ONLY) for item in own), *options]
        with_options.__dict__["__signature__"] = inspect.Signature(parameters)
        with_options.__annotations__ = {item.name: item.annotation for item in parameters}
        return with_options

    return decorate


def column_names(pairs: list[str] | None) -> dict[str, str] | None:
    """The values of --column, as `load` takes them."""
    for pair in pairs or ():
        if not pair.rpartition("=")[0].strip():
            raise ct.InputError(
                f"--column takes the file's name and ours, such as 'Channel 1=NB', not {pair!r}."
            )
    return {
        old.strip(): new.strip() for old, _, new in (pair.rpartition("=") for pair in pairs or ())
    } or None


def _load(given: dict[str, Any]) -> ct.Scenario:
    from dataclasses import replace

    duration, start = given.pop("duration", None), given.get("start")
    duration_s = None if duration is None else check_duration(duration)
    if start and ":" not in start and (len(start) < 4 or time_of_day(start) is None):
        raise ct.InputError(f"The start must be a time of day such as 07:30, not {start!r}.")
    given["columns"] = column_names(given.pop("column", None))
    changes = given.pop("changes", None) or ()
    scenario = ct.load(**{name: value for name, value in given.items() if value not in (None, [])})
    scenario = scenario if duration_s is None else replace(scenario, duration_s=duration_s)
    for file in changes:
        scenario = ct.edit.apply_changes(scenario, file)
    return scenario
