"""The time that default plans keep for pedestrians."""

from __future__ import annotations

import math

from citytraffic.capacity.crossings import LANE_M
from citytraffic.capacity.walking import controlled_crossings, needed_s
from citytraffic.model.network import Network
from citytraffic.model.phases import Phase
from citytraffic.signals.stages import Stage


class WalkTimer:
    """Gives each crossing to one stage, which is then long enough by itself, even if others are skipped."""

    def __init__(self, network: Network) -> None:
        self._crossings = controlled_crossings(network)
        self._ids = network.movements.index.tolist()
        self._arc, self._lanes = network.from_row.tolist(), network.arcs["lanes"].tolist()
        length_m = {x.name: x.length_m for own in self._crossings.values() for x in own}
        self._needed_s = dict(zip(length_m, map(math.ceil, needed_s([*length_m.values()])), strict=True))
        self._open: dict[tuple[frozenset[int], frozenset[int]], set[str]] = {}

    def with_time_to_cross(
        self, controller: str, stages: list[Stage], ratios: list[float], longest_s: list[float]
    ) -> list[Stage]:
        """The stages with their `walking_s`. A crossing goes with the busiest traffic that allows it.

        All traffic stops for a crossing that no stage allows, if people were counted on it or the lights
        have no other purpose.
        """
        stages, alone_s = list(stages), 0.0
        allowed = [self._allowed(controller, stage) for stage in stages]
        for crossing in self._crossings.get(controller, ()):
            time_s = self._needed_s[crossing.name]
            if choice := [k for k, names in enumerate(allowed) if crossing.name in names]:
                k = max(choice, key=lambda k: (not stages[k].leading, longest_s[k], round(ratios[k], 6)))
                walking_s = max(stages[k].walking_s, time_s - stages[k].clearance_s)
                stages[k] = stages[k]._replace(walking_s=walking_s)
            elif len(stages) == 1 or crossing.pedestrians_ph > 0:
                alone_s = max(alone_s, time_s)
        if len(stages) == 1 and not alone_s:
            lanes = sum(self._lanes[arc] for arc in {self._arc[row] for row in stages[0].green})
            alone_s = math.ceil(needed_s(lanes * LANE_M))
        stages[-1] = stages[-1]._replace(clearance_s=stages[-1].clearance_s + alone_s)
        return stages

    def _allowed(self, controller: str, stage: Stage) -> set[str]:
        """The crossings that are open in a stage."""
        if (key := (stage.green, stage.yielding)) not in self._open:
            green, yielding = (tuple(self._ids[row] for row in rows) for rows in key)
            phase = Phase(1, green, yielding)
            self._open[key] = {x.name for x in self._crossings.get(controller, ()) if x.is_open(phase)}
        return self._open[key]
