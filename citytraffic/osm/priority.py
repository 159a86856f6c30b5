"""Right of way: who gives way to whom, and by which rule."""

from __future__ import annotations

from typing import NamedTuple

from citytraffic.model.turns import ONCOMING_DEG, oncoming
from citytraffic.osm.conflicts import meeting_pairs
from citytraffic.osm.draft import Arc, Conflict, Draft, Junction, Movement
from citytraffic.osm.geometry import swing
from citytraffic.osm.lights import faces

#: A stop or give-way sign is for the junction at most this far ahead.
SIGN_M = 40.0
#: Streams that merge at less than this angle do so at speed.
SHALLOW_DEG = 40.0


#: Of the rules that a movement meets, the last in this list counts.
_STRICTNESS = ("none", "ramp", "major_turn", "slip", "equal", "roundabout", "give_way", "stop")


class _Approach(NamedTuple):
    """`standing` compares approaches by the rules of the road, and `order` also settles ties."""

    sign: str
    standing: tuple[bool, bool, bool, float, bool]
    order: tuple[int, int, int]


def set_right_of_way(draft: Draft) -> None:
    """Orient each conflict, and find the kind of control at each junction."""
    for junction, movements in draft.movements.items():
        if junction.meter:
            _set_all(movements, "meter")
            draft.control[junction] = "priority"
            continue
        pairs = meeting_pairs(draft, junction)
        ring = any(m.source.last_road.ring for m in movements)
        if not pairs:
            draft.control[junction] = "crossing" if junction.lights else "roundabout" if ring else "none"
            continue
        mini = any(draft.tags_at(node).get("highway") == "mini_roundabout" for node in junction.nodes)
        approaches = _rank_approaches(draft, junction)
        all_way = not junction.lights and not ring and _is_all_way_stop(draft, junction, approaches)
        lit = bool(junction.lights)
        # Lights at a plain merge are there to let its streams take turns.
        in_turns = mini or (lit and len({m.target for m in movements}) == 1)
        for a, b, kind in pairs:
            if _has_priority(draft, a, b, approaches, lit=lit, mini=mini):
                a, b = b, a
            weight = 0.0 if all_way else 1.0 if in_turns else _weight(a, b, kind, approaches, lit)
            draft.conflicts.append(Conflict(a, b, kind, weight))
            if weight and not lit:
                rule = _rule(a, b, kind, approaches, mini=mini)
                a.right_of_way = max(a.right_of_way, rule, key=_STRICTNESS.index)
        if all_way:
            _set_all(movements, "all_way_stop")
        draft.control[junction] = (
            "signal" if junction.lights else "roundabout" if ring or mini else "priority"
        )


def _set_all(movements: list[Movement], right_of_way: str) -> None:
    for movement in movements:
        movement.right_of_way = right_of_way


def _rank_approaches(draft: Draft, junction: Junction) -> dict[Arc, _Approach]:
    by_arc: dict[Arc, list[Movement]] = {}
    for movement in draft.movements[junction]:
        by_arc.setdefault(movement.source, []).append(movement)
    signs = {arc: _sign(draft, arc) for arc in by_arc}
    standings = {}
    for arc, movements in by_arc.items():
        road = arc.last_road
        # The stem of a T gives way to the road that runs on.
        runs_on = any(m.turn == "through" for m in movements)
        signed_priority = road.tags.get("priority_road") in ("designated", "yes_unposted")
        circulates = road.ring and road.tags["junction"] == "roundabout"
        standings[arc] = (circulates, not signs[arc], road.ring or signed_priority, road.rank, runs_on)
    headings = {arc: movements[0].heading for arc, movements in by_arc.items()}
    peers = {arc: [x for x in by_arc if x is not arc and standings[x] == standings[arc]] for arc in by_arc}
    orders = {}
    for arc, others in peers.items():
        from_kerb_side = 0
        for other in others:
            from_kerb_side += -ONCOMING_DEG < swing(headings[arc], headings[other]) * draft.kerb_sign < 0
        orders[arc] = (arc.lanes, -from_kerb_side, -arc.row)
    approaches = {}
    for arc, others in peers.items():
        order = orders[arc]
        for other in others:
            # Both directions of a road rank alike, which keeps priority from running in a circle.
            if orders[other] > order and oncoming(headings[arc], headings[other]):
                order = orders[other]
        approaches[arc] = _Approach(signs[arc], standings[arc], order)
    return approaches


