"""Which movements of a junction cross or merge."""

from __future__ import annotations

import math
from collections.abc import Iterator

from citytraffic.model.turns import oncoming
from citytraffic.osm.draft import HEADING_M, Draft, Junction, Link, Movement
from citytraffic.osm.geometry import heading

#: A link, and whether it is the end at which traffic enters the junction.
Port = tuple[Link, bool]


def meeting_pairs(draft: Draft, junction: Junction) -> list[tuple[Movement, Movement, str]]:
    """Each pair of movements whose paths meet, with "cross" or "merge".

    Approaches and exits lie on a circle round the junction, and each movement is a chord of it. Two paths
    must cross exactly when their chords do, which also lets opposing turns across traffic pass each other.
    """
    movements = draft.movements[junction]
    if junction.nodes[0] not in draft.leaving or len({m.source.link for m in movements}) < 2:
        return []
    order = {port: i for i, port in enumerate(_ports(draft, junction.nodes[0], None, {junction.nodes[0]}))}
    chords = [(order[m.source.link, True], order[m.target.link, False]) for m in movements]
    pairs = []
    for i, (enter, leave) in enumerate(chords):
        low, high = min(enter, leave), max(enter, leave)
        for j in range(i + 1, len(chords)):
            other_enter, other_leave = chords[j]
            if other_enter == enter:
                continue
            if other_leave == leave:
                pairs.append((movements[i], movements[j], "merge"))
            elif (low < other_enter < high) != (low < other_leave < high):
                pairs.append((movements[i], movements[j], "cross"))
            elif movements[i].inside and _share_a_road(movements[i], movements[j]):
                pairs.append((movements[i], movements[j], "merge"))
    return pairs


def _share_a_road(a: Movement, b: Movement) -> bool:
    """Whether two paths merge inside a junction and part again. Opposing turns have room to pass."""
    return not set(a.inside).isdisjoint(b.inside) and not oncoming(a.heading, b.heading)


def _ports(draft: Draft, node: int, came_by: Link | None, seen: set[int]) -> Iterator[Port]:
    """Walk round the outside of a junction's inner links, towards the kerb side, and list what is passed."""
    ends = [(link, True) for link in draft.arriving[node]] + [(link, False) for link in draft.leaving[node]]

    def position(port: Port) -> tuple[float, int, bool]:
        link, enters = port
        beside = link.nodes[-2] if enters else link.nodes[1]
        if node in draft.extract.consolidated:
            outward, beside = _outside(draft, node, link, enters), link.start if enters else link.end
        elif draft.xy[beside] == draft.xy[node]:
            outward = link.end_heading + 180 if enters else link.start_heading
        else:
            outward = draft.heading(node, beside)
        # Clockwise, a two-way road's approach comes just before its exit where traffic keeps right.
        return round(outward * draft.kerb_sign % 360, 6), beside, not enters

    ends.sort(key=position)
    if came_by:
        start = next(i for i, (link, enters) in enumerate(ends) if link is came_by)
        ends = ends[start + 1 :] + ends[:start]
    for link, enters in ends:
        beyond = link.start if enters else link.end
        if not link.inner:
            yield link, enters
        elif beyond not in seen:
            seen.add(beyond)
            yield from _ports(draft, beyond, link, seen)


def _outside(draft: Draft, node: int, link: Link, enters: bool) -> float:
    """The heading from a consolidated node to where a link is clear of the junction.

    osmnx draws each road on from its old node to the middle, so an approach and an exit can share that line.
    """
    reach_m = HEADING_M + max(math.dist(draft.xy[node], draft.xy[n]) for n in draft.neighbours[node])
    if enters and link.reverse:  # the two directions of a road must tie exactly
        link, enters = link.reverse, False
    # A loop's far half belongs to its other end.
    along_m = min(reach_m, link.length_m / (3 if link.start == link.end else 1))
    return heading(draft.xy[node], draft.point_on(link, link.length_m - along_m if enters else along_m))
