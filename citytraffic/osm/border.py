"""Gates: where roads enter and leave the map, as distinct from dead ends."""

from __future__ import annotations

import math

import numpy as np
import shapely

from citytraffic.osm.draft import Draft, swing
from citytraffic.osm.links import HAIRPIN_DEG
from citytraffic.osm.roads import Projection

#: Roads of these classes do not end in a cul-de-sac, so the map must stop before they do.
_THROUGH_ROADS = ("motorway", "trunk", "primary", "secondary")
_AREA_MARGIN_M = 20.0
_HULL_MARGIN_M = (40.0, 200.0)


def find_gates(draft: Draft) -> None:
    """Mark the links that start or end at the edge of the map."""
    loose = [node for node in draft.junction_at if _is_loose(draft, node)]
    at_edge = dict(zip(loose, _at_edge(draft, loose), strict=True))
    continued = {node for way in draft.extract.ways if _is_driveway(draft, way.tags) for node in way.nodes}
    for node in draft.junction_at:
        roads = draft.neighbours[node].values()
        is_gate = draft.cut.get(node, -math.inf) >= max(road.rank for road in roads)
        if node in at_edge and not is_gate:
            tags = draft.tags_at(node)
            closed = tags.get("noexit") == "yes" or tags.get("highway") in ("turning_circle", "turning_loop")
            one_way = not draft.arriving[node] or not draft.leaving[node]
            major = any(road.highway.startswith(_THROUGH_ROADS) for road in roads)
            is_gate = at_edge[node] and not closed and (one_way or major or node not in continued)
            if not is_gate and (one_way or (major and not closed and len(roads) == 1)):
                is_gate = True
                message = f"A {'one-way' if one_way else 'major'} road stops inside the map, and is taken as a gate."
                draft.note("guessed", "gate", message, f"node/{node}", node)
        if is_gate:
            for link in draft.arriving[node]:
                link.gate_out = True
            for link in draft.leaving[node]:
                link.gate_in = True


def _is_driveway(draft: Draft, tags: dict[str, str]) -> bool:
    return tags.get("highway") in ("service", "track") and tags["highway"] not in draft.classes


def _is_loose(draft: Draft, node: int) -> bool:
    arriving, leaving = draft.arriving[node], draft.leaving[node]
    if len(draft.neighbours[node]) == 1 or not arriving or not leaving:
        return True
    if len(arriving) > 1 or len(leaving) > 1:
        return False
    return abs(swing(arriving[0].end_heading, leaving[0].start_heading)) >= HAIRPIN_DEG


def _at_edge(draft: Draft, nodes: list[int]) -> list[bool]:
    """Whether each node is outside the declared area or close to its edge, or else close to the roads' hull."""
    if not nodes:
        return []
    points = shapely.points([draft.xy[node] for node in nodes])
    hull = shapely.multipoints([draft.xy[node] for node in draft.junction_at]).convex_hull
    outside = np.zeros(len(nodes), bool)
    if draft.extract.area is not None:
        to_metres = Projection(draft.extract.nodes).to_metres
        area = shapely.transform(draft.extract.area, to_metres, interleaved=False)
        outside = ~shapely.contains(area.buffer(-_AREA_MARGIN_M), points)
        # A file may declare a far larger area than it holds, such as that of the file it was cut from.
        if area.area < 2 * hull.area:
            return outside.tolist()
    margin = np.clip(0.04 * math.sqrt(hull.area), *_HULL_MARGIN_M)
    return (outside | ~shapely.contains(hull.buffer(-margin), points)).tolist()
