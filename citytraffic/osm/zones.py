"""The streets that are closed to through traffic: those in a limited-traffic zone, or behind its gates."""

from __future__ import annotations

import numpy as np
import shapely

from citytraffic.osm import tags as read
from citytraffic.osm.draft import Arc, Draft, Movement, osm_ids
from citytraffic.osm.sources.extract import Zone
from citytraffic.osm.time_limits import access, access_now, is_timed
from citytraffic.util.arrays import Bools, Ints

#: Assumed: a zone's outline often runs along the road round it, which is open if it is this near.
_OUTLINE_M = 15.0


def mark_zones(draft: Draft) -> None:
    """Mark the arcs that only trips from or to their zone may use."""
    for zone in draft.extract.zones:
        _mark_area(draft, zone)
    movements = [movement for own in draft.movements.values() for movement in own if not movement.closed]
    if any(m.local or m.target.no_through for m in movements) and (behind := _behind(draft, movements)):
        for arc in behind:
            arc.no_through = True
        length_km = sum(arc.length_m for arc in behind) / 1000
        message = f"Reached only by roads or gates for local traffic ({length_km:,.1f} km of arcs)."
        draft.note("changed", "zone", message, osm_ids("way", (arc.road.way for arc in behind)))


def _mark_area(draft: Draft, zone: Zone) -> None:
    title = (
        f'The limited-traffic zone "{zone.tags["name"]}"' if "name" in zone.tags else "A limited-traffic zone"
    )
    tags = zone.tags
    if "opening_hours" in tags and not is_timed(tags):
        tags = tags | {"motorcar": "yes", "motorcar:conditional": f"private @ ({tags['opening_hours']})"}
    if is_timed(tags):
        now = access_now(draft, tags, "", zone.id, None)
    else:
        try:
            now = "local" if read.closed_by(tags) is None else access(tags)
        except read.Unreadable as tag:
            return draft.note("left out", "zone", f"{title} has {tag}, which cannot be read.", zone.id)
    if now in (None, "open"):
        return None
    if zone.area is None:
        message = (
            f"{title} is in force, but its outline is partly off the map, so only its mapped gates apply."
        )
        return draft.note("left out", "zone", message, zone.id)
    area = shapely.transform(zone.area, draft.projection.to_metres, interleaved=False)
    area = shapely.make_valid(area).buffer(-_OUTLINE_M)
    opened = {
        row.id for row in draft.overrides if (row.kind, row.setting, row.value) == ("way", "open", True)
    }
    arcs = [arc for arc in draft.arcs if not _passes_by(arc) and arc.road.way not in opened]
    middles = [draft.point_on(a.link, (a.link.at_m[a.first] + a.link.at_m[a.last]) / 2) for a in arcs]
    inside = shapely.contains_xy(area, np.array(middles).reshape(-1, 2))
    for row in np.flatnonzero(inside):
        arcs[row].no_through = True
    message = f"{title} is in force, and closed to through traffic (arcs: {inside.sum():,})."
    return draft.note("changed", "zone", message, zone.id)


def _passes_by(arc: Arc) -> bool:
    """Whether a road runs over or under a zone, or is signed as open to cars."""
    tags = arc.road.tags
    signed = any(tags.get(mode) in ("yes", "designated") for mode in read.CAR_MODES)
    return signed or arc.road.highway.startswith(("motorway", "trunk"))


def _behind(draft: Draft, movements: list[Movement]) -> list[Arc]:
    """The open arcs to which the rest of the map leads only over roads and gates for local traffic."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components, dijkstra

    arcs, size = draft.arcs, len(draft.arcs)
    source, target, gated = np.array([(m.source.row, m.target.row, m.local) for m in movements], np.int32).T
    local = np.array([arc.no_through for arc in arcs])
    free = ~local[source] & ~local[target] & (gated == 0)

    def graph(edges: Bools) -> coo_array:
        return coo_array((np.ones(edges.sum()), (source[edges], target[edges])), shape=(size, size))

    def reached(edges: Bools, seeds: Ints) -> Bools:
        return np.isfinite(dijkstra(graph(edges), indices=seeds, min_only=True))

    labels = connected_components(graph(free), connection="strong")[1]
    core = (labels == np.bincount(labels).argmax()) & (np.bincount(labels).max() > 1)
    # A road that stops in the middle of the map counts as a gate, but is no way into a zone.
    entries = [arc for arc in arcs if arc.link.gate_in and arc.first == 0]
    starts = np.array([draft.xy[arc.link.start] for arc in entries]).reshape(-1, 2)
    core[np.array([arc.row for arc in entries], int)[~shapely.contains_xy(draft.interior, starts)]] = True
    if not (seeds := np.flatnonzero(core & ~local)).size:
        return []
    outside = reached(free, seeds)
    behind = reached(np.ones(len(free), bool), seeds) & ~outside & ~local
    return [arcs[row] for row in np.flatnonzero(behind)]
