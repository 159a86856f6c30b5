"""From ways to the roads that cars may use."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

from citytraffic.osm import tags as read
from citytraffic.osm.draft import Draft, Road, osm_ids
from citytraffic.osm.geometry import as_array
from citytraffic.osm.road_classes import ROAD_CLASSES
from citytraffic.osm.sources.extract import Way
from citytraffic.osm.time_limits import is_timed, limit_text, opens_at_times
from citytraffic.util.checks import InputError

T = TypeVar("T")
#: The action, topic and message of a row of the report.
Note = tuple[str, str, str]

#: Curvature holds drivers to this speed on a roundabout with no mapped limit.
RING_KMH = 30.0
_UNLISTED_ROADS = ("service", "busway", "construction")
_NOT_APPLIED = ("maxspeed:conditional", "lanes")
#: A key bears on how a road is driven if it has one of these words. Only such tags are read here.
_DRIVING = re.compile(
    "lanes|speed|oneway|access|vehicle|motorcar|conditional|hour_o|day_o|^busway|^zone:"
    "|^(highway|junction|area|ref|time)$"
)


class _Reading(NamedTuple):
    """What the ways with the same tags share. The report lists each way for `own`, and all for `common`."""

    roads: list[partial[Road]]
    own: list[Note]
    common: list[Note]


def read_roads(draft: Draft) -> None:
    """Read each way's tags, and lay its open directions between its nodes."""
    groups: dict[Note, list[int]] = defaultdict(list)
    driving = set(filter(_DRIVING.search, {key for way in draft.extract.ways for key in way.tags}))
    overridden = {way for way, _ in draft.road_overrides}
    readings: dict[object, _Reading] = {}
    for way in draft.extract.ways:
        highway = way.tags.get("highway", "")
        if highway in draft.classes:
            tags = tuple([tag for tag in way.tags.items() if tag[0] in driving])
            key = (way.id, tags) if way.id in overridden else tags
            if not (reading := readings.get(key)):
                reading = readings[key] = _read(draft, way.id, dict(tags))
            for note in reading.own:
                draft.note(*note, f"way/{way.id}", _middle(draft, way))
            for note in reading.common:
                groups[note].append(way.id)
            if reading.roads:
                name = way.tags.get("name") or way.tags.get("ref", "")
                _lay(draft, way, [road(way.id, name, way.tags, way.nodes) for road in reading.roads])
        elif highway in _UNLISTED_ROADS:
            groups["left out", "class", f"highway={highway} is not in the table of road classes"].append(
                way.id
            )
    if not draft.neighbours:
        table = "" if draft.classes is ROAD_CLASSES else " The road defaults must list every class to keep."
        raise InputError(f"{draft.extract.source} has no roads that cars may use.{table}")
    for (action, topic, message), ways in sorted(groups.items()):
        ways = list(dict.fromkeys(ways))
        draft.note(action, topic, f"{message} (ways: {len(ways):,}).", osm_ids("way", ways))
    x, y = draft.projection.to_metres(*as_array(map(draft.extract.nodes.__getitem__, draft.neighbours)).T)
    draft.xy = dict(zip(draft.neighbours, zip(x.tolist(), y.tolist(), strict=True), strict=True))


