"""Gathers OpenStreetMap objects, in any order and from any source, into an Extract."""

from __future__ import annotations

from array import array
from collections.abc import Iterable, Iterator, Sequence, Set
from itertools import chain

import numpy as np
import pandas as pd
import shapely

from citytraffic.osm.sources.extract import Crosswalk, Extract, Member, Relation, Way, Zone
from citytraffic.osm.sources.sites import KEYS, SiteCollector
from citytraffic.util.checks import MAX_ROAD_NODES, InputError
from citytraffic.util.plane import metres

_MAIN = ("motorway", "trunk", "primary", "secondary", "tertiary")
_MINOR = ("unclassified", "residential", "living_street", "service", "road", "construction", "busway")
HIGHWAYS = (*_MAIN, *(f"{name}_link" for name in _MAIN), *_MINOR)
_ROADS, _SITE_KEYS = frozenset(HIGHWAYS), frozenset(KEYS)
CROSSWALK_TAGS = (("footway", "crossing"), ("path", "crossing"))


def is_restriction(tags: dict[str, str]) -> bool:
    """Tell whether a relation with these tags is a turn restriction, for all vehicles or for some."""
    return tags.get("type", "").partition(":")[0] == "restriction"


def _is_kerb(tags: dict[str, str]) -> bool:
    return "kerb" in tags or tags.get("barrier") == "kerb" or tags.get("traffic_calming") == "island"


