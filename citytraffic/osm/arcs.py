"""Cutting links into arcs of one width and speed, and joining the arcs by movements."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

from citytraffic.osm.draft import Arc, Draft, Junction, Link, Movement, Road
from citytraffic.osm.geometry import Point, between

#: A change of lanes or speed over a shorter distance does not make an arc.
SHORTEST_RUN_M = 60.0
#: A road that widens within this distance of its junction has turn bays, which stay part of the arc.
LONGEST_BAY_M = 150.0
SHORTEST_ARC_M = 1.0


@dataclass(slots=True)
class _Run:
    first: int
    last: int
    lanes: int
    speed_kmh: float
    length_m: float


def cut_arcs(draft: Draft) -> None:
    """Make the arcs and movements, in an order and with ids that depend on OSM ids alone."""
    for passage in draft.passages:
        passage.arcs = _arcs_of(draft, passage.link, has_choice=len(passage.turns) > 1)
    _name_arcs(draft)
    found: dict[Junction, list[Movement]] = defaultdict(list)
    for passage in draft.passages:
        link = passage.link
        for source, target in pairwise(passage.arcs):
            node = link.nodes[source.last]
            if node not in draft.junction_at:
                draft.junction_at[node] = draft.crossings.get(node) or Junction([node])
            heading = draft.heading_into(link, source.last)
            found[draft.junction_at[node]].append(Movement(source, target, (), heading, 0.0, "through"))
        for turn in passage.turns:
            source, target = passage.arcs[-1], turn.onto.arcs[0]
            found[draft.junction_at[link.end]].append(
                Movement(source, target, turn.inside, link.end_heading, turn.angle, turn.kind, turn.part_time)
            )
    for junction in sorted(found, key=lambda junction: junction.nodes[0]):
        movements = draft.movements[junction] = sorted(
            found[junction], key=lambda m: (m.source.row, m.target.row)
        )
        _name_movements(junction, movements)
        if len(junction.nodes) > 1:
            _share_inner_length(draft, movements)


def _arcs_of(draft: Draft, link: Link, *, has_choice: bool) -> list[Arc]:
    if len(set(link.roads)) == 1 and draft.crossings.keys().isdisjoint(link.nodes[1:-1]):  # as most are
        road, length_m = link.roads[0], max(link.length_m, SHORTEST_ARC_M)
        return [Arc(link, 0, len(link.roads), road, road.lanes, road.speed_kmh, length_m)]
    # What the user has set holds however short the way is.
    stops = [
        i
        for i, (a, b) in enumerate(pairwise(link.roads), 1)
        if link.nodes[i] in draft.crossings or (a is not b and (a.overridden or b.overridden))
    ]
    lanes, speeds = _filled(link.roads)
    arcs = []
    for first, last in pairwise([0, *stops, len(link.roads)]):
        runs: list[_Run] = []
        for i in range(first, last):
            if not runs or (runs[-1].lanes, runs[-1].speed_kmh) != (lanes[i], speeds[i]):
                runs.append(_Run(i, i, lanes[i], speeds[i], 0.0))
            runs[-1].last = i + 1
            runs[-1].length_m = link.at_m[i + 1] - link.at_m[runs[-1].first]
        bay_m = _absorb_bay(runs) if has_choice and last == len(link.roads) else math.inf
        _absorb_short(runs)
        for run in runs:
            longest = max(range(run.first, run.last), key=lambda i: link.at_m[i + 1] - link.at_m[i])
            speed = run.speed_kmh
            if run.length_m > 0 and len(set(speeds[run.first : run.last])) > 1:
                hours = sum((link.at_m[i + 1] - link.at_m[i]) / speeds[i] for i in range(run.first, run.last))
                speed = round(run.length_m / hours, 1)
            length_m = max(run.length_m, SHORTEST_ARC_M)
            arcs.append(Arc(link, run.first, run.last, link.roads[longest], run.lanes, speed, length_m))
        arcs[-1].bay_m = bay_m
    return arcs


def _filled(roads: list[Road]) -> tuple[list[int], list[float]]:
    """Lanes and speed of each segment. Where not mapped, a like part of the link is the best guess."""
    lanes, speeds = [road.lanes for road in roads], [road.speed_kmh for road in roads]
    if roads[0] is roads[-1]:
        return lanes, speeds
    distinct = list(dict.fromkeys(roads))
    for i, road in enumerate(roads):
        if i and road is roads[i - 1]:
            lanes[i], speeds[i] = lanes[i - 1], speeds[i - 1]
        elif road.lanes_guessed or road.speed_guessed:
            like = [other for other in distinct if other.highway == road.highway and not other.overridden]
            if road.lanes_guessed:
                lanes[i] = min(
                    (r.lanes for r in like if not r.lanes_guessed and not r.arrows), default=road.lanes
                )
            if road.speed_guessed:
                speeds[i] = max((r.speed_kmh for r in like if not r.speed_guessed), default=road.speed_kmh)
    return lanes, speeds


def _merge(runs: list[_Run], gone: int, into: int) -> None:
    kept, other = runs[into], runs[gone]
    kept.first, kept.last = min(kept.first, other.first), max(kept.last, other.last)
    kept.length_m += other.length_m
    del runs[gone]


def _absorb_bay(runs: list[_Run]) -> float:
    bay_m = 0.0
    while len(runs) > 1 and runs[-1].lanes > runs[-2].lanes and runs[-1].length_m <= LONGEST_BAY_M:
        bay_m = runs[-1].length_m
        _merge(runs, -1, -2)
    return bay_m or math.inf


def _absorb_short(runs: list[_Run]) -> None:
    while len(runs) > 1:
        alike = (
            i for i, (a, b) in enumerate(pairwise(runs)) if (a.lanes, a.speed_kmh) == (b.lanes, b.speed_kmh)
        )
        if (i := next(alike, None)) is not None:
            _merge(runs, i + 1, i)
            continue
        i = min(range(len(runs)), key=lambda i: runs[i].length_m)
        if runs[i].length_m >= SHORTEST_RUN_M:
            return
        beside = [j for j in (i - 1, i + 1) if 0 <= j < len(runs)]
        _merge(runs, i, min(beside, key=lambda j: (abs(runs[j].lanes - runs[i].lanes), -runs[j].length_m)))


def _name_arcs(draft: Draft) -> None:
    """`w12_0r` is the first arc that starts on way 12 and runs against it. A second passage adds `v2`."""
    keyed = []
    for passage in draft.passages:
        bound_by = [link.roads[-1].way for link in passage.history[:-1]]
        for arc in passage.arcs:
            road = arc.first_road
            along = road.way_nodes.index(arc.link.nodes[arc.first])
            along = along if road.forward else -along
            keyed.append(((road.way, not road.forward, _is_added(draft, arc), along, bound_by), arc))
    keyed.sort(key=lambda pair: pair[0])
    numbers: dict[tuple[int, bool], int] = defaultdict(int)
    names: dict[tuple[Link, int], str] = {}
    copies: dict[str, int] = defaultdict(int)
    for row, ((way, backward, *_), arc) in enumerate(keyed):
        if (arc.link, arc.first) not in names:
            names[arc.link, arc.first] = f"w{way}_{numbers[way, backward]}{'r' * backward}"
            numbers[way, backward] += 1
        name = names[arc.link, arc.first]
        copies[name] += 1
        arc.id, arc.row = name if copies[name] == 1 else f"{name}v{copies[name]}", row
        draft.arcs.append(arc)


def _is_added(draft: Draft, arc: Arc) -> bool:
    """Whether an arc starts only where a part-time road meets its street. It is numbered last."""
    node = arc.link.nodes[arc.first]
    if node not in draft.beside_part_time or arc.first_road.part_time or node in draft.crossings:
        return False
    if any(route[-2] == node for route in draft.lapsing_bans):
        return False
    steps = [*((node, onto) for onto in draft.onward[node]), *((a, node) for a in draft.neighbours[node])]
    lasting = [(a, b) for a, b in steps if b in draft.onward[a] and not draft.onward[a][b].part_time]
    return len({end for step in lasting for end in step}) == 3 and len(lasting) in (2, 4)


def _name_movements(junction: Junction, movements: list[Movement]) -> None:
    """Those that are open at all hours come first, so that a time limit on the map renames none of them."""
    seen: dict[str, int] = defaultdict(int)
    for movement in sorted(movements, key=lambda movement: movement.part_time):
        name = f"n{junction.nodes[0]}_{'NESW'[round(movement.heading / 90) % 4]}B{movement.turn[0].upper()}"
        seen[name] += 1
        movement.id = name if seen[name] == 1 else f"{name}_{seen[name]}"


def _share_inner_length(draft: Draft, movements: list[Movement]) -> None:
    """Run each arc on to the middle of its straight path through a joined junction, so no road is lost."""
    ends: dict[Arc, Movement] = {}
    starts: dict[Arc, Movement] = {}
    for movement in sorted(movements, key=lambda m: (m.turn != "through", _inner_m(m))):
        ends.setdefault(movement.source, movement)
        starts.setdefault(movement.target, movement)
    for arc, movement in ends.items():
        if movement.inside:
            arc.after = _first_half(_inner_points(draft, movement), _inner_m(movement))
            arc.length_m += _inner_m(movement) / 2
    for arc, movement in starts.items():
        if movement.inside:
            arc.before = _first_half(_inner_points(draft, movement)[::-1], _inner_m(movement))[::-1]
            arc.length_m += _inner_m(movement) / 2


def _inner_m(movement: Movement) -> float:
    return sum(link.length_m for link in movement.inside)


def _inner_points(draft: Draft, movement: Movement) -> list[Point]:
    nodes = [movement.inside[0].start, *(node for link in movement.inside for node in link.nodes[1:])]
    return draft.points(nodes)


def _first_half(points: list[Point], length_m: float) -> list[Point]:
    """The points after the first, up to the middle of a line."""
    half: list[Point] = []
    left_m = length_m / 2
    for a, b in pairwise(points):
        step_m = math.dist(a, b)
        if step_m > left_m:
            return [*half, between(a, b, left_m / step_m)]
        half.append(b)
        left_m -= step_m
    return half
