"""Joining the nodes that drivers see as one junction."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import combinations, product

from citytraffic.osm.draft import Draft, Junction, Link, osm_ids
from citytraffic.osm.geometry import swing

#: Between the middles of two junctions, a shorter road than this has no room for a car clear of both.
STUB_M = 15.0
MEDIAN_M = 40.0
#: The exit and the entry of one arm of a roundabout lie within this distance.
SPLITTER_M = 20.0
RING_STUB_M = 4.0
VIA_M = 45.0
#: The largest distance between two nodes of one junction.
STUB_SPAN_M, DIVIDED_SPAN_M, SIGNAL_SPAN_M = 35.0, 60.0, 85.0
#: Mappers mark the ways inside some large junctions, such as single-point interchanges.
_MARKED, MARKED_SPAN_M = ("spui", "intersection"), 125.0
#: These bound the search for paths through a junction, and the number of roads that feed one exit.
MAX_NODES, MAX_APPROACHES = 24, 7


def join_junctions(draft: Draft) -> None:
    """Join the arms of roundabouts, divided crossings, stubs and the short via ways of restrictions."""
    links = sorted(draft.links, key=lambda link: link.length_m)
    short = [link for link in links if link.length_m <= MEDIAN_M]
    for link in short:
        if link.roads[0].ring and (link.length_m < RING_STUB_M or _passes_splitter(draft, link)):
            join(draft, [link], SPLITTER_M + RING_STUB_M, along_ring=True)
    for link in short:
        if link.length_m < RING_STUB_M and not _is_whole_road(draft, link):
            join(draft, [link], STUB_SPAN_M)
    for link in short:
        if _crosses_median(draft, link):
            join(draft, [link], DIVIDED_SPAN_M)
    for link in short:
        if link.length_m < STUB_M and not _is_whole_road(draft, link):
            join(draft, [link], STUB_SPAN_M if link.length_m > STUB_M / 2 else DIVIDED_SPAN_M)
    for link in links:
        if link.length_m <= VIA_M and all(road.tags.get("junction") in _MARKED for road in link.roads):
            join(draft, [link], MARKED_SPAN_M)
    for ban in draft.bans:
        if len(ban) > 2 and sum(link.length_m for link in ban[1:-1]) <= VIA_M:
            join(draft, ban[1:-1], DIVIDED_SPAN_M)


def join(draft: Draft, links: Iterable[Link], span_m: float, *, along_ring: bool = False) -> None:
    """Make one junction of those at the ends of some links, unless drivers would not see it as one."""
    links = list(links)
    parts = list(dict.fromkeys(draft.junction_at[node] for link in links for node in (link.start, link.end)))
    if len(parts) < 2:
        return
    nodes = sorted(node for part in parts for node in part.nodes)
    if len(nodes) > MAX_NODES or any(link.gate_in or link.gate_out for link in links):
        return
    if not along_ring and (sum(on_ring(draft, part) for part in parts) > 1 or any(map(_is_motorway, links))):
        return
    xy = draft.xy
    pairs = (pair for one, other in combinations(parts, 2) for pair in product(one.nodes, other.nodes))
    if any(math.dist(xy[a], xy[b]) > span_m for a, b in pairs):
        return
    inside = set(nodes)
    approaches = [link for node in nodes for link in draft.arriving[node] if link.start not in inside]
    if len(approaches) > MAX_APPROACHES or (along_ring and not any(a.roads[-1].ring for a in approaches)):
        return
    if not approaches and not any(link.end not in inside for node in nodes for link in draft.leaving[node]):
        return
    joined = Junction(nodes, [light for part in parts for light in part.lights])
    draft.junction_at.update(dict.fromkeys(nodes, joined))
    for link in links:
        link.inner = True
        if link.reverse:
            link.reverse.inner = True


def close_junctions(draft: Draft) -> None:
    """Take in the other short links between the nodes of each joined junction, and report the junction."""
    for link in draft.links:
        if draft.junction_at[link.start] is draft.junction_at[link.end] and not link.inner:
            direct = math.dist(draft.xy[link.start], draft.xy[link.end])
            has_gate = link.gate_in or link.gate_out
            link.inner = link.length_m < 1.5 * direct + STUB_M and not has_gate and not link.roads[0].ring
    for junction in dict.fromkeys(draft.junction_at.values()):
        if len(junction.nodes) > 1:
            message = f"{len(junction.nodes)} nodes form the junction n{junction.nodes[0]}."
            draft.note("joined", "junction", message, osm_ids("node", junction.nodes), junction.nodes[0])


def on_ring(draft: Draft, junction: Junction) -> bool:
    """Whether a junction is part of a roundabout."""
    return any(road.ring for node in junction.nodes for road in draft.neighbours[node].values())


def _is_motorway(link: Link) -> bool:
    return link.roads[0].highway == "motorway" and link.length_m >= STUB_M


def _is_whole_road(draft: Draft, link: Link) -> bool:
    return len(draft.neighbours[link.start]) == len(draft.neighbours[link.end]) == 1


def _passes_splitter(draft: Draft, link: Link) -> bool:
    """Whether a part of a ring runs from an exit to the next entry."""
    only_exit = len(draft.arriving[link.start]) == 1 and len(draft.leaving[link.start]) > 1
    only_entry = len(draft.leaving[link.end]) == 1 and len(draft.arriving[link.end]) > 1
    return only_exit and only_entry and link.length_m <= SPLITTER_M


def _crosses_median(draft: Draft, link: Link) -> bool:
    """Whether a link runs between the two carriageways of one road."""
    if link.roads[0].ring:
        return False
    for name, rank, course in _carriageways(draft, link.start, link, link.start_heading):
        for other_name, other_rank, other_course in _carriageways(draft, link.end, link, link.end_heading):
            same_road = name == other_name if name and other_name else rank == other_rank
            if abs(swing(course, other_course)) > 145 and (same_road or link.length_m < MEDIAN_M * 0.6):
                return True
    return False


def _carriageways(draft: Draft, node: int, link: Link, course: float) -> list[tuple[str, float, float]]:
    """The name, rank and heading of the one-way roads that meet a link from the side."""
    found = [(other, other.roads[-1], other.end_heading) for other in draft.arriving[node]]
    found += [(other, other.roads[0], other.start_heading) for other in draft.leaving[node]]
    return [
        (road.name, road.rank, heading)
        for other, road, heading in found
        if other is not link
        and road.oneway
        and not (road.ring or road.part_time)
        and 30 < abs(swing(course, heading)) < 150
    ]