def _sign(draft: Draft, arc: Arc) -> str:
    """The sign before the end of an arc: "stop", "give_way" or none."""
    link = arc.link
    for index in range(arc.last, 0, -1):
        ahead_m = link.length_m - link.at_m[index]
        if ahead_m > SIGN_M:
            break
        tags = draft.tags_at(link.nodes[index])
        if tags.get("highway") not in ("stop", "give_way"):
            continue
        if index == arc.last:
            # A sign on the junction's own node is for the roads of lower class.
            if arc.last_road.rank < max(road.rank for road in draft.neighbours[link.end].values()):
                return tags["highway"]
            continue
        facing = faces(tags, link, index)
        if facing or (
            facing is None and (ahead_m <= link.at_m[index] or len(draft.neighbours[link.start]) < 3)
        ):
            return tags["highway"]
    return ""


def _is_all_way_stop(draft: Draft, junction: Junction, approaches: dict[Arc, _Approach]) -> bool:
    level = len({arc.last_road.rank for arc in approaches}) == 1
    for node in junction.nodes:
        tags = draft.tags_at(node)
        if tags.get("highway") == "stop" and tags.get("stop", "all" if level else "minor") == "all":
            return True
    return all(approach.sign == "stop" for approach in approaches.values())


def _manoeuvre(draft: Draft, movement: Movement) -> int:
    """Between equal approaches, the higher value goes first."""
    return {"uturn": 0, draft.far_side: 1, "through": 3}.get(movement.turn, 2)


def _has_priority(
    draft: Draft, a: Movement, b: Movement, approaches: dict[Arc, _Approach], *, lit: bool, mini: bool
) -> bool:
    """Whether `b` gives way to `a`."""
    first, second = approaches[a.source], approaches[b.source]
    moves = _manoeuvre(draft, a), _manoeuvre(draft, b)
    faces_it = (mini or lit) and oncoming(a.heading, b.heading)
    if mini and not lit:
        # Traffic from the far side is already on the circle.
        return moves[0] < moves[1] if faces_it else swing(b.heading, a.heading) * draft.kerb_sign > 0
    if (a.turn == "uturn") != (b.turn == "uturn"):
        return b.turn == "uturn"
    if lit and faces_it and min(moves) <= 1 < max(moves):
        return moves[0] > moves[1]
    return (first.standing, first.order, moves[0], -a.source.row) > (
        second.standing,
        second.order,
        moves[1],
        -b.source.row,
    )


def _is_shallow(a: Movement, b: Movement) -> bool:
    return a.turn == b.turn and abs(swing(a.heading, b.heading)) < SHALLOW_DEG


def _weight(a: Movement, b: Movement, kind: str, approaches: dict[Arc, _Approach], lit: bool) -> float:
    """The part of the flow of `b` in which `a` must find gaps."""
    if kind == "cross" or b.source.last_road.ring:
        return 1.0
    sign = approaches[a.source].sign
    if _is_shallow(a, b):
        has_own_lane = a.target.lanes >= a.width + b.width
        zips = approaches[a.source].standing == approaches[b.source].standing
        if sign != "stop" and (has_own_lane or (zips and not lit)):
            return 0.0
    elif not sign and "through" not in (a.turn, b.turn) and a.target.lanes >= a.width + b.width:
        return 0.0
    return round(1 / max(b.width, 1 if b.turn != "through" else a.target.lanes), 3)


def _rule(a: Movement, b: Movement, kind: str, approaches: dict[Arc, _Approach], *, mini: bool) -> str:
    """How `a` gives way to `b`."""
    own, other = approaches[a.source], approaches[b.source]
    if mini or b.source.last_road.ring:
        return "roundabout"
    if own.sign == "stop":
        return "stop"
    if kind == "merge" and _is_shallow(a, b):
        return "slip" if own.sign else "ramp"
    if own.standing >= other.standing and (a.turn == "uturn" or oncoming(a.heading, b.heading)):
        return "major_turn"
    if own.standing[:4] == other.standing[:4] or (
        a.turn == "through" and own.standing[3] >= other.standing[3] and not own.sign
    ):
        return "equal"
    return "give_way"
