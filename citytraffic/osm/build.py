"""The import: from an Extract to a Network, as a list of passes."""

from __future__ import annotations

import logging
from os import PathLike
from typing import Literal

import pandas as pd

from citytraffic.model.checks import InputError
from citytraffic.model.network import Network
from citytraffic.osm.arcs import cut_arcs
from citytraffic.osm.border import find_gates
from citytraffic.osm.draft import Draft
from citytraffic.osm.extract import Extract
from citytraffic.osm.junctions import close_junctions, join_junctions
from citytraffic.osm.lanes import assign_lanes
from citytraffic.osm.lights import count_lights, place_lights
from citytraffic.osm.links import trace_links
from citytraffic.osm.priority import settle_priority
from citytraffic.osm.reach import add_needed_u_turns, drop_islands
from citytraffic.osm.restrictions import close_barriers, read_restrictions
from citytraffic.osm.road_classes import ROAD_CLASSES
from citytraffic.osm.roads import read_roads
from citytraffic.osm.side import find_side
from citytraffic.osm.tables import to_network
from citytraffic.osm.turns import find_turns

log = logging.getLogger("citytraffic")

PASSES = (
    read_roads,
    find_side,
    read_restrictions,
    close_barriers,
    trace_links,
    find_gates,
    join_junctions,
    place_lights,
    close_junctions,
    find_turns,
    drop_islands,
    add_needed_u_turns,
    cut_arcs,
    assign_lanes,
    settle_priority,
    count_lights,
)


def build_network(
    extract: Extract,
    *,
    drive_on: Literal["right", "left"] | None = None,
    overrides: str | PathLike[str] | None = None,
    road_defaults: str | PathLike[str] | pd.DataFrame | None = None,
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

    Returns
    -------
    Network
        Its `report` lists what was joined, guessed, changed and left out.
    """
    if drive_on not in (None, "right", "left"):
        raise InputError(f"The side of driving is 'right' or 'left', not {drive_on!r}.")
    log.info("Building the road network")
    draft = Draft(extract, ROAD_CLASSES, drive_on or "right")
    for note in extract.notes:
        draft.note("guessed", "source", note)
    for step in PASSES:
        if step is not find_side or drive_on is None:
            step(draft)
    return to_network(draft)
