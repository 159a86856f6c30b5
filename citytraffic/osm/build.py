"""The import: from an Extract to a Network, as a list of passes."""

from __future__ import annotations

import logging
from os import PathLike
from typing import Literal

import pandas as pd

from citytraffic.model.network import Network
from citytraffic.osm.arcs import cut_arcs
from citytraffic.osm.border import find_divided_gates, find_gates, find_main_road_gates
from citytraffic.osm.crossings import with_crossings
from citytraffic.osm.draft import USUAL_TIME_S, Draft
from citytraffic.osm.junctions import close_junctions, join_junctions
from citytraffic.osm.land_use import weigh_land_use
from citytraffic.osm.lanes import assign_lanes, guess_lanes
from citytraffic.osm.lights import count_lights, place_lights
from citytraffic.osm.links import trace_links
from citytraffic.osm.overrides import apply_overrides, read_overrides, report_overrides
from citytraffic.osm.priority import set_right_of_way
from citytraffic.osm.reach import add_needed_u_turns, drop_islands
from citytraffic.osm.restrictions import close_barriers, read_restrictions
from citytraffic.osm.road_classes import ROAD_CLASSES, read_road_classes
from citytraffic.osm.roads import read_roads
from citytraffic.osm.side import find_side
from citytraffic.osm.sources.extract import Extract
from citytraffic.osm.tables import to_network
from citytraffic.osm.time_limits import apply_time_limits, report_time_limits
from citytraffic.osm.turn_on_red import allow_turns_on_red
from citytraffic.osm.turns import find_turns
from citytraffic.osm.zones import mark_zones
from citytraffic.util.checks import InputError
from citytraffic.util.garbage import collection_paused

logger = logging.getLogger("citytraffic")

PASSES = (
    apply_overrides,
    find_side,
    read_roads,
    read_restrictions,
    close_barriers,
    trace_links,
    guess_lanes,
    find_gates,
    join_junctions,
    place_lights,
    close_junctions,
    find_turns,
    find_divided_gates,
    drop_islands,
    add_needed_u_turns,
    find_main_road_gates,
    cut_arcs,
    assign_lanes,
    set_right_of_way,
    allow_turns_on_red,
    count_lights,
    apply_time_limits,
    mark_zones,
    report_time_limits,
    weigh_land_use,
    report_overrides,
)


def build_network(
    extract: Extract,
    *,
    drive_on: Literal["right", "left"] | None = None,
    overrides: str | PathLike[str] | None = None,
    road_defaults: str | PathLike[str] | pd.DataFrame | None = None,
    time_s: float = USUAL_TIME_S,
) -> Network:
    """Make the network that drivers see from the roads that mappers drew.

    Parameters
    ----------
    extract
        The raw map.
    drive_on
        The side of driving. By default it is found from the place.
    overrides
        A CSV or Excel file of corrections, with the columns `osm_id`, `setting` and `value`.
    road_defaults
        A file or table that replaces the defaults by road class, with the columns `highway`, `rank`,
        `speed_kmh`, `lanes` and `oneway_lanes`.
    time_s
        The time of day, in seconds, at which access, one-way streets and turn bans are read.

    Returns
    -------
    Network
        Its `report` lists what was joined, guessed, changed and left out.
    """
    if drive_on not in (None, "right", "left"):
        raise InputError(f"The side of driving is 'right' or 'left', not {drive_on!r}.")
    classes = ROAD_CLASSES if road_defaults is None else read_road_classes(road_defaults)
    rows = [] if overrides is None else read_overrides(overrides)
    logger.info("Building the road network")
    with collection_paused():
        return _built(Draft(extract, classes, rows, drive_on or "right", time_s), knows_side=bool(drive_on))


def _built(draft: Draft, *, knows_side: bool) -> Network:
    for note in draft.extract.notes:
        draft.note("guessed", "source", note)
    for step in PASSES:
        if step is not find_side or not knows_side:
            step(draft)
    network = with_crossings(to_network(draft), draft)
    # Without its cycles the draft is freed on return, and the collector never has to search it.
    for link in draft.links:
        link.reverse = None
    for passage in draft.passages:
        passage.turns.clear()
    return network
