"""The log of the lights that answered to traffic. `spells.py` joins it to the fixed plans."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from citytraffic.capacity.actuation import ServedLights
from citytraffic.model.columns import of_controller
from citytraffic.model.network import Network
from citytraffic.util.arrays import Floats, Ints, total_by

#: A movement's lights, in the order of what they allow, so that `max` and `min` combine them.
RED, YIELDING, PROTECTED = range(3)
#: What happens to a signal group. A cycle is logged with the controller's first group.
GREEN_ENDS, GREEN_BEGINS, WALK_BEGINS, CYCLE_BEGINS = range(3, 7)


class Events(NamedTuple):
    """Changes, sorted by row and then by time."""

    row: Ints = np.empty(0, np.int32)
    time_s: Floats = np.empty(0)
    what: Ints = np.empty(0, np.int8)

    def of(self, row: int, *kinds: int) -> Events:
        """Those of one row, and of some kinds if any are given."""
        own = slice(*np.searchsorted(self.row, np.array((row, row + 1), self.row.dtype)))
        keep = np.isin(self.what[own], kinds) if kinds else slice(None)
        return Events(self.row[own][keep], self.time_s[own][keep], self.what[own][keep])

    def spells(self, start_s: float, end_s: float) -> tuple[Floats, Floats]:
        """From when to when each holds, within a span. A row's first also holds before it."""
        follows = np.diff(self.row, prepend=-1) == 0
        begins_s = np.where(follows, self.time_s.clip(start_s, end_s), start_s)
        return begins_s, np.where(np.roll(follows, -1), np.roll(begins_s, -1), end_s)


@dataclass(frozen=True, eq=False, repr=False)
class Served:
    """`lights` has the rows of the movements, and `groups` those of `labels`: (controller, group)."""

    lights: Events = field(default_factory=Events)
    groups: Events = field(default_factory=Events)
    labels: dict[tuple[str, str], int] = field(default_factory=dict)

    def cycle_starts_s(self, controller: str, start_s: float, end_s: float) -> Floats:
        """When a controller came round to its first barrier."""
        times_s = self._cycle_starts_s.get(controller, np.empty(0))
        return times_s[(times_s >= start_s) & (times_s <= end_s)]

    def mean_cycle_s(self, controller: str, start_s: float, end_s: float) -> float:
        """The mean of its whole cycles in a span, or the span if it had none."""
        times_s = self.cycle_starts_s(controller, start_s, end_s)
        return float(np.diff(times_s).mean()) if len(times_s) > 1 else end_s - start_s

    def shown(self, network: Network, start_s: float, end_s: float) -> ServedLights:
        """What each movement's light showed in a span."""
        size, (row, time_s, light) = len(network.movements), self.lights
        begins_s, ends_s = self.lights.spells(start_s, end_s)
        before, seconds = np.roll(light, 1), ends_s - begins_s
        changes = (np.diff(row, prepend=-1) == 0) & (time_s >= start_s) & (time_s < end_s)
        sums = (
            seconds * (light == PROTECTED),
            seconds * (light == YIELDING),
            changes & (before == RED) & (light != RED),
            changes & (before == YIELDING) & (light == RED),
        )
        cycles_s = {name: self.mean_cycle_s(name, start_s, end_s) for name in self._cycle_starts_s}
        cycle_s = of_controller(network, cycles_s)
        protected, yielding, starts, clearings = (total_by(row, x, size) / (end_s - start_s) for x in sums)
        return ServedLights(protected, yielding, starts, clearings, cycle_s)

    @cached_property
    def _cycle_starts_s(self) -> dict[str, Floats]:
        found: dict[str, list[Floats]] = {}
        for (controller, _), row in self.labels.items():
            found.setdefault(controller, []).append(self.groups.of(row, CYCLE_BEGINS).time_s)
        return {controller: np.sort(np.concatenate(own)) for controller, own in found.items()}