class Collector:
    """Keeps the roads, their nodes, the crosswalks, the turn restrictions and the sites.

    Of two copies of an object the later wins, unless it has no tags: Overpass repeats objects without them.
    """

    def __init__(self, source: str) -> None:
        self.source = source
        self.notes: list[str] = []
        self.road_nodes: set[int] = set()
        self.sites = SiteCollector()
        # Most of a map's nodes are not on roads, and that is known only at the end, so they are kept compact.
        self._ids = array("q")
        self._positions = array("d")
        self._node_tags: dict[int, dict[str, str]] = {}
        self._deleted_nodes: set[int] = set()
        self._ways: dict[int, Way] = {}
        self._crosswalks: dict[int, Way] = {}
        self._restrictions: dict[int, Relation] = {}
        self._boxes: list[shapely.Polygon] = []
        self._ids_by_position: dict[tuple[float, float], int] = {}
        self._has_way_geometry = False

    def add_node(self, id: int, lon: float, lat: float, tags: dict[str, str] | None = None) -> None:
        self._ids.append(id)
        self._positions.append(lon)
        self._positions.append(lat)
        if tags:
            self._node_tags[id] = tags
            if not _SITE_KEYS.isdisjoint(tags) and self.sites.add("node", id, tags):
                self.sites.place("node", id, lon, lat)

    def add_way(self, id: int, nodes: Sequence[int], tags: dict[str, str]) -> None:
        self.sites.add_nodes(id, nodes)
        if not _SITE_KEYS.isdisjoint(tags):
            self.sites.add("way", id, tags)
        if tags.get("highway") in _ROADS:
            way = self._ways[id] = Way(id, tuple(nodes), tags)
            self.road_nodes.update(way.nodes)
            if len(self.road_nodes) > MAX_ROAD_NODES:
                raise InputError(
                    f"{self.source} has more than the limit of {MAX_ROAD_NODES:,} road nodes. "
                    "Use a smaller area."
                )
        elif tags:
            self._ways.pop(id, None)
            if not tags.items().isdisjoint(CROSSWALK_TAGS):
                way = self._crosswalks[id] = Way(id, tuple(nodes), tags)
                self.road_nodes.update(way.nodes)

    def add_way_node(self, id: int | None, lon: float, lat: float) -> int:
        """Add a position that is written on its way, and return its id. One without an id is given one."""
        self._has_way_geometry = True
        if id is None:
            id = self._ids_by_position.setdefault((lon, lat), -1 - len(self._ids_by_position))
        self.add_node(id, lon, lat)
        return id

    def add_relation(self, id: int, members: Iterable[Member], tags: dict[str, str]) -> None:
        if is_restriction(tags):
            self._restrictions[id] = Relation(id, tuple(members), tags)
        elif tags:
            self._restrictions.pop(id, None)
            self.sites.add_relation(id, members, tags)

    def delete(self, kind: str, id: int) -> None:
        self.sites.delete(kind, id)
        if kind == "node":
            self._deleted_nodes.add(id)
        elif kind == "way":
            self._ways.pop(id, None)
            self._crosswalks.pop(id, None)
        else:
            self._restrictions.pop(id, None)

    def add_bounds(self, west: float, south: float, east: float, north: float) -> None:
        if -180 <= west < east <= 180 and -90 <= south < north <= 90:
            self._boxes.append(shapely.box(west, south, east, north))

    def restrictions(self) -> list[Relation]:
        return [self._restrictions[id] for id in sorted(self._restrictions)]

    def sites_and_zones(self) -> tuple[pd.DataFrame | None, tuple[Zone, ...]]:
        positions = np.frombuffer(self._positions).reshape(-1, 2)
        return self.sites.finish(np.frombuffer(self._ids, dtype=np.int64), positions)

    def finish(self, title: str) -> Extract:
        """Return what was gathered, or refuse a map that has no road to draw."""
        if not self._ways:
            raise InputError(f"{self.source} has no roads for cars.")
        ways = [self._ways[id] for id in sorted(self._ways)]
        nodes = self._road_positions(ways)
        if not any(sum(node in nodes for node in way.nodes) > 1 for way in ways):
            raise InputError(
                f"{self.source} has roads but not their nodes. It is cut off, or was saved without them: "
                "end an Overpass query with `(._;>;); out;`."
            )
        node_tags = {id: self._node_tags[id] for id in sorted(self._node_tags.keys() & nodes.keys())}
        notes = list(self.notes)
        if self._ids_by_position:
            notes.append("The roads came without node ids, so they were joined where their points coincide.")
        if self._has_way_geometry and not node_tags:
            notes.append(
                "The roads came without the tags of their nodes, so traffic lights and signs are missing. "
                "End an Overpass query with `(._;>;); out;` to get them."
            )
        sites, zones = self.sites_and_zones()
        return Extract(
            source=self.source,
            title=title,
            nodes=nodes,
            node_tags=node_tags,
            ways=ways,
            restrictions=self.restrictions(),
            area=shapely.union_all(self._boxes) if self._boxes else None,
            notes=tuple(notes),
            crosswalks=tuple(self._measured_crosswalks(nodes.keys())),
            sites=sites,
            zones=zones,
        )

    def _measured_crosswalks(self, on_roads: Set[int]) -> Iterator[Crosswalk]:
        ways = [way for _, way in sorted(self._crosswalks.items()) if not on_roads.isdisjoint(way.nodes)]
        positions = self._road_positions(ways) if ways else {}
        for way in ways:
            if all(node in positions for node in way.nodes):
                lon, lat = np.array([positions[node] for node in way.nodes]).T
                at_m = np.abs(metres(lon[1:], lat[1:], lon[:-1], lat[:-1])).cumsum().round(2).tolist()
                kerbs = frozenset(node for node in way.nodes if _is_kerb(self._node_tags.get(node, {})))
                yield Crosswalk(way.id, way.nodes, (0.0, *at_m), kerbs, way.tags)

    def _road_positions(self, ways: list[Way]) -> dict[int, tuple[float, float]]:
        wanted = set(chain.from_iterable(way.nodes for way in ways))
        wanted -= self._deleted_nodes
        if (largest := max(wanted, key=abs, default=0)).bit_length() > 63:
            raise InputError(f"{self.source}: a road has the node {largest}, which is too large for an id.")
        ids = np.frombuffer(self._ids, dtype=np.int64)
        rows = np.flatnonzero(np.isin(ids, np.fromiter(wanted, np.int64, len(wanted))))
        rows = rows[np.argsort(ids[rows], kind="stable")]
        lon, lat = np.frombuffer(self._positions).reshape(-1, 2)[rows].T
        off_earth = np.flatnonzero(~((np.abs(lon) <= 180) & (np.abs(lat) <= 90)))
        if off_earth.size:
            i = off_earth[0]
            raise InputError(
                f"{self.source}: node {ids[rows[i]]} is at {lon[i]:g}, {lat[i]:g}, "
                "which is not a longitude and a latitude in degrees."
            )
        # OpenStreetMap keeps seven decimals. Rounding to them makes every format give the same numbers.
        positions = zip(lon.round(7).tolist(), lat.round(7).tolist(), strict=True)
        return dict(zip(ids[rows].tolist(), positions, strict=True))
