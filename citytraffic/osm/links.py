"""From single segments to links that run from one choice to the next."""

from __future__ import annotations

import math
from itertools import accumulate, pairwise

from citytraffic.osm.draft import HEADING_M, Draft, Junction, Link
from citytraffic.osm.geometry import heading, swing

#: A sharper change of heading than this is a U-turn.
HAIRPIN_DEG = 150.0


def trace_links(draft: Draft) -> None:
    """Chain segments across the nodes where nothing happens, and restate the bans in links."""
    ends = {
        node for node, beside in draft.neighbours.items() if len(beside) != 2 or not _is_plain(draft, node)
    }
    ends.update(route[-2] for route in draft.banned_nodes + draft.lapsing_bans if route[-1] != route[-3])
    draft.beside_part_time.update(route[1] for route in draft.lapsing_bans)
    link_from: dict[tuple[int, int], Link] = {}
    untouched = set(draft.neighbours)

    def trace_from(start: int) -> None:
        for second in draft.onward[start]:
            link = link_from[start, second] = _link(draft, _follow(draft, start, second, ends))
            untouched.difference_update(link.nodes)

    for start in sorted(ends):
        trace_from(start)
    for start in sorted(untouched):  # closed loops that touch no other road
        if start in untouched:
            ends.add(start)
            trace_from(start)
    draft.links = list(link_from.values())
    for node in sorted(ends):
        draft.leaving[node], draft.arriving[node] = [], []
        draft.junction_at[node] = Junction([node])
    for link in draft.links:
        link.reverse = link_from.get((link.end, link.nodes[-2]))
        draft.leaving[link.start].append(link)
        draft.arriving[link.end].append(link)
    for route in dict.fromkeys(draft.banned_nodes):
        # A ban on turning round in the middle of a link needs nothing, since nobody does.
        if route[-2] in ends:
            *_, second, start = _follow(draft, route[1], route[0], ends)
            steps = [(start, second), *(step for step in pairwise(route[1:]) if step[0] in ends)]
            draft.bans.append(tuple(link_from[step] for step in steps))


def is_split(draft: Draft, node: int) -> bool:
    """Whether a two-way road parts here into two carriageways."""
    if len(draft.neighbours[node]) != 3:
        return False
    inward = [link for link in draft.arriving[node] if not link.reverse]
    outward = [link for link in draft.leaving[node] if not link.reverse]
    if len(inward) != 1 or len(outward) != 1 or len(draft.arriving[node]) != 2:
        return False
    return abs(swing(inward[0].end_heading, outward[0].start_heading)) > 115


def streams_meet(draft: Draft, node: int) -> bool:
    """Whether traffic crosses or merges at a node."""
    return len(draft.neighbours[node]) > 2 and len(draft.arriving[node]) > 1 and not is_split(draft, node)


def _is_plain(draft: Draft, node: int) -> bool:
    """Whether the road just runs on through a node that has two neighbours."""
    (a, one), (b, other) = draft.neighbours[node].items()
    if one.part_time != other.part_time or (
        node in draft.cut and draft.cut[node] >= max(one.rank, other.rank)
    ):
        return False
    onward = draft.onward
    to_a, to_b = a in onward[node], b in onward[node]
    if (node in onward[a]) != to_b or (node in onward[b]) != to_a:
        return False
    if to_a == to_b or one.way == other.way:
        return True
    # Two carriageways that end in one point are the end of a road, not a bend in it.
    bend = abs(swing(draft.heading(a, node), draft.heading(node, b)))
    return bend < (100 if one.name and one.name == other.name else HAIRPIN_DEG)


def _follow(draft: Draft, start: int, second: int, ends: set[int]) -> list[int]:
    """The nodes from a first step to the next end."""
    nodes, last = [start, second], second
    while last not in ends:
        a, b = draft.neighbours[last]
        last = b if a == nodes[-2] else a
        nodes.append(last)
    return nodes


def _link(draft: Draft, nodes: list[int]) -> Link:
    points, onward = draft.points(nodes), draft.onward
    roads = [onward[a][b] for a, b in pairwise(nodes)]
    # Millimetres, so that equal lengths compare equal in both directions and on a mirrored map.
    at_m = [round(x * 1000) / 1000 for x in accumulate(map(math.dist, points, points[1:]), initial=0.0)]
    link = Link(nodes, roads, at_m, nodes[0], nodes[-1], at_m[-1])
    link.start_heading = heading(points[0], draft.point_on(link, HEADING_M))
    link.end_heading = draft.heading_into(link, len(roads))
    return link
