"""Which lanes of an approach serve which movement."""

from __future__ import annotations

from itertools import groupby

from citytraffic.model.turns import oncoming
from citytraffic.osm.draft import Arc, Draft, Link, Movement
from citytraffic.osm.geometry import swing
from citytraffic.osm.links import is_split
from citytraffic.osm.tags import ARROW_ANGLES

#: The length of the pocket that a turn across traffic is assumed to have on a road of several lanes.
POCKET_M = 40.0
#: Carriageways that part for no longer than this only pass a traffic island.
ISLAND_M = 100.0
#: An arrow is for a movement if their directions differ by less than this.
_ARROW_FIT_DEG = 70.0

#: For each lane, from the far side to the kerb, the movements that may use it.
Layout = list[list[Movement]]


def guess_lanes(draft: Draft) -> None:
    """Without mapped lanes, size roundabouts and the sides of an island by the roads that feed them."""
    for node in draft.leaving:
        if is_split(draft, node):
            whole = next(link for link in draft.leaving[node] if link.reverse).roads[0]
            for link in (*draft.leaving[node], *draft.arriving[node]):
                if not link.reverse and link.length_m <= ISLAND_M:
                    _guess(link, min(whole.lanes, link.roads[0].lanes))
    seen: set[Link] = set()
    for first in draft.links:
        if first.roads[0].ring and first not in seen:
            ring = [first]
            seen.add(first)
            for link in ring:
                beside = (*draft.leaving[link.end], *draft.arriving[link.start])
                ring += [
                    other for other in dict.fromkeys(beside) if other.roads[0].ring and other not in seen
                ]
                seen.update(ring)
            mapped = [road.lanes for link in ring for road in link.roads if not road.lanes_guessed]
            entries = [
                entry.roads[-1].lanes
                for link in ring
                for entry in draft.arriving[link.end]
                if entry not in seen
            ]
            for link in ring:
                _guess(link, max(mapped) if mapped else min(max(entries, default=1), 2))


def _guess(link: Link, lanes: int) -> None:
    for road in link.roads:
        if road.lanes_guessed:
            road.lanes = lanes


def assign_lanes(draft: Draft) -> None:
    """Give each movement its lanes."""
    for movements in draft.movements.values():
        for arc, group in groupby(movements, key=lambda m: m.source):
            approach = sorted(group, key=lambda m: m.angle * draft.kerb_sign)
            if len(approach) == 1:
                layout = [approach] * arc.lanes
            else:
                layout = _painted(draft, arc, approach) or _assumed(draft, arc, approach, movements)
            _mark(arc, approach, layout)


def _main(arc: Arc, approach: list[Movement]) -> Movement:
    """The movement that stays on the main road."""
    road = arc.last_road
    return max(
        approach,
        key=lambda m: (
            road.ring and m.target.first_road.ring,
            m.turn != "uturn",
            min(m.target.first_road.rank, road.rank),
            -abs(m.angle),
        ),
    )


def _painted(draft: Draft, arc: Arc, approach: list[Movement]) -> Layout | None:
    """The layout from `turn:lanes`, if its arrows are for this junction."""
    road = arc.last_road
    if not road.arrows or road.ring or any(m.target.first_road.ring for m in approach):
        return None
    straightest = min(approach, key=lambda m: abs(m.angle))
    beyond = straightest.target.first_road
    # Arrows are for the junction where their way ends, not for a side street on the way there.
    if beyond is road and road.way_nodes[-1 if road.forward else 0] == straightest.target.link.end:
        return None
    layout = []
    for arrows in road.arrows[:: draft.kerb_sign]:
        meant = [_meant(arrow, approach, straightest) for arrow in sorted(arrows)]
        layout.append(list(dict.fromkeys(m for m in meant if m)) or [straightest])
    for position, movement in enumerate(approach):
        if not any(movement in lane for lane in layout):
            # A legal turn without an arrow is made from the nearest lane on its side.
            inner = [i for i, lane in enumerate(layout) if any(m in approach[:position] for m in lane)]
            layout[inner[-1] if inner else 0].append(movement)
    return layout


def _meant(arrow: str, approach: list[Movement], straightest: Movement) -> Movement | None:
    if arrow == "reverse":
        return next((m for m in approach if m.turn == "uturn"), None)
    angle = ARROW_ANGLES[arrow]
    options = [m for m in approach if m.turn != "uturn"]
    if angle:
        # At a fork, "right" is the right-hand branch however gently it bends.
        aside = [m for m in options if (m.angle - straightest.angle) * angle > 0]
        if aside:
            return min(aside, key=lambda m: abs(swing(angle, m.angle)))
    elif len(options) > 1 and (ahead := [m for m in options if m.turn == "through"]):
        return max(ahead, key=lambda m: (m.target.first_road.rank, -abs(m.angle)))
    return straightest if abs(swing(angle, straightest.angle)) < _ARROW_FIT_DEG else None


def _assumed(draft: Draft, arc: Arc, approach: list[Movement], junction: list[Movement]) -> Layout:
    """The main road keeps its lanes, and turns take the lanes left over or share the outer ones."""
    count = max(arc.lanes, arc.last_road.lanes if arc.bay_m < arc.length_m else 0)
    if count == 1:
        return [approach]
    main = _main(arc, approach)
    far, kerb = approach[: approach.index(main)], approach[approach.index(main) + 1 :]
    layout: Layout = [[main] for _ in range(min(arc.lanes, main.target.lanes))]
    spare = count - len(layout)
    facing = any(oncoming(main.heading, other.heading) for other in junction)
    crosses = facing and not arc.last_road.ring and any(m.turn != "through" for m in far)
    own_far = bool(far) and spare > 0 and (crosses or not kerb or spare > 1 or _width(far) >= _width(kerb))
    own_kerb = bool(kerb) and spare > own_far
    if crosses and not own_far:
        own_far, spare = True, spare + 1
        arc.bay_m = min(arc.bay_m, POCKET_M)
    layout = [[] for _ in range(own_far)] + layout + [[] for _ in range(own_kerb)]
    for _ in range(spare - own_far - own_kerb):
        layout.insert(0 if _width(far) > _width(kerb) else len(layout), [])
    for side, lanes in ((far, layout), (kerb, layout[::-1])):
        own = next(i for i, lane in enumerate(lanes) if main in lane)
        for movement in side:
            # Both branches of a fork, and both turns of a T, can be taken from more than one lane.
            wide = (movement.turn == "through" or main.turn != "through") and not (crosses and side is far)
            width = min(arc.lanes, movement.target.lanes) if wide or arc.last_road.ring else 1
            for lane in lanes[: max(own, width)]:
                lane.append(movement)
    return layout


def _width(movements: list[Movement]) -> int:
    return max((movement.target.lanes for movement in movements), default=0)


def _mark(arc: Arc, approach: list[Movement], layout: Layout) -> None:
    """Number the lanes from the kerb. Those that the road does not have all along are as long as its bay."""
    short = []
    if arc.bay_m < arc.length_m:
        main = _main(arc, approach)
        short = [number for number, lane in enumerate(layout) if main not in lane] or [0]
    for number, lane in enumerate(layout):
        length_m = arc.bay_m if number in short else arc.length_m
        for movement in lane:
            movement.lanes[len(layout) - 1 - number] = length_m
