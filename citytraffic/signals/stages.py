"""Conflict-free phases for each controller, from its conflicts and flows."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

from citytraffic.model.lanes import LaneGroups
from citytraffic.model.network import Network
from citytraffic.model.turns import far_side_turn, oncoming
from citytraffic.signals.clearances import amber_s
from citytraffic.signals.warrants import LIGHT_TURN_VPH, is_heavy
from citytraffic.util.arrays import Bools, Floats


class Stage(NamedTuple):
    """A green, in movement rows, and the clearance after it.

    `timed_for` are the movements that set its length, and `walking_s` is the green that pedestrians need.
    """

    green: frozenset[int]
    yielding: frozenset[int]
    timed_for: frozenset[int]
    clearance_s: float
    leading: bool = False
    walking_s: float = 0.0


@dataclass(frozen=True)
class _Meeting:
    gives_way: int
    other: int
    matters: bool


class StageBuilder:
    """Splits the movements of each controller into stages."""

    def __init__(self, network: Network, controllers: Iterable[str]) -> None:
        movements = network.movements
        self._across = movements["turn"].isin([far_side_turn(network.drive_on), "uturn"]).tolist()
        self._bearing = movements["bearing"].tolist()
        self._lanes = movements["lanes"].tolist()
        self._group = LaneGroups.of(network).of_movement.tolist()
        self._arc = network.from_row.tolist()
        self._arc_speed = network.drivers.cruise_kmh(network.arcs["speed_kmh"].to_numpy(float)).tolist()
        self._arc_lanes = network.arcs["lanes"].tolist()

        self._approaches: dict[str, dict[int, list[int]]] = {name: {} for name in controllers}
        self._meetings: dict[str, list[_Meeting]] = {name: [] for name in self._approaches}
        owner = movements["controller"].tolist()
        for row, name in enumerate(owner):
            if name in self._approaches:
                self._approaches[name].setdefault(self._arc[row], []).append(row)
        matters = (network.conflicts["kind"] == "cross") | (network.conflicts["weight"] > 0)
        for a, b, needs_gap in zip(*(rows.tolist() for rows in network.conflict_rows), matters, strict=True):
            if owner[a] == owner[b] and owner[a] in self._meetings:
                if self._across[b] and not self._across[a]:
                    a, b = b, a
                self._meetings[owner[a]].append(_Meeting(a, b, needs_gap))
        self._apart = {
            frozenset((self._arc[m.gives_way], self._arc[m.other]))
            for meetings in self._meetings.values()
            for m in meetings
            if not (self._across[m.gives_way] and self._facing(m.gives_way, m.other))
        }
        self._stages: dict[frozenset[int], Stage] = {}

    def stages(self, controller: str, flow_vph: Floats, short: Bools) -> list[Stage]:
        """The controller's stages, the busiest road first. Turns that are `short` of gaps go first."""
        approaches, meetings = self._approaches[controller], self._meetings[controller]
        stages = []
        for arcs in self._roads(approaches, flow_vph):
            green = frozenset(row for arc in arcs for row in approaches[arc])
            main = self._stage(green, meetings)
            heavy = {row for row in main.yielding if self._needs_protection(row, green, meetings, flow_vph)}
            heavy |= {row for row in main.yielding if short[row] and self._across[row]}
            stages += [*self._leading(heavy, approaches, meetings), main._replace(timed_for=green - heavy)]
        return stages

    def _roads(self, approaches: dict[int, list[int]], flow: Floats) -> list[list[int]]:
        """Approaches go together if they never meet, or face each other and meet only by turning across."""
        roads: list[list[int]] = []
        for arc in sorted(approaches, key=lambda arc: -round(sum(map(flow.item, approaches[arc])), 6)):
            free = [
                road for road in roads if not any(frozenset((arc, other)) in self._apart for other in road)
            ]
            facing = [road for road in free if self._facing(approaches[arc][0], approaches[road[0]][0])]
            if free:
                (facing or free)[0].append(arc)
            else:
                roads.append([arc])
        return roads

    def _facing(self, a: int, b: int) -> bool:
        return bool(oncoming(self._bearing[a], self._bearing[b]))

    def _stage(self, green: frozenset[int], meetings: list[_Meeting]) -> Stage:
        if green in self._stages:
            return self._stages[green]
        yielding = {m.gives_way for m in meetings if m.matters and m.gives_way in green and m.other in green}
        speed_ms = max(self._arc_speed[self._arc[row]] for row in green) / 3.6
        wide = max(self._arc_lanes[self._arc[row]] for row in green) > 2
        self._stages[green] = Stage(green, frozenset(yielding), green, amber_s(speed_ms) + 1 + wide)
        return self._stages[green]

    def _needs_protection(
        self, row: int, green: frozenset[int], meetings: list[_Meeting], flow: Floats
    ) -> bool:
        if not self._across[row] or flow[row] < LIGHT_TURN_VPH:
            return False
        foes = [m.other for m in meetings if m.gives_way == row and m.matters and m.other in green]
        lanes = max(self._lanes[foe] for foe in foes)
        return is_heavy(flow[row], flow[foes].sum(), lanes)

    def _leading(
        self, heavy: set[int], approaches: dict[int, list[int]], meetings: list[_Meeting]
    ) -> list[Stage]:
        """Heavy turns go first: together if they have their own lanes, else each with its approach."""
        if not heavy:
            return []
        arcs = sorted({self._arc[row] for row in heavy})
        groups = {self._group[row] for row in heavy}
        queueing = frozenset(row for arc in arcs for row in approaches[arc] if self._group[row] in groups)
        meet = {frozenset((m.gives_way, m.other)) for m in meetings if m.matters}
        if (
            len(arcs) > 1
            and all(self._across[row] for row in queueing)
            and not any(frozenset(pair) in meet for pair in combinations(heavy, 2))
        ):
            greens = [queueing]
        else:
            greens = [frozenset(approaches[arc]) for arc in arcs]
        return [
            self._stage(green, meetings)._replace(timed_for=green & heavy, leading=True) for green in greens
        ]
