"""The road network, as tables."""

from __future__ import annotations

import copy
from collections.abc import Container, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from citytraffic.model import network_tables as tables
from citytraffic.model.diagrams import Diagram, DiagramKind
from citytraffic.model.drivers import Drivers
from citytraffic.model.running import running_kmh
from citytraffic.util.arrays import Bools, Floats, Ints, largest_by, offsets, rank_in_group
from citytraffic.util.checks import InputError

REPORT_COLUMNS = ("action", "topic", "message", "osm_ids", "lon", "lat")
#: The class of the cars that may also enter a street which is closed to through traffic, as SUMO names it.
RESIDENT = "private"
#: The only class that may take a movement while a time limit of the map bans it.
SHUT = "emergency"


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """Directed arcs, the junctions between them, and the movements through each junction.

    Each table is indexed by ids, which are text without spaces. Columns marked * are required, the others
    get defaults, and further columns are kept. Treat the tables as read-only: `dataclasses.replace` makes a
    changed network. Lists of OSM ids are text, separated by spaces.

    Attributes
    ----------
    arcs
        `from_junction`*, `to_junction`*, `length_m`*, `speed_kmh`*, `lanes`; `capacity_vph` and `jam_vpkm`
        over all lanes; `name`, `highway`; `osm_ways` and `osm_nodes` in the order driven; `geometry`, a
        LineString in lon/lat in the direction of travel; `gate_in` and `gate_out`, true where the arc
        starts or ends at the border of the district; `ring`, true on a roundabout; `lanes_guessed`;
        `bus_lanes`, beside the others; `storage_m`, the part of its length that can hold a queue;
        `merge_priority`, for the classical scheme; `entry_loss_s`, what a trip that starts on it loses in
        setting off; `saturation_vph`, a measured flow of one lane, which then holds for any drivers;
        `homes` and `jobs`, relative weights of what lies beside it, shared with its other direction, or NaN
        where the map does not tell; `no_through`, true if it is only for trips from or to its zone;
        `friction_s_km`, what a kilometre takes longer by day than at the limit, which `speed_kmh` is;
        `speed_given`, true where the user's corrections set the speed.
    movements
        `from_arc`*, `to_arc`*, `junction`, `turn`, `bearing` of the approach, `osm_ways`, `osm_nodes`;
        `access`, the classes of vehicle that may take it, or "" for all; `controller`, or "" without lights;
        `right_of_way`, a key of `CONTROL_OF`; `control`, which follows from those two; `turn_on_red`;
        `inside_m` and `inside_kmh`, for its way through the junction, of which `crossing_m` lie beyond the
        place where it waits, and `waits_inside`; `route_vph`, its flow on known routes, and `lane_use`, the
        part of its lanes that their drivers fill; `median_m`, between the middles of two carriageways that it
        crosses.
    lanes
        A row for each lane of an approach and each `movement`* that may use it: `lane`*, from 0 at the kerb;
        `to_lane` on the exit, or -1; `length_m`, how far back from the stop line it is kept for its turns.
    junctions
        `lon`, `lat`, `osm_nodes`; `control`: "signal", "crossing" (lights for pedestrians alone),
        "roundabout", "priority" or "none".
    conflicts
        A row for each pair of movements whose paths meet: `movement`* gives way to `other`* when both may
        go. `kind` is "cross" or "merge". `weight` is the part of the other's flow in which gaps must be
        found, and 0 when neither has priority.
    crossings
        What is known of the pedestrians' crossings: `junction`*; `approaches` and `exits`, the arcs that one
        spans, separated by spaces; `length_m`; `length_from`, which is "lanes" if it follows the arcs' lanes;
        `pedestrians_ph`, both ways, if they were counted; `allowed`, false where nobody may cross. Arcs that
        are gone are passed over, and `capacity.crossings.crossings_of` adds the arms that have no row.
    report
        What the import "joined", "guessed", "left out", "changed" or "fitted" (`action`), with
        `topic`, `message`, `osm_ids` (such as "way/12 node/7"), `lon` and `lat`.
    meta
        Plain JSON values: `title`, `attribution`, `georeferenced` (false when positions are made up), and
        the import's `signal_nodes`, `signal_nodes_used`, `restrictions` and `restrictions_applied`;
        `bustle`, the part of the friction that holds, which a scenario sets from its demand;
        `speed_fit`, the figures of a fit to measured speeds;
        `limits_hold_s`, the times of day between which its time limits hold as they were read.

    Notes
    -----
    `capacity.derive` works out more columns from these. For an arc, `bay_m`: how far back from its end the
    lane groups run apart. For a movement, the `lanes` that serve it and their `capacity_vph` (`c_ij`);
    `discharge`, the rate at which it leaves its lanes beside through traffic; the columns of `LaneGroups`;
    `gives_way`, which holds when it has no controller; `critical_gap_s` and `follow_up_s`. Their defaults
    here are the paper's junction, where all movements share all lanes.
    """

    arcs: pd.DataFrame
    movements: pd.DataFrame
    junctions: pd.DataFrame = field(default_factory=pd.DataFrame)
    conflicts: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=["movement", "other"]))
    diagram_kind: DiagramKind = "triangular"
    drive_on: Literal["right", "left"] = "right"
    report: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=list(REPORT_COLUMNS)))
    meta: Mapping[str, Any] = field(default_factory=dict)
    lanes: pd.DataFrame = field(default_factory=pd.DataFrame)
    drivers: Drivers = field(default_factory=Drivers)
    crossings: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=["junction"], dtype="str"))

    def __post_init__(self) -> None:
        if self.diagram_kind not in ("triangular", "greenshields"):
            raise InputError(f"The diagram is 'triangular' or 'greenshields', not {self.diagram_kind!r}.")
        if self.drive_on not in ("right", "left"):
            raise InputError(f"The side of driving is 'right' or 'left', not {self.drive_on!r}.")
        self._complete(vars(self))
        self.conflict_rows  # noqa: B018  (refuses unknown ids)

    def __repr__(self) -> str:
        return f"<Network: {len(self.arcs):,} arcs, {len(self.movements):,} movements>"

    @property
    def unit_free(self) -> bool:
        """Whether it is in the paper's units, of which those of speed and flux are stored as 3600."""
        return self.meta.get("units") == "paper"

    @cached_property
    def from_row(self) -> Ints:
        """For each movement, the row in `arcs` of its approach."""
        return self.arc_rows(self.movements["from_arc"])

    @cached_property
    def to_row(self) -> Ints:
        """For each movement, the row in `arcs` of its exit."""
        return self.arc_rows(self.movements["to_arc"])

    @cached_property
    def conflict_rows(self) -> tuple[Ints, Ints]:
        """For each conflict, the rows in `movements` of the one that gives way and of the other."""
        return self.movement_rows(self.conflicts["movement"]), self.movement_rows(self.conflicts["other"])

    @cached_property
    def lane_rows(self) -> Ints:
        """For each row of `lanes`, the row of its movement."""
        return self.movement_rows(self.lanes["movement"])

    @cached_property
    def lit(self) -> Bools:
        """For each movement, whether it has lights."""
        return (self.movements["controller"] != "").to_numpy()

    @cached_property
    def has_movements(self) -> Bools:
        """For each arc, whether traffic can go on from its end."""
        return np.bincount(self.from_row, minlength=len(self.arcs)) > 0

    @cached_property
    def free_kmh(self) -> Floats:
        """The free speed of each arc, against which delay is measured: its limit, less its friction."""
        limit, friction, *columns = (
            self.arcs[name].to_numpy(float)
            for name in ("speed_kmh", "friction_s_km", "capacity_vph", "jam_vpkm")
        )
        return running_kmh(limit, friction * self.meta.get("bustle", 1.0), *columns)

    @cached_property
    def diagram(self) -> Diagram:
        """The fundamental diagram of each arc."""
        columns = (self.arcs[name].to_numpy(float) for name in ("capacity_vph", "jam_vpkm"))
        return Diagram(self.diagram_kind, self.drivers.cruise_kmh(self.free_kmh), *columns)

    def with_bustle(self, bustle: float) -> Network:
        """The same tables, with another part of their friction."""
        if bustle == self.meta.get("bustle", 1.0):
            return self
        other = copy.copy(self)
        vars(other)["meta"] = {**self.meta, "bustle": bustle}
        for name in "free_kmh", "diagram":
            vars(other).pop(name, None)
        return other

    @cached_property
    def controlled(self) -> dict[str, frozenset[str]]:
        """The movements of each controller."""
        found: dict[str, set[str]] = {}
        for movement, controller in zip(
            self.movements.index.tolist(), self.movements["controller"].tolist(), strict=True
        ):
            if controller:
                found.setdefault(controller, set()).add(movement)
        return {controller: frozenset(found[controller]) for controller in sorted(found)}

    @cached_property
    def lit_row(self) -> dict[str, int]:
        """The row of each movement that has lights, controller by controller."""
        ids = [name for own in self.controlled.values() for name in sorted(own)]
        return dict(zip(ids, self.movement_rows(ids).tolist(), strict=True))

    def open_to(self, vehicle: str = "car") -> Bools:
        """For each movement, whether a class of vehicle may take it."""
        codes, lists = self.movements["access"].factorize()
        own = {vehicle, "car"} if vehicle == RESIDENT else {vehicle}
        return np.array([not text or not own.isdisjoint(text.split()) for text in lists], bool)[codes]

    def arc_rows(self, ids: Any) -> Ints:
        """The rows of some arc ids. An unknown id is refused."""
        return tables.rows_of(self.arcs.index, ids, "arc")

    def movement_rows(self, ids: Any) -> Ints:
        """The rows of some movement ids. An unknown id is refused."""
        return tables.rows_of(self.movements.index, ids, "movement")

    def movement_between(self, from_rows: Ints, to_rows: Ints) -> Ints:
        """The row of the movement that joins each pair of arc rows, or -1."""
        first, place, taken, leads_to = self._ways_on
        way = first.take(from_rows) + place.take(to_rows)
        return np.where(leads_to.take(way) == to_rows, taken.take(way), -1)

    @cached_property
    def _ways_on(self) -> tuple[Ints, Ints, Ints, Ints]:
        """A table with a run for each arc, in which each exit from its end has a place. Row -1 has none."""
        place = np.append(rank_in_group(self.arcs["from_junction"].factorize()[0]), 0)
        first = offsets(largest_by(self.from_row, place[self.to_row] + 1, len(self.arcs)))
        taken, leads_to = np.full((2, first[-1] + place.max() + 1), -1)
        way = first[self.from_row] + place[self.to_row]
        taken[way], leads_to[way] = np.arange(len(way)), self.to_row
        return first, place, taken, leads_to

    def _complete(self, names: Container[str]) -> None:
        """Check some of the tables, and give them their defaults."""
        own = vars(self)
        if "arcs" in names:
            own["arcs"] = tables.complete_arcs(self.arcs, self.diagram_kind)
        if "junctions" in names:
            own["junctions"] = tables.complete_junctions(self.junctions, self.arcs)
        if "movements" in names:
            movements = tables.indexed(self.movements, "movement", ("from_arc", "to_arc"))
            own["movements"] = tables.complete_movements(movements, self.arcs, self.from_row, self.to_row)
        if "conflicts" in names:
            own["conflicts"] = tables.with_defaults(self.conflicts, kind="cross", weight=1.0)
        if "lanes" in names:
            own["lanes"] = tables.complete_lanes(self.lanes, self.movements.index, self.arcs, self.from_row)
        if "crossings" in names:
            own["crossings"] = tables.complete_crossings(self.crossings)


def revalued(network: Network, **changes: Any) -> Network:
    """A quicker `dataclasses.replace`, for when all arcs and movements keep their ids, rows and ends.

    Only the tables that are given are checked again.
    """
    kept = {item.name for item in fields(network)} | {"from_row", "to_row", "conflict_rows"}
    if "lanes" not in changes:
        kept.add("lane_rows")
    other = object.__new__(Network)
    vars(other).update({name: value for name, value in vars(network).items() if name in kept}, **changes)
    other._complete(changes)
    return other
