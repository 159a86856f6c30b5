"""What the passes of the import hand to each other."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from citytraffic.osm.geometry import Point, Projection, between, heading
from citytraffic.osm.road_classes import RoadClass
from citytraffic.osm.sources.extract import Extract
from citytraffic.osm.tags import Arrows

if TYPE_CHECKING:
    from shapely import Geometry


#: Headings are taken over this distance, so that a kink at the kerb does not decide a turn.
HEADING_M = 25.0
#: A longer list of ids would not fit in a cell of a spreadsheet.
IDS_PER_ROW = 1000
#: The time of day at which time limits are read, unless another is given.
USUAL_TIME_S = 8 * 3600.0


class Override(NamedTuple):
    """A row of the overrides file. `direction` is "" for both, and `kind` is "map" for all of it."""

    place: str
    kind: str
    id: int
    setting: str
    direction: str
    value: Any


@dataclass(slots=True, eq=False)
class Road:
    """One direction of one way. `arrows` are the markings of its lanes, from left to right."""

    way: int
    name: str
    tags: Mapping[str, str]
    way_nodes: tuple[int, ...]
    forward: bool
    highway: str
    rank: float
    lanes: int
    speed_kmh: float
    lanes_guessed: bool
    speed_guessed: bool
    arrows: Arrows
    oneway: bool
    ring: bool
    overridden: bool = False
    saturation_vph: float = math.nan
    limited: bool = False  # it has a time limit, or is for local traffic
    part_time: bool = False  # closed by its plain tags, and open at some hours


@dataclass(slots=True, eq=False)
class Link:
    """One direction of a street, between nodes where drivers have a choice.

    `roads[i]` joins `nodes[i]` to `nodes[i + 1]`, and `at_m[i]` is the distance to `nodes[i]`. An `inner`
    link lies inside a joined junction.
    """

    nodes: list[int]
    roads: list[Road]
    at_m: list[float]
    start: int
    end: int
    length_m: float
    start_heading: float = 0.0
    end_heading: float = 0.0
    reverse: Link | None = None
    inner: bool = False
    gate_in: bool = False
    gate_out: bool = False


@dataclass(slots=True, eq=False)
class Junction:
    """The nodes that drivers see as one junction, and the ids of its lights, which may be a ramp `meter`."""

    nodes: list[int]
    lights: list[int] = field(default_factory=list)
    meter: bool = False


@dataclass(slots=True, eq=False)
class Passage:
    """A link as driven after `history`. Only a restriction via ways gives a link more than one."""

    history: tuple[Link, ...]
    turns: list[Turn] = field(default_factory=list)
    arcs: list[Arc] = field(default_factory=list)

    @property
    def link(self) -> Link:
        return self.history[-1]


@dataclass(slots=True, eq=False)
class Turn:
    """A legal path through a junction. `angle` is clockwise; a `spare` turn is kept only if it is needed."""

    onto: Passage
    inside: tuple[Link, ...]
    angle: float
    kind: str
    spare: bool
    part_time: bool = False  # it is open at some hours only, by an exception to the plain tags


@dataclass(slots=True, eq=False)
class Arc:
    """The part of a link from `nodes[first]` to `nodes[last]`: a row of `Network.arcs`."""

    link: Link
    first: int
    last: int
    road: Road
    lanes: int
    speed_kmh: float
    length_m: float
    bay_m: float = math.inf
    before: list[Point] = field(default_factory=list)
    after: list[Point] = field(default_factory=list)
    id: str = ""
    row: int = 0
    homes: float = math.nan
    jobs: float = math.nan
    no_through: bool = False
    first_road: Road = field(init=False)
    last_road: Road = field(init=False)

    def __post_init__(self) -> None:
        self.first_road, self.last_road = self.link.roads[self.first], self.link.roads[self.last - 1]

    @property
    def nodes(self) -> list[int]:
        return self.link.nodes[self.first : self.last + 1]


@dataclass(slots=True, eq=False)
class Movement:
    """A row of `Network.movements`."""

    source: Arc
    target: Arc
    inside: tuple[Link, ...]
    heading: float
    angle: float
    turn: str
    part_time: bool = False
    lanes: dict[int, float] = field(default_factory=dict)  # the length of each, by its number from the kerb
    right_of_way: str = "none"
    turn_on_red: bool = False
    closed: bool = False  # at the run's time
    local: bool = False  # it passes a gate of a zone
    id: str = ""

    @property
    def nodes(self) -> tuple[int, ...]:
        """From the start of the approach's last segment to the end of the exit's first."""
        source, target = self.source, self.target
        nodes = source.link.nodes[source.last - 1 : source.last + 1]
        for link in self.inside:
            nodes += link.nodes[1:]
        return *nodes, target.link.nodes[target.first + 1]

    @property
    def width(self) -> int:
        """The lanes that it has all the way."""
        return min(len(self.lanes), self.source.lanes, self.target.lanes)


class Conflict(NamedTuple):
    """A row of `Network.conflicts`."""

    movement: Movement
    other: Movement
    kind: str
    weight: float


@dataclass(eq=False, repr=False)
class Draft:
    """A network in the making. Each group of fields is filled by the pass named above it."""

    extract: Extract
    classes: Mapping[str, RoadClass]
    overrides: list[Override]
    drive_on: Literal["right", "left"]
    time_s: float = USUAL_TIME_S
    report: list[tuple[str, str, str, str, float, float]] = field(default_factory=list)
    counts: dict[str, int] = field(default_factory=dict)
    # apply_overrides
    signal_overrides: dict[int, bool] = field(default_factory=dict)
    road_overrides: dict[tuple[int, str], dict[str, Any]] = field(default_factory=dict)
    turn_overrides: dict[tuple[int, int], bool] = field(default_factory=dict)
    red_overrides: dict[tuple[str, int], bool] = field(default_factory=dict)
    lifted: set[int] = field(default_factory=set)
    # read_roads: positions in metres, the road from each node to each neighbour, and where ways are cut off
    xy: dict[int, Point] = field(default_factory=dict)
    onward: dict[int, dict[int, Road]] = field(default_factory=dict)
    neighbours: dict[int, dict[int, Road]] = field(default_factory=dict)
    cut: dict[int, float] = field(default_factory=dict)
    # read_restrictions: sequences of nodes that no car may drive, at all or at a red light
    banned_nodes: list[tuple[int, ...]] = field(default_factory=list)
    banned_on_red: list[tuple[int, ...]] = field(default_factory=list)
    # Time limits: the bans that hold at the run's time only, by their OSM id; the plain ones that lapse at
    # some hours; the nodes of those and of part-time roads; what is reported of each; and when any changes
    timed_bans: list[tuple[str, list[tuple[int, ...]]]] = field(default_factory=list)
    lapsing_bans: list[tuple[int, ...]] = field(default_factory=list)
    beside_part_time: set[int] = field(default_factory=set)
    limits: dict[str, tuple[str, str, int | None]] = field(default_factory=dict)
    changes_s: set[float] = field(default_factory=set)
    limits_hold_s: tuple[float, float] | None = None
    # trace_links
    links: list[Link] = field(default_factory=list)
    leaving: dict[int, list[Link]] = field(default_factory=dict)
    arriving: dict[int, list[Link]] = field(default_factory=dict)
    bans: list[tuple[Link, ...]] = field(default_factory=list)
    # find_gates
    interior: Geometry | None = None
    # join_junctions and place_lights
    junction_at: dict[int, Junction] = field(default_factory=dict)
    crossings: dict[int, Junction] = field(default_factory=dict)
    switched_off: set[int] = field(default_factory=set)
    # find_turns
    turn_overrides_met: set[tuple[int, int]] = field(default_factory=set)
    passages: list[Passage] = field(default_factory=list)
    # cut_arcs
    arcs: list[Arc] = field(default_factory=list)
    movements: dict[Junction, list[Movement]] = field(default_factory=dict)
    # settle_priority
    conflicts: list[Conflict] = field(default_factory=list)
    control: dict[Junction, str] = field(default_factory=dict)
    # allow_turns_on_red
    red_overrides_met: set[tuple[str, int]] = field(default_factory=set)

    @cached_property
    def projection(self) -> Projection:
        return Projection(self.extract.nodes)

    @cached_property
    def tagged(self) -> dict[int, dict[str, str]]:
        """The tags of the nodes on the cars' roads, in the order of their ids. It needs `read_roads`."""
        return {node: tags for node, tags in sorted(self.extract.node_tags.items()) if node in self.xy}

    @property
    def far_side(self) -> str:
        """The turn that crosses oncoming traffic."""
        return "left" if self.drive_on == "right" else "right"

    @property
    def kerb_sign(self) -> int:
        """The sign of the angle of a kerb-side turn."""
        return 1 if self.drive_on == "right" else -1

    def note(self, action: str, topic: str, message: str, ids: str = "", at: int | None = None) -> None:
        """Add a row to the report, placed at the node `at`."""
        nowhere = (math.nan, math.nan)
        lon, lat = nowhere if at is None else self.extract.nodes.get(at, nowhere)
        listed = ids.split()
        for first in range(0, len(listed) or 1, IDS_PER_ROW):
            self.report.append(
                (action, topic, message, " ".join(listed[first : first + IDS_PER_ROW]), lon, lat)
            )

    def limit(self, action: str, message: str, name: str, at: int | None) -> None:
        """Note what became of a time limit. On a way, it is in force if it is so in either direction."""
        if action != "kept" or name not in self.limits:
            self.limits[name] = action, message, at

    def tags_at(self, node: int) -> Mapping[str, str]:
        return self.extract.node_tags.get(node, {})

    def points(self, nodes: Iterable[int]) -> list[Point]:
        return list(map(self.xy.__getitem__, nodes))

    def heading(self, a: int, b: int) -> float:
        """The compass heading from one node to another."""
        return heading(self.xy[a], self.xy[b])

    def point_on(self, link: Link, at_m: float) -> Point:
        """The position some way along a link, or that of its nearer end."""
        if at_m <= 0 or at_m >= link.length_m:
            return self.xy[link.start if at_m <= 0 else link.end]
        i = bisect_right(link.at_m, at_m) - 1
        part = (at_m - link.at_m[i]) / (link.at_m[i + 1] - link.at_m[i])
        return between(self.xy[link.nodes[i]], self.xy[link.nodes[i + 1]], part)

    def heading_into(self, link: Link, index: int) -> float:
        """The heading of traffic that comes up to a node of a link."""
        return heading(self.point_on(link, link.at_m[index] - HEADING_M), self.xy[link.nodes[index]])


def osm_ids(kind: str, ids: Iterable[int]) -> str:
    """Ids as the report lists them, each once: "way/12 way/7"."""
    return " ".join(f"{kind}/{number}" for number in dict.fromkeys(ids))
