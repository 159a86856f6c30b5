"""Gates: where roads enter and leave the map, as distinct from dead ends."""

from __future__ import annotations

import math

import numpy as np
import shapely

from citytraffic.osm.draft import Draft, Link, Road

#: Roads of these classes do not end in a cul-de-sac, so the map must stop before they do.
_THROUGH_ROADS = ("motorway", "trunk", "primary", "secondary")
_LOCAL_ROADS = ("residential", "living_street")
_AREA_MARGIN_M = 20.0
_HULL_MARGIN_M = (20.0, 100.0)
#: The part of the junctions on each side that may lie along single roads which run far out of the district.
_OUTLIERS = 0.005


def find_gates(draft: Draft) -> None:
    """Mark the loose ends that are cut off, lie at the edge of the map, or cannot be a cul-de-sac."""
    draft.interior = _interior(draft)
    driveways = [way for way in draft.extract.ways if way.tags.get("highway") not in draft.classes]
    continued = {node for way in driveways for node in way.nodes}
    for node in draft.junction_at:
        roads = draft.neighbours[node].values()
        is_gate = node in draft.cut and draft.cut[node] >= max(road.rank for road in roads)
        one_way = not draft.arriving[node] or not draft.leaving[node]
        if not is_gate and (one_way or (len(roads) == 1 and not _is_closed(draft, node))):
            into_yard = node in continued and all(road.highway in _LOCAL_ROADS for road in roads)
            is_gate = _at_edge(draft, node) and (one_way or not into_yard)
            if not is_gate and (one_way or any(road.highway.startswith(_THROUGH_ROADS) for road in roads)):
                is_gate = True
                message = f"A {'one-way' if one_way else 'major'} road stops here, and is taken as a gate."
                draft.note("guessed", "gate", message, f"node/{node}", node)
        if is_gate:
            for link in draft.arriving[node]:
                link.gate_out = True
            for link in draft.leaving[node]:
                link.gate_in = True


def find_divided_gates(draft: Draft) -> None:
    """Mark the carriageways that, at the edge of the map, lead only into each other."""
    fed = {turn.onto.link for passage in draft.passages for turn in passage.turns if turn.kind != "uturn"}
    for passage in draft.passages:
        link = passage.link
        if (
            passage.turns
            and all(turn.kind == "uturn" for turn in passage.turns)
            and _is_open(draft, link, -1)
        ):
            link.gate_out = True
        if link not in fed and _is_open(draft, link, 0):
            link.gate_in = True


def find_main_road_gates(draft: Draft) -> None:
    """Mark the main roads that, at the edge of the map, meet only side streets.

    An extract holds the ways that touch its area. Where a main road's last way ends in a junction, a side
    street may be all that is left of the other arms.
    """
    turns = [(p.link, turn.onto.link) for p in draft.passages for turn in p.turns if turn.kind != "uturn"]
    carried_on = {source for source, target in turns if _is_main(target.roads[0])}
    fed = {target for source, target in turns if _is_main(source.roads[-1])}
    ended = set()
    for link in dict.fromkeys(passage.link for passage in draft.passages):
        for end, is_gate, goes_on in (
            (0, link.gate_in, link in fed),
            (-1, link.gate_out, link in carried_on),
        ):
            node = link.nodes[end]
            if is_gate or goes_on or not link.roads[end].highway.startswith(_THROUGH_ROADS):
                continue
            if _at_edge(draft, node) and not _is_closed(draft, node) and "barrier" not in draft.tags_at(node):
                link.gate_in, link.gate_out = link.gate_in or end == 0, link.gate_out or end == -1
                ended.add(node)
                way = "leave" if end else "enter"
                message = f"A major road meets only side streets at the edge, and is taken to {way} the map."
                draft.note("guessed", "gate", message, f"node/{node}", node)
    for passage in draft.passages:
        link = passage.link
        # Nobody has to turn round here any more. At lights the turn stays, since saved plans name it.
        if link.gate_out and link.end in ended and not draft.junction_at[link.end].lights:
            passage.turns = [t for t in passage.turns if t.kind != "uturn" or not t.onto.link.gate_in]


def _is_main(road: Road) -> bool:
    return road.highway.startswith((*_THROUGH_ROADS, "tertiary"))


def _is_open(draft: Draft, link: Link, end: int) -> bool:
    return (
        link.roads[end].oneway
        and link.roads[end].highway not in _LOCAL_ROADS
        and _at_edge(draft, link.nodes[end])
    )


def _is_closed(draft: Draft, node: int) -> bool:
    tags = draft.tags_at(node)
    return tags.get("noexit") == "yes" or tags.get("highway") in ("turning_circle", "turning_loop")


def _at_edge(draft: Draft, node: int) -> bool:
    return not shapely.contains_xy(draft.interior, *draft.xy[node])


def _interior(draft: Draft) -> shapely.Geometry:
    """The declared area, or else the hull of the junctions, less a margin."""
    forks = np.array(
        [draft.xy[node] for node in draft.junction_at if len(draft.neighbours[node]) > 2]
    ).reshape(-1, 2)
    hull = shapely.multipoints(forks).convex_hull
    if hull.area:
        hull &= shapely.box(*np.quantile(forks, [_OUTLIERS, 1 - _OUTLIERS], axis=0).ravel())
    interior = hull.buffer(-np.clip(0.02 * math.sqrt(hull.area), *_HULL_MARGIN_M))
    if draft.extract.area is not None:
        area = shapely.transform(draft.extract.area, draft.projection.to_metres, interleaved=False)
        # A file may declare a far larger area than it holds, such as that of the file it was cut from.
        declared = area.buffer(-_AREA_MARGIN_M)
        interior = declared if area.area < 2 * hull.area else declared & interior
    shapely.prepare(interior)
    return interior
