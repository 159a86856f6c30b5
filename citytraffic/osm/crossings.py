"""What the map says of the crossings at lights: their length, their refuges, and where there is none."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd
import shapely

from citytraffic.capacity import crossings
from citytraffic.capacity.arms import Arm, arms_of
from citytraffic.capacity.crossings import COLUMNS, LANE_M
from citytraffic.model.network import Network, revalued
from citytraffic.osm.draft import Arc, Draft
from citytraffic.osm.sources.extract import Crosswalk

#: Assumed: a crossing further than this from a junction does not belong to its lights.
_BESIDE_M = 30.0
#: Assumed: the width of a median on which people can wait.
_REFUGE_M = 2.0
#: Assumed: a mapped length is believed from the first for each lane, up to twice the lanes and the second.
_NARROWEST_LANE_M, _MOST_EXTRA_M = 2.0, 12.0
_WIDTH = re.compile(r"""(\d+(?:[.,]\d+)?) *(?:m|(ft|')(?: *(\d+)")?)?""")


class _Stretch(NamedTuple):
    """A crosswalk from kerb to kerb, and the nodes of roads on it."""

    nodes: frozenset[int]
    length_m: float
    island: bool


class _Side(NamedTuple):
    """The approach or the exit of an arm."""

    arc: Arc
    lanes: float
    stretch: _Stretch | None
    marked: Mapping[str, str]  # the tags of its crossing's node
    width_m: float  # of the way, over both directions if it has two


def with_crossings(network: Network, draft: Draft) -> Network:
    """The network with a row for each crossing of which the map says more than the number of lanes."""
    controller = crossings.lit_junctions(network)
    arms = arms_of(network, controller)
    along, barred = crossings.along_a_road(network, arms), crossings.never_crossed(network, controller)
    lanes, stretches = crossings.carriageway_lanes(network), _Stretches(draft)
    ids, rows, used = network.arcs.index.tolist(), {}, Counter[str]()
    for junction, own in arms.items():
        found = []
        for arm in own:
            sides = [
                _side(draft, stretches, draft.arcs[x[0]], lanes[k][x[0]], k == 1, junction in along)
                for k, x in enumerate(arm[:2])
                if x
            ]
            mapped = any(side.stretch or side.marked for side in sides)
            if mapped or not barred[[*arm.approaches, *arm.exits]].any():
                found.append((arm, mapped, list(_parts(draft, arm, sides))))
        if junction in along:
            found = sorted(found, key=lambda x: (not x[1], not x[0].approaches, not x[2]))[:1]
        for arm, _, parts in found:
            stem = f"{junction}_{crossings.compass_point(arm)}"
            used[stem] += 1
            for part, length_m, source in parts:
                half = "" if len(parts) == 1 else "_in" if part.approaches else "_out"
                spans = (" ".join(ids[row] for row in side) for side in part[:2])
                facts: tuple[Any, ...] = round(length_m, 1), source, math.nan, source != "none"
                rows[f"{stem}{used[stem] if used[stem] > 1 else ''}{half}"] = junction, *spans, *facts
    table = pd.DataFrame(list(rows.values()), list(rows), list(COLUMNS)).astype(COLUMNS)
    return revalued(network, crossings=table)


def _side(draft: Draft, stretches: _Stretches, arc: Arc, lanes: float, leaving: bool, along: bool) -> _Side:
    link = arc.link
    places = range(arc.first, arc.last) if leaving else range(arc.last, arc.first, -1)
    near = [link.nodes[i] for i in places if abs(link.at_m[i] - link.at_m[places[0]]) <= _BESIDE_M]
    # Tags on the node where the roads meet do not say which arm they mean.
    near = [node for node in near if along or len(draft.neighbours[node]) <= 2 or stretches.at(node)]
    stretch = next(filter(None, map(stretches.at, near)), None)
    marks = (
        tags for tags in map(draft.tags_at, near) if "crossing" in tags or tags.get("highway") == "crossing"
    )
    road = arc.first_road if leaving else arc.last_road
    return _Side(arc, lanes, stretch, next(marks, {}), _width_m(road.tags))


def _parts(draft: Draft, arm: Arm, sides: list[_Side]) -> Iterator[tuple[Arm, float, str]]:
    """The one crossing of an arm, or the two on either side of a refuge. None if only its lanes are known."""
    if any(x.marked.get("crossing") == "no" for x in sides) and not any(x.stretch for x in sides):
        yield arm, math.nan, "none"
        return
    lanes, stretch = sum(side.lanes for side in sides), sides[0].stretch
    divided = len(sides) == 2 and sides[0].arc.last_road.way != sides[1].arc.first_road.way
    median_m = _median_m(draft, *sides) if divided else 0.0
    if stretch and stretch == sides[-1].stretch and _plausible(stretch.length_m, lanes, median_m):
        whole_m, source = stretch.length_m, "crosswalk"
    elif divided:
        own = [_length(side) for side in sides]
        if median_m >= _REFUGE_M or any(x.stretch or _has_island(x.marked) for x in sides):
            yield from ((half, *length) for half, length in zip(_halves(arm), own, strict=True))
        elif any(source != "lanes" for _, source in own):
            yield arm, sum(length_m for length_m, _ in own) + median_m, "width"
        return
    elif _plausible(sides[0].width_m, lanes):
        whole_m, source = sides[0].width_m, "width"
    else:
        whole_m, source = lanes * LANE_M, "lanes"
    island = any(_has_island(x.marked) or (x.stretch and x.stretch.island) for x in sides)
    if island and len(sides) == 2:
        roads_m = whole_m if source == "lanes" else whole_m - max(median_m, _REFUGE_M)
        for half, side in zip(_halves(arm), sides, strict=True):
            yield half, max(roads_m / lanes, _NARROWEST_LANE_M) * side.lanes, source
    elif source != "lanes":
        yield arm, whole_m, source


def _halves(arm: Arm) -> tuple[Arm, Arm]:
    return arm._replace(exits=()), arm._replace(approaches=())


def _length(side: _Side) -> tuple[float, str]:
    """Over one carriageway."""
    if side.stretch and len(side.stretch.nodes) == 1 and _plausible(side.stretch.length_m, side.lanes):
        return side.stretch.length_m, "crosswalk"
    return (side.width_m, "width") if _plausible(side.width_m, side.lanes) else (side.lanes * LANE_M, "lanes")


def _plausible(length_m: float, lanes: float, median_m: float = 0.0) -> bool:
    return lanes * _NARROWEST_LANE_M <= length_m <= 2 * lanes * LANE_M + _MOST_EXTRA_M + median_m


def _median_m(draft: Draft, approach: _Side, exit: _Side) -> float:
    """The ground between two carriageways, a little way from the junction."""
    arriving, leaving = approach.arc, exit.arc
    point = draft.point_on(arriving.link, arriving.link.at_m[arriving.last] - _BESIDE_M / 2)
    line = shapely.linestrings([draft.xy[node] for node in leaving.link.nodes[leaving.first :]])
    apart_m = round(float(shapely.distance(shapely.points(point), line)), 2)
    return max(apart_m - LANE_M * (approach.lanes + exit.lanes) / 2, 0.0)


def _has_island(tags: Mapping[str, str]) -> bool:
    return tags.get("crossing:island") == "yes" or "island" in tags.get("crossing", "").split(";")


def _width_m(tags: Mapping[str, str]) -> float:
    """A way's width from kerb to kerb, which is mapped in metres, or in feet and inches."""
    match = _WIDTH.fullmatch(tags.get("width:carriageway", tags.get("width", "")).strip())
    if not match:
        return math.nan
    number = float(match[1].replace(",", "."))
    return 0.3048 * (number + int(match[3] or 0) / 12) if match[2] else number


class _Stretches:
    """The crosswalks over the nodes of roads."""

    def __init__(self, draft: Draft) -> None:
        self._on_road = draft.xy
        self._over: dict[int, list[tuple[Crosswalk, int]]] = {}
        for way in draft.extract.crosswalks:
            for index, node in enumerate(way.nodes):
                if node in draft.xy:
                    self._over.setdefault(node, []).append((way, index))

    def at(self, node: int) -> _Stretch | None:
        """Followed both ways to a kerb or to its end. Mappers may split one where it meets a road."""
        if node not in self._over:
            return None
        nodes, todo, steps_m, island = {node}, [node], {}, False
        while todo:
            places = self._over[todo.pop()]
            ways_on = [(w, i, step) for w, i in places for step in (-1, 1) if 0 <= i + step < len(w.nodes)]
            if len(ways_on) != 2:  # it ends in the road, or forks there
                return None
            for way, index, step in ways_on:
                end = index + step
                while way.nodes[end] not in self._on_road and way.nodes[end] not in way.kerbs:
                    if not 0 <= end + step < len(way.nodes):
                        break
                    end += step
                steps_m[way.id, min(index, end)] = abs(way.at_m[end] - way.at_m[index])
                island |= _has_island(way.tags)
                if way.nodes[end] in self._on_road and way.nodes[end] not in nodes:
                    nodes.add(way.nodes[end])
                    todo.append(way.nodes[end])
        return _Stretch(frozenset(nodes), round(math.fsum(steps_m.values()), 2), island)