def _middle(draft: Draft, way: Way) -> int | None:
    known = [node for node in way.nodes if node in draft.extract.nodes]
    return known[len(known) // 2] if known else None


def _read(draft: Draft, way: int, tags: read.Tags) -> _Reading:
    highway, found = tags["highway"], _Reading([], [], [])
    unreadable: dict[str, str] = {}

    def attempt(topic: str, reader: Callable[..., T], *args: Any, **options: Any) -> T | None:
        try:
            return reader(tags, *args, **options)
        except read.Unreadable as tag:
            unreadable[str(tag)] = topic
            return None

    timed = is_timed(tags)
    at_times = [side for side in ("forward", "backward") if timed and opens_at_times(tags, side)]
    reversible = tags.get("oneway") == "reversible"
    if tags.get("area") == "yes" or (reversible and not at_times):
        cause = (
            "An area, not a line"
            if tags.get("area") == "yes"
            else "Its direction changes with the time of day"
        )
        found.own.append(("left out", "way", f"{cause}."))
        return found
    sense = 1 if reversible else attempt("oneway", read.oneway)
    if sense is None:
        sense = read.implied_oneway(tags)
        if kind := read.usually_oneway(tags):
            found.common.append(("guessed", "oneway", f"{kind} with no oneway tag is taken as one-way"))
    directions = (("forward", "backward"), ("forward",), ("backward",))[sense]
    closed = {direction: attempt("access", read.closed_by, direction) for direction in directions}
    usable = [direction for direction in directions if not closed[direction] and not reversible]
    part_time = [direction for direction in at_times if direction not in usable]
    if not usable and not part_time:
        hours = f", at all hours of a working day as far as {limit_text(tags)} can be read" if timed else ""
        found.own.append(("left out", "access", f"Closed to cars by {closed[directions[0]]}{hours}."))
        return found

    default, ring, single = draft.classes[highway], read.is_ring(tags), len(usable or part_time) == 1
    for direction in usable + part_time:
        lanes = arrows = None
        if "lanes" in " ".join(tags) and (direction in directions or reversible):
            lanes = attempt("lanes", read.lanes, direction, one_way=bool(sense), drive_on=draft.drive_on)
            arrows = attempt("turn lanes", read.arrows, direction, one_way=bool(sense))
        speed = attempt("speed", read.speed_kmh, direction, lanes or 1)
        given = draft.road_overrides.get((way, direction), {})
        if given.get("lanes", len(arrows or ())) != len(arrows or ()):
            arrows = None
        arrows, speed = given.get("arrows", arrows), given.get("speed_kmh", speed)
        lanes = given.get("lanes") or len(given.get("arrows", ())) or lanes
        usual_lanes = default.oneway_lanes if sense else default.lanes
        usual_kmh = min(default.speed_kmh, RING_KMH) if ring else default.speed_kmh
        road = partial(
            Road,
            forward=direction == "forward",
            highway=highway,
            rank=default.rank,
            lanes=lanes or usual_lanes,
            speed_kmh=speed or usual_kmh,
            lanes_guessed=lanes is None,
            speed_guessed=speed is None,
            arrows=arrows or (),
            oneway=single,
            ring=ring and single,
            overridden=bool(given.keys() - {"saturation_vph"}),
            saturation_vph=given.get("saturation_vph", math.nan),
            limited=timed or read.only_local(tags, direction),
            part_time=direction in part_time,
        )
        found.roads.append(road)
        if lanes is None:
            message = (
                f"No lanes are mapped on {highway}: {usual_lanes} per direction, or as on the road next to it"
            )
            found.common.append(("guessed", "lanes", message))
        if speed is None:
            message = f"No speed is mapped on {highway}: {usual_kmh:g} km/h, or as on the road next to it"
            found.common.append(("guessed", "speed", message))
    for tag, topic in unreadable.items():
        found.own.append(("guessed", topic, f"Could not read {tag}, so the default for {highway} is used."))
    if keys := [key for key in tags if key.endswith(":conditional") and key.startswith(_NOT_APPLIED)]:
        message = f"{keys[0]} depends on the time or vehicle and is not applied"
        found.common.append(("left out", "conditional", message))
    return found


def _lay(draft: Draft, way: Way, roads: list[Road]) -> None:
    known, onward, neighbours = draft.extract.nodes, draft.onward, draft.neighbours
    overlapped = None
    if roads[-1].part_time:
        draft.beside_part_time.update(way.nodes)
    for a, b in pairwise(way.nodes):
        if a not in known or b not in known:
            for node in (a, b):
                if node in known:
                    draft.cut[node] = max(roads[0].rank, draft.cut.get(node, -math.inf))
        elif a != b:
            if a not in neighbours:
                neighbours[a], onward[a] = {}, {}
            if b not in neighbours:
                neighbours[b], onward[b] = {}, {}
            neighbours[a][b] = neighbours[b][a] = roads[0]
            for road in roads:
                tail, head = (a, b) if road.forward else (b, a)
                if earlier := onward[tail].get(head):
                    overlapped = earlier.way, tail
                if not earlier or road.rank > earlier.rank:
                    onward[tail][head] = road
    if overlapped:
        message = "These ways are drawn on top of each other, and count as one road there."
        draft.note("joined", "overlap", message, osm_ids("way", (overlapped[0], way.id)), overlapped[1])
