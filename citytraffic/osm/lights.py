"""From mapped traffic lights to one controller for each real crossing."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from citytraffic.osm.draft import Draft, Junction, Link, osm_ids
from citytraffic.osm.geometry import swing
from citytraffic.osm.junctions import MARKED_SPAN_M, SIGNAL_SPAN_M, join, on_ring
from citytraffic.osm.links import streams_meet

#: How far back a stop line may be: with lights on a crossing road, without them, and at a roundabout.
SET_BACK_M, LONE_SET_BACK_M, LONE_RING_SET_BACK_M = 55.0, 25.0, 12.0
#: Lights this close to a controller, before or after it, are its own.
BESIDE_M = 40.0
#: Signalised nodes this close along a road have no room for a queue between them, and work as one junction.
TWIN_M = 40.0

_NOT_FOR_JUNCTIONS = frozenset(
    {
        "emergency",
        "blinker",
        "blink_mode",
        "continuous_green",
        "level_crossing",
        "bridge",
        "tunnel",
    }
)
_FOR_PEDESTRIANS = frozenset({"pedestrian_crossing", "crossing", "cyclist_crossing"})


class _Reach(NamedTuple):
    """The nearest place where streams meet, seen from a light on `link`; `through` leads on to it."""

    distance_m: float
    node: int
    link: Link
    through: tuple[Link, ...]


@dataclass
class _Light:
    node: int
    for_pedestrians: bool
    spots: list[tuple[Link, int]]
    ahead: _Reach | None = None
    placed: bool = False


def place_lights(draft: Draft) -> None:
    """Give each light to the junction that it controls, or else make it a pedestrian crossing."""
    lights = _find_lights(draft)
    _make_meters(draft, lights)
    lights = [light for light in lights if not light.placed]
    for light in lights:
        if light.node in draft.junction_at and streams_meet(draft, light.node) and not light.for_pedestrians:
            _give(light, draft.junction_at[light.node])
        else:
            light.ahead = _nearest_ahead(draft, light)
    for light in lights:
        inner = next((link for link, _ in light.spots if link.inner), None)
        if inner and not light.placed and not light.for_pedestrians and light.node not in draft.junction_at:
            _give(light, draft.junction_at[inner.end])
    # A light nearer to the junction behind it than to the one ahead may only guard a crosswalk on the exit,
    # which shows once the clear cases are settled.
    clear = [light for light in lights if light.ahead and light.ahead.distance_m <= _behind_m(draft, light)]
    _give_stop_lines(draft, clear)
    _join_twins(draft)
    _give_to_neighbours(draft, lights, exits_only=True)
    _give_stop_lines(draft, lights)
    _join_twins(draft)
    _give_to_neighbours(draft, lights, exits_only=False)
    _join_enclosed(draft)
    _make_crossings(draft, lights)
    _override_signals(draft)


def count_lights(draft: Draft) -> None:
    """Count the signal nodes that ended up in a controller, and explain the others."""
    used = {light for junction in draft.movements for light in junction.lights}
    mapped = [node for node, tags in draft.tagged.items() if _is_signal(tags)]
    for node in mapped:
        if node not in used:
            purpose = draft.tags_at(node).get("traffic_signals")
            if purpose in _NOT_FOR_JUNCTIONS:
                message = f"A light of the kind {purpose} runs no fixed cycle."
            elif node in draft.switched_off:
                message = "The overrides switch this light off."
            else:
                message = (
                    "No traffic of the model passes this light: it is at the end of a road, or on an island."
                )
            draft.note("left out", "signal", message, f"node/{node}", node)
    for junction in draft.movements:
        if junction.meter:
            message = "A ramp meter is taken to be on, and to let one car go from each lane every 4 s."
            draft.note("guessed", "signal", message, osm_ids("node", junction.lights), junction.nodes[0])
        elif junction.lights and junction.lights != junction.nodes[:1]:
            message = f"These lights form the controller c{junction.nodes[0]}."
            draft.note(
                "joined", "signal", message, osm_ids("node", sorted(junction.lights)), junction.nodes[0]
            )
    draft.counts.update(signal_nodes=len(mapped), signal_nodes_used=len(used.intersection(mapped)))


def faces(tags: Mapping[str, str], link: Link, index: int) -> bool | None:
    """Whether a light or sign at a node of a link faces its traffic, or None if the tags do not say."""
    road = link.roads[index - 1]
    direction = tags.get("traffic_signals:direction") or tags.get("stop:direction") or tags.get("direction")
    if road.oneway:
        return True
    return (direction == "forward") == road.forward if direction in ("forward", "backward") else None


def _is_signal(tags: Mapping[str, str]) -> bool:
    return "traffic_signals" in tags.get("highway", "").split(";")


def _find_lights(draft: Draft) -> list[_Light]:
    lights = {}
    for node in sorted(draft.tagged.keys() | (draft.signal_overrides.keys() & draft.xy.keys())):
        tags = draft.tags_at(node)
        purpose = tags.get("traffic_signals")
        if draft.signal_overrides.get(node):
            lights[node] = _Light(node, False, [])
        elif _is_signal(tags):
            if purpose not in _NOT_FOR_JUNCTIONS:
                lights[node] = _Light(node, purpose in _FOR_PEDESTRIANS, [])
        elif (
            tags.get("crossing") in ("traffic_signals", "pelican", "toucan")
            or tags.get("crossing:signals") == "yes"
        ):
            lights[node] = _Light(node, True, [])
    for link in draft.links:
        for index, node in () if lights.keys().isdisjoint(link.nodes) else enumerate(link.nodes):
            if index and node in lights:
                lights[node].spots.append((link, index))
    return list(lights.values())


def _make_meters(draft: Draft, lights: list[_Light]) -> None:
    """A ramp meter has no cycle to time: it lets cars go one by one."""
    for light in lights:
        if draft.tags_at(light.node).get("traffic_signals") == "ramp_meter":
            light.placed = True
            if light.node not in draft.junction_at:
                draft.crossings[light.node] = Junction([light.node], [light.node], meter=True)


def _give(light: _Light, junction: Junction) -> None:
    junction.lights.append(light.node)
    light.placed = True


def _reaches(draft: Draft, link: Link, index: int) -> list[_Reach]:
    """Where streams first meet ahead of a spot, on each branch of any fork on the way."""
    found = []
    todo = [_Reach(link.length_m - link.at_m[index], link.end, link, ())]
    while todo:
        reach = todo.pop()
        last = reach.through[-1] if reach.through else link
        if reach.distance_m > SET_BACK_M:
            continue
        junction = draft.junction_at[reach.node]
        if any(streams_meet(draft, node) for node in junction.nodes):
            found.append(reach)
            continue
        for onward in draft.leaving[reach.node]:
            if onward is not last.reverse and onward not in reach.through:
                todo.append(
                    _Reach(reach.distance_m + onward.length_m, onward.end, link, (*reach.through, onward))
                )
    return found


def _nearest_ahead(draft: Draft, light: _Light) -> _Reach | None:
    tags = draft.tags_at(light.node)
    facing = [spot for spot in light.spots if faces(tags, *spot) is not False]
    reaches = [reach for spot in facing for reach in _reaches(draft, *spot)]
    return min(reaches, key=lambda reach: reach.distance_m, default=None)


def _behind_m(draft: Draft, light: _Light) -> float:
    assert light.ahead
    link = light.ahead.link
    return link.at_m[link.nodes.index(light.node, 1)] if len(draft.neighbours[link.start]) > 2 else math.inf


def _give_stop_lines(draft: Draft, lights: list[_Light]) -> None:
    before: dict[Junction, list[tuple[_Light, _Reach]]] = defaultdict(list)
    for light in lights:
        if light.ahead and not light.placed:
            before[draft.junction_at[light.ahead.node]].append((light, light.ahead))
    for junction, found in before.items():
        if junction.lights or _is_signalised(draft, junction, found):
            for light, reach in found:
                _give(light, draft.junction_at[reach.node])
                if not light.for_pedestrians:
                    # A stop line before a fork holds every branch, so the fork is inside the junction.
                    join(draft, reach.through, SIGNAL_SPAN_M)


def _is_signalised(draft: Draft, junction: Junction, found: list[tuple[_Light, _Reach]]) -> bool:
    """Tell the stop lines of a junction from a pedestrian crossing that happens to be near it."""
    ring = on_ring(draft, junction)
    lone_m = LONE_RING_SET_BACK_M if ring else LONE_SET_BACK_M
    if any(reach.distance_m <= lone_m and not light.for_pedestrians for light, reach in found):
        return True
    links = [reach.link for light, reach in found if not light.for_pedestrians or reach.distance_m <= lone_m]
    return any(
        abs(swing(a.end_heading, b.end_heading)) < 150 and (not ring or a.roads[-1].ring != b.roads[-1].ring)
        for i, a in enumerate(links)
        for b in links[:i]
        if a is not b
    )


def _join_twins(draft: Draft) -> None:
    """Join signalised nodes that are close, directly or across one node without lights."""
    chains: list[tuple[Link, ...]] = []
    for link in draft.links:
        if link.length_m <= TWIN_M and draft.junction_at[link.start].lights:
            chains.append((link,))
            chains += [(link, onward) for onward in draft.leaving[link.end] if onward is not link.reverse]
    lengths = [sum(link.length_m for link in chain) for chain in chains]
    for length_m, chain in sorted(zip(lengths, chains, strict=True), key=lambda pair: pair[0]):
        start, end = draft.junction_at[chain[0].start], draft.junction_at[chain[-1].end]
        if length_m <= TWIN_M and end.lights and start is not end:
            join(draft, chain, SIGNAL_SPAN_M)


def _join_enclosed(draft: Draft) -> None:
    """Take in a merge that one signal alone feeds, and a fork that leads to that signal alone."""
    for node, junction in list(draft.junction_at.items()):
        if junction.lights or junction is not draft.junction_at[node] or len(junction.nodes) > 1:
            continue
        for links in (draft.arriving[node], draft.leaving[node]):
            links = [link for link in links if not link.roads[0].part_time]
            if len(links) > 1 and all(link.length_m <= TWIN_M and not link.reverse for link in links):
                beyond = {draft.junction_at[link.start if link.end == node else link.end] for link in links}
                if len(beyond) == 1 and beyond.pop().lights:
                    join(draft, links, MARKED_SPAN_M)


def _around(draft: Draft, light: _Light) -> list[tuple[float, int]]:
    """The ends of links within `BESIDE_M` of a light along the roads, in any direction, the nearest first."""
    todo = [(0.0, light.node)] if light.node in draft.junction_at else []
    for link, index in light.spots:
        todo += [(link.at_m[index], link.start), (link.length_m - link.at_m[index], link.end)]
    nearest: dict[int, float] = {}
    while todo:
        distance, node = todo.pop()
        if distance <= BESIDE_M and distance < nearest.get(node, math.inf):
            nearest[node] = distance
            todo += [(distance + link.length_m, link.end) for link in draft.leaving[node]]
            todo += [(distance + link.length_m, link.start) for link in draft.arriving[node]]
    return sorted((distance, node) for node, distance in nearest.items())


def _give_to_neighbours(draft: Draft, lights: list[_Light], *, exits_only: bool) -> None:
    for light in lights:
        if not light.placed:
            limit_m = light.ahead.distance_m if exits_only and light.ahead else BESIDE_M
            near = (
                draft.junction_at[node] for distance, node in _around(draft, light) if distance <= limit_m
            )
            if junction := next((junction for junction in near if junction.lights), None):
                _give(light, junction)


def _make_crossings(draft: Draft, lights: list[_Light]) -> None:
    """Each light that is left stops the road for pedestrians, with the other lights of the same crosswalk."""
    made: dict[int, list[tuple[int, Junction]]] = defaultdict(list)
    # A light on a fork needs no new cut in the road, and a crosswalk's own node lies between its stop lines.
    for light in sorted(lights, key=lambda x: (len(draft.neighbours[x.node]) < 3, not x.for_pedestrians)):
        if light.placed or not light.spots:
            continue
        link, index = light.spots[0]
        stop = light.node
        if link.gate_out and stop == link.end:
            # The cross street is off the map, so the last node before the edge stands in for the stop line.
            if index < 2 or link.length_m - link.at_m[index - 1] > SET_BACK_M:
                continue
            stop = link.nodes[index - 1]
        ends = [node for link, _ in light.spots for node in (link.start, link.end)]
        course = [draft.heading_into(*spot) for spot in light.spots]
        same = (
            junction
            for end in ends
            for node, junction in made[end]
            if math.dist(draft.xy[node], draft.xy[light.node]) <= BESIDE_M
            and _in_line(draft, node, light, course)
        )
        junction = next(same, None)
        if junction is None:
            inner = next((link for link, _ in light.spots if link.inner), None)
            if stop in draft.junction_at or inner:
                junction = draft.junction_at[inner.end if inner else stop]
            else:
                junction = draft.crossings.setdefault(stop, Junction([stop]))
            for end in dict.fromkeys(ends):
                made[end].append((light.node, junction))
        _give(light, junction)


def _in_line(draft: Draft, node: int, light: _Light, courses: list[float]) -> bool:
    """Whether a node is up or down the road from a light, rather than on the other carriageway."""
    if any(node in link.nodes for link, _ in light.spots):
        return True
    return any(abs(abs(swing(course, draft.heading(light.node, node))) - 90) > 60 for course in courses)


def _override_signals(draft: Draft) -> None:
    """Switch off each controller of which the user names a light or a node."""
    off = {node for node, on in draft.signal_overrides.items() if not on}
    if not off:
        return
    for junction in dict.fromkeys((*draft.junction_at.values(), *draft.crossings.values())):
        if junction.lights and not off.isdisjoint((*junction.nodes, *junction.lights)):
            draft.switched_off.update(junction.nodes, junction.lights)
            junction.lights.clear()
    draft.crossings = {node: junction for node, junction in draft.crossings.items() if junction.lights}
