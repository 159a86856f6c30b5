"""Junctions as a surveyor sees them: approaches, and the turns from each.

One surveyed turn may be several movements: side by side where it has a slip road, and one after another
round a roundabout or through a staggered junction.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import shapely

from citytraffic.model.network import Network
from citytraffic.model.turns import USUAL_DEG
from citytraffic.routing.search import nearest_first
from citytraffic.routing.street_map import StreetMap
from citytraffic.util.plane import heading_of, swing

_SLIP_M, _RAMP_M = 160.0, 120.0
#: Junctions this close may be counted as one, and so may signals up to `_INTERCHANGE_M` apart.
_STAGGER_M, _INTERCHANGE_M = 45.0, 160.0
_MAX_JUNCTIONS = 16


class Turn(NamedTuple):
    """The way from an approach to one exit. Each path is a sequence of movement rows."""

    angle: float
    kind: str
    paths: list[tuple[int, ...]]


class Approach(NamedTuple):
    """A road into a junction. It has several arcs where a restriction needs a copy of the road."""

    heading: float
    arcs: list[int]
    turns: list[Turn]


class JunctionShapes(StreetMap):
    """A street map that also knows which junctions a survey may take as one, and their approaches."""

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self._kind, self._bearing = (network.movements[name].tolist() for name in ("turn", "bearing"))
        self._highway = network.arcs["highway"].tolist()
        self._known: dict[frozenset[int], list[Approach]] = {}

    def groups(self, junction: int) -> Iterator[frozenset[int]]:
        """The sets of junctions that a count here may cover, the plainest first."""
        if self.control[junction] == "roundabout":
            yield self.ring(junction)
            return
        yield frozenset([junction])
        near = self._within(junction, _INTERCHANGE_M)
        lit = self.control[junction] == "signal"
        whole = {junction}
        for other, metres in near.items():
            if other != junction and (metres <= _STAGGER_M or (lit and self.control[other] == "signal")):
                back = self._within(other, metres + 30)
                pair = frozenset(
                    k for k in near if k in (junction, other) or near[k] + back.get(k, 1e9) <= metres + 5
                )
                if len(whole | pair) <= _MAX_JUNCTIONS:
                    yield pair
                    if len(whole) > 1 and not pair <= whole:
                        yield pair | whole
                    whole |= pair

    def approaches(self, group: frozenset[int]) -> list[Approach]:
        """The approaches of some junctions, taken as one."""
        if group not in self._known:
            roads = defaultdict(list)
            for arc in sorted(arc for junction in group for arc in self.arriving[junction]):
                if (self.start[arc] not in group or len(group) == 1) and self.onward[arc]:
                    roads[self.road[arc]].append(arc)
            self._known[group] = [self._approach(group, arcs) for arcs in roads.values()]
        return self._known[group]

    def _approach(self, group: frozenset[int], arcs: list[int]) -> Approach:
        # The arms of a roundabout, and ramps, bend to meet the junction, so they are judged from further out.
        ring = len(group) > 1 and self.control[self.end[arcs[0]]] == "roundabout"
        heading = self._bearing[self.onward[arcs[0]][0]]
        if ring:
            heading = self._radial(group, arcs[0], -40) + 180
        elif math.isnan(heading) or self._is_link(arcs[0]):
            heading = self.course(arcs[0], -_RAMP_M if self._is_link(arcs[0]) else -30, -1e-3)
        exits = defaultdict(list)
        for arc in arcs:
            for path in self._paths(group, arc):
                exits[self.road[self.target[path[-1]]]].append(path)
        turns = {}
        for road, paths in exits.items():
            reach_m = _RAMP_M if self._is_link(road) else 35
            angle = swing(heading, self._radial(group, road, 40) if ring else self.course(road, 8, reach_m))
            kind, bent = self._kind[paths[0][0]], ring or self._is_link(road) or self._is_link(arcs[0])
            if len(paths[0]) > 1 or (bent and kind == "through") or ring:
                kind = _kind(angle)
            wrong = math.isnan(angle) or kind == "uturn" or abs(swing(USUAL_DEG[kind], angle)) > 85
            turns[road] = Turn(USUAL_DEG[kind] if wrong else angle, kind, paths)
        for slip, direct in self._slips(arcs, group):
            self._add_slip(turns, heading, slip, direct)
        return Approach(heading % 360, arcs, list(turns.values()))

    def _is_link(self, arc: int) -> bool:
        return self._highway[arc].endswith("_link")

    def _paths(self, group: frozenset[int], arc: int) -> list[tuple[int, ...]]:
        """The shortest way from an approach to each exit."""

        def is_exit(arc: int) -> bool:
            return self.end[arc] not in group or len(group) == 1

        def onward(_metres: float, path: tuple[int, ...]) -> list[tuple[float, int]]:
            here = self.target[path[-1]]
            return [] if is_exit(here) else [(self.length_m[here], m) for m in self.onward[here]]

        exits: dict[int, tuple[int, ...]] = {}
        for _, path in nearest_first([(0.0, m) for m in self.onward[arc]], onward):
            if is_exit(self.target[path[-1]]):
                exits.setdefault(self.target[path[-1]], path)
        return list(exits.values())

    def _slips(self, arcs: list[int], group: frozenset[int]) -> Iterator[tuple[int, bool]]:
        """The movements onto one-way roads near an approach's end, and whether no road joins after."""
        todo = [(arc, self.length_m[arc], True) for arc in arcs]
        for arc, metres, direct in todo:
            feeding, start = self.feeding[arc], self.start[arc]
            if metres > _SLIP_M or start in group or self.control[start] == "signal":
                continue
            direct = direct and len({self.start[k] for k in self.arriving[start]} - {self.end[arc]}) == 1
            for m in feeding if len(feeding) == 1 else [m for m in feeding if self._kind[m] == "through"]:
                before = self.source[m]
                if self._highway[before] != "motorway" and all(before != other for other, *_ in todo):
                    todo.append((before, metres + self.length_m[before], direct))
                    for k in self.onward[before]:
                        if self.road[self.target[k]] != self.road[arc] and self._is_slip(
                            self.target[k], group
                        ):
                            yield k, direct

    def _is_slip(self, arc: int, group: frozenset[int]) -> bool:
        two_way = any(self.end[back] == self.start[arc] for back in self.leaving[self.end[arc]])
        return (
            self.end[arc] not in group
            and not two_way
            and (self.length_m[arc] < _SLIP_M / 2 or self._is_link(arc))
        )

    def _add_slip(self, turns: dict[int, Turn], heading: float, slip: int, direct: bool) -> None:
        """A slip road belongs to the turn whose exit it joins. One that joins none may be a turn itself."""
        arc = self.target[slip]
        ahead = self._ahead(arc)
        for road, turn in turns.items():
            joins = {self.end[k] for k in ahead} & {self.end[k] for k in self._ahead(road)}
            if joins and turn.kind in ("left", "right"):
                turn.paths.append((slip,))
                return
        if direct and self._is_link(arc):
            far = min(self.length_m[ahead[-1]], _SLIP_M)
            angle = swing(heading, self.course(ahead[-1], far * 0.8, far))
            kind = "right" if angle > 0 else "left"
            if 30 < abs(angle) < 150 and all(turn.kind != kind for turn in turns.values()):
                turns[self.road[arc]] = Turn(angle, kind, [(slip,)])

    def _ahead(self, arc: int) -> list[int]:
        """An arc, and those straight on from it for the length of a slip road."""
        arcs, metres = [arc], self.length_m[arc]
        while metres < _SLIP_M:
            onward = self.onward[arcs[-1]]
            straight = onward if len(onward) == 1 else [m for m in onward if self._kind[m] == "through"]
            if not straight or self.target[straight[0]] in arcs:
                break
            arcs.append(self.target[straight[0]])
            metres += self.length_m[arcs[-1]]
        return arcs[:-1] if len(arcs) > 1 and metres > 1.5 * _SLIP_M else arcs

    def _radial(self, group: frozenset[int], arc: int, at_m: float) -> float:
        """The heading from the middle of some junctions to a point on an arc."""
        if self.lines[arc] is None:
            return math.nan
        point = shapely.line_interpolate_point(self.lines[arc], at_m)
        return heading_of(complex(point.x, point.y) - self.points[list(group)].mean())

    def _within(self, junction: int, limit_m: float) -> dict[int, float]:
        """The junctions within some distance along the streets, either way, the nearest first."""

        def onward(metres: float, path: tuple[int, ...]) -> Iterator[tuple[float, int]]:
            here = path[-1]
            for arc in self.arriving[here] + self.leaving[here]:
                if self._highway[arc] != "motorway" and metres + self.length_m[arc] <= limit_m:
                    yield self.length_m[arc], self.start[arc] + self.end[arc] - here

        found = sorted((metres, path[-1]) for metres, path in nearest_first([(0.0, junction)], onward))
        return {there: metres for metres, there in found}


def _kind(angle: float) -> str:
    if abs(angle) > 150:
        return "uturn"
    return "right" if angle > 45 else "left" if angle < -45 else "through"
