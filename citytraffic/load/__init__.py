"""From any source to a Scenario.

The package imports `load/` at once, so its functions import the rest only when they are called.
"""

from __future__ import annotations

import logging
import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from citytraffic.load.hour import busiest_start_s, observed_at_their_time
from citytraffic.load.inputs import kind_of, listed_inputs, xml_apart
from citytraffic.load.maps import MapSource
from citytraffic.load.models import from_saved, from_sumo
from citytraffic.load.moment import PEAK_START_S, checked_peak, limits_hold, moment_of
from citytraffic.load.plans import with_plans
from citytraffic.load.speeds import measured_journeys, with_measured_speeds
from citytraffic.load.traffic import observed, with_heavy
from citytraffic.util.checks import (
    MAP_CELL_SIZE_M,
    MAX_DEMAND_SCALE,
    InputError,
    check_number,
)
from citytraffic.util.times import Time, clock_seconds

if TYPE_CHECKING:
    from citytraffic.model.scenario import Scenario

logger = logging.getLogger("citytraffic")
_MOST_STRETCH = 0.1
_MOST_MARGIN_M = 10_000
File = str | os.PathLike[str]


def load(
    source: Any = None,
    *,
    counts: Any = None,
    date: Any = None,
    period: str | None = None,
    columns: Mapping[str, str] | None = None,
    routes: Any = None,
    signals: Any = None,
    mean_speed: float | None = None,
    journeys: Any = None,
    demand_scale: float = 1.0,
    heavy_share: float | None = None,
    friction: float | None = None,
    cell_size: float | None = None,
    start: Time | None = None,
    peak: Literal["am", "pm"] | None = None,
    drive_on: Literal["right", "left"] | None = None,
    overrides: File | None = None,
    road_defaults: Any = None,
    margin: float | None = None,
    overpass_url: str | None = None,
    nominatim_url: str | None = None,
    cache: str | Path | None = None,
    refresh: bool = False,
) -> Scenario:
    """Make a scenario from a map, with estimated demand and signal plans where none are given.

    Parameters
    ----------
    source
        A place name; `(west, south, east, north)`; a polygon; an osmnx graph or its `.graphml`; an
        OpenStreetMap file; a SUMO `.net.xml` or `.sumocfg`; a Synchro UTDF file, or a folder or list of
        them; a saved scenario; or None for the bundled centre of Helsinki.
    counts
        Traffic counts to fit the demand to: a CSV file, a workbook, a folder, a DataFrame, or a list of them.
    date, period
        The day and hours of the counts to use, such as "2024-05-14" and "07:00-09:00". By default, the peak.
        Without counts, `period` chooses among journeys that have such a column.
    columns
        Names for the columns of counts or trips in a layout that is not known, by their headers or letters,
        such as `{"Channel 1": "NB", "A": "time"}`.
    routes
        An origin-destination table or a table of routes, as a file or DataFrame; or SUMO's route files.
    signals
        Plans that take over from the default ones: a timing sheet or an edited `signals.csv`, as a file or
        DataFrame; a Synchro UTDF model; or SUMO's `.add.xml` files.
    mean_speed, journeys
        What to fit the speeds of the streets to, before the demand is scaled: the mean km/h of all traffic
        with its stops, or measured journey times as a file or DataFrame.
    demand_scale
        Multiplies the demand. The plans stay as they are.
    heavy_share
        The part of the traffic that is lorries and buses, from 0 to 1. By default it is all cars.
    friction
        Multiplies the time that a map's streets take longer by day than at their limits. 0 leaves none.
    cell_size
        Metres; 25 by default.
    start
        The time of day at which a run starts, such as "07:30". It matters when demand or plans change,
        and a map's time limits are read at it.
    peak
        Whether estimated trips are those of the morning or of the evening. The run then starts at 08:00 or
        17:00, unless `start` or the counts say otherwise. By default it follows the start, or is the morning.
        Among counts, it chooses the peak hour of that half of the day.
    drive_on
        The side of driving. By default it is found from the place.
    overrides, road_defaults
        Corrections to the map by OSM id, and the lanes and speeds of roads that have no tags for them.
    margin
        The metres round a downloaded place over which the default trips are routed too; 1,000 by default,
        and none round a place of over 100 km². The scenario covers the place alone, under the same ids.
    overpass_url, nominatim_url
        The servers to download from.
    cache
        The folder that keeps their replies, and the scenarios that are built from maps. The environment
        variable `CITYTRAFFIC_CACHE_MB` limits the room for scenarios, and at 0 none is kept or used.
    refresh
        Download the map and build the scenario again, even if the cache holds them.

    Raises
    ------
    InputError
        If any input cannot be used.
    """
    from citytraffic.formats.utdf.files import model_files, models_apart
    from citytraffic.model.intergreens import warn_of_no_intergreen

    demand_scale = check_number("The demand scale", demand_scale, 0, MAX_DEMAND_SCALE)
    changes: dict[str, Any] = {}
    if cell_size is not None:
        changes["cell_size_m"] = check_number("The cell size in metres", cell_size, *MAP_CELL_SIZE_M)
    if heavy_share is not None:
        heavy_share = check_number("The share of heavy vehicles", heavy_share, 0, 1)
    if friction is not None:
        friction = check_number("The friction", friction, 0, 10)
    if margin is not None:
        margin = check_number("The margin in metres", margin, 0, _MOST_MARGIN_M)
    if start is not None:
        changes["start_s"] = clock_seconds("The start", start)
    peak, start_s = checked_peak(peak), changes.get("start_s")
    if mean_speed is not None:
        mean_speed = check_number("The mean speed in km/h", mean_speed, 1, 200)
        if journeys is not None:
            raise InputError("Speeds are fitted to a mean speed or to journeys, not both.")
    timed = None if journeys is None else measured_journeys(journeys, period if counts is None else None)
    if timed and counts is None:
        period = None
    if counts is None and (date, period) != (None, None):
        raise InputError("A date or period chooses among counts, but no counts are given.")
    counts = listed_inputs(counts, folders=True)
    sumo_routes, trips = xml_apart(listed_inputs(routes))
    synchro_timings, signals = models_apart(signals)
    sumo_programs, plan_tables = xml_apart(listed_inputs(signals))
    if columns and not (counts or trips):
        raise InputError("Columns are named, but no counts or table of trips are given.")
    if len(trips) + bool(sumo_routes) > 1:
        raise InputError("The routes are one table or SUMO's files, not several tables or both.")

    map_options: dict[str, Any] = {
        "drive_on": drive_on,
        "overrides": overrides,
        "road_defaults": road_defaults,
        "friction": friction,
    }
    kind, first_import = "Synchro model" if model_files(source) else kind_of(source), None
    if kind == "Synchro model":
        del map_options["drive_on"]
    if kind != "map" and (unused := [name for name, value in map_options.items() if value is not None]):
        raise InputError(f"{source}: {unused[0]} applies to an OpenStreetMap source, not to a {kind}.")
    if margin and kind != "map":
        raise InputError(f"{source}: margin applies to a place that is downloaded, not to a {kind}.")
    if peak and not counts and kind in ("saved scenario", "Synchro model"):
        raise InputError(f"{source}: peak applies to estimated demand, but a {kind} has its own.")
    observe = partial(
        observed,
        trips=trips,
        counts=counts,
        date=date,
        period=period,
        columns=columns,
        peak=peak,
        keep_lanes=bool(plan_tables),
    )
    if kind == "saved scenario":
        scenario = from_saved(Path(source).expanduser(), sumo_programs, sumo_routes, bool(plan_tables))
    elif kind.startswith("SUMO"):
        scenario = from_sumo(
            Path(source).expanduser(), kind, sumo_programs, sumo_routes, peak, start_s, has_trips=bool(trips)
        )
    elif sumo_files := sumo_programs + sumo_routes:
        raise InputError(f"{sumo_files[0]}: SUMO's files fit only the .net.xml that they were made for.")
    elif kind == "Synchro model":
        from citytraffic.formats.utdf.read import read_utdf

        if heavy_share is not None:
            raise InputError(f"{source}: a Synchro model gives its own shares of heavy vehicles.")
        scenario = read_utdf(model_files(source), drive_on)
    else:
        servers: dict[str, Any] = {
            "overpass_url": overpass_url,
            "nominatim_url": nominatim_url,
            "refresh": refresh,
            "margin": margin,
        }
        servers["cache"] = cache and Path(cache)
        streets = MapSource(source, servers, map_options, heavy_share)
        first_import = streets.first_import if plan_tables else None
        if trips or counts:
            likely = partial(busiest_start_s, counts, date, columns)
            scenario = streets.cached(
                (observe.keywords, start_s),
                partial(observed_at_their_time, streets.scenario, observe, peak, start_s, period, likely),
            )
        else:
            scenario = streets.scenario(moment_of(peak, start_s), last=streets.is_file or not plan_tables)
        del streets
    if kind != "map" and heavy_share is not None:
        scenario = replace(scenario, network=with_heavy(scenario.network, heavy_share))

    if kind != "map" and (trips or counts):
        scenario = observe(scenario)
    if peak and start_s is None and not scenario.start_s:
        changes["start_s"] = PEAK_START_S[peak]
    before = () if sumo_programs else scenario.signals
    if synchro_timings:
        from citytraffic.formats.utdf.overlay import with_timings

        scenario = with_timings(scenario, synchro_timings)
    for table in plan_tables:
        scenario = with_plans(scenario, table, first_import)
    given_plans = bool(plan_tables or synchro_timings or sumo_programs)
    if given_plans or counts or kind not in ("map", "saved scenario"):
        from citytraffic.signals.short_greens import with_short_greens_reported

        scenario = with_short_greens_reported(scenario, before)
    if counts or (kind == "Synchro model" and not given_plans):
        scenario = replace(scenario, as_counted=None)  # the plans that come with counts are no what-if
    scenario = with_measured_speeds(replace(scenario, **changes) if changes else scenario, mean_speed, timed)
    if demand_scale != 1:
        scenario = replace(scenario, demand=scenario.demand.scaled(demand_scale))
    if kind == "saved scenario" and scenario.start_s and not limits_hold(scenario.network, scenario.start_s):
        logger.warning(
            "%s keeps the time limits that its map was read with, and others hold at this hour.", source
        )
    warn_of_no_intergreen(scenario.network, scenario.signals)
    _warn_of_stretch(scenario)
    return scenario


def _warn_of_stretch(scenario: Scenario) -> None:
    stretch = len(scenario.cells) * scenario.cell_size_m / scenario.network.arcs["length_m"].sum() - 1
    if abs(stretch) > _MOST_STRETCH:
        logger.warning(
            "Whole cells of %g m change the length of the roads by %+.0f%%, "
            "and distances and delays with it. Choose a smaller cell size.",
            *(scenario.cell_size_m, 100 * stretch),
        )
