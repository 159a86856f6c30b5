"""When pedestrians may cross under a plan, how long they need, and how long they wait.

`Walks.under` finds the phases that serve each crossing, once. Its methods are then plain arithmetic on the
phases' durations, for one plan or for many at a time.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from citytraffic.capacity.crossings import crossings_of
from citytraffic.model.network import Network
from citytraffic.model.phases import Phase
from citytraffic.model.signals import SignalPlan
from citytraffic.model.turns import far_side_turn, oncoming
from citytraffic.util.arrays import Bools, Floats
from citytraffic.util.remembered import remembered

#: Cited: the Manual on Uniform Traffic Control Devices (2009), 4E.06. The walk lasts at least 7 s, and the
#: clearance is timed at 3.5 ft/s. Together they let somebody cross at 3 ft/s from 6 ft behind the kerb.
WALK_S, _CLEARING_MS, _SLOW_MS, _BEHIND_KERB_M = 7.0, 1.0668, 0.9144, 1.8288
#: Cited: the Highway Capacity Manual's effective walk time. People set off for this long after the walk.
LATE_START_S = 4.0
#: Assumed: amber and all-red last no longer than the first, or the second if a plan hides them.
_LONGEST_INTERGREEN_S, _USUAL_INTERGREEN_S = 8.0, 4.0


class Crossing(NamedTuple):
    """A row of `crossings_of`, with the ids of the movements that drive over it."""

    name: str
    length_m: float
    pedestrians_ph: float  # NaN if they were not counted
    stopped_by: frozenset[str]  # nobody walks while one of these has green
    arrows: frozenset[str]  # turns across oncoming traffic: nor while one of these is protected
    turning: frozenset[str]  # those that give way to the people on it, the arrows included

    def is_open(self, phase: Phase) -> bool:
        """Whether people may be on it in a phase: beside parallel traffic, or in an all-red."""
        arrows = self.arrows.intersection(phase.movements)
        return self.stopped_by.isdisjoint(phase.movements) and arrows.issubset(phase.yielding)


def clearance_s(length_m: ArrayLike) -> Floats:
    """The time to finish crossing. It may run on through the amber and all-red of parallel traffic."""
    return np.asarray(length_m) / _CLEARING_MS


def walk_s(length_m: ArrayLike) -> Floats:
    """The shortest time for which people are invited to set off."""
    return np.maximum(WALK_S, (np.asarray(length_m) + _BEHIND_KERB_M) / _SLOW_MS - clearance_s(length_m))


def needed_s(length_m: ArrayLike) -> Floats:
    """Walk and clearance."""
    return walk_s(length_m) + clearance_s(length_m)


@remembered
def controlled_crossings(network: Network) -> dict[str, tuple[Crossing, ...]]:
    """The crossings of each controller that has any."""
    movements, (a, b) = network.movements, network.conflict_rows
    bearing, turn = movements["bearing"].to_numpy(float), movements["turn"].to_numpy()
    opposed = np.zeros(len(movements), bool)
    facing = oncoming(bearing[a], bearing[b])
    opposed[a[facing & (turn[b] == "through")]] = opposed[b[facing & (turn[a] == "through")]] = True
    lit = movements.assign(arrow=opposed & np.isin(turn, (far_side_turn(network.drive_on), "uturn")))
    lit = lit.loc[network.lit, ["from_arc", "to_arc", "controller", "turn", "arrow"]]
    leaving: dict[tuple[str, str], list[str]] = {}
    entering: dict[tuple[str, str], list[tuple[str, str, bool]]] = {}
    for name, source, target, controller, kind, arrow in lit.itertuples():
        leaving.setdefault((controller, source), []).append(name)
        entering.setdefault((controller, target), []).append((name, kind, arrow))
    found: dict[str, tuple[Crossing, ...]] = {}
    for row in crossings_of(network).itertuples():
        into = [way for arc in row.exits.split() for way in entering.get((row.controller, arc), ())]
        stops = {name for arc in row.approaches.split() for name in leaving.get((row.controller, arc), ())}
        stops |= {name for name, kind, _ in into if kind == "through"}
        turning = frozenset(name for name, _, _ in into) - stops
        arrows = turning.intersection(name for name, _, arrow in into if arrow)
        crossing = Crossing(row.Index, row.length_m, row.pedestrians_ph, frozenset(stops), arrows, turning)
        found[row.controller] = (*found.get(row.controller, ()), crossing)
    return found


@dataclass(frozen=True, eq=False)
class Walks:
    """The windows of one plan: the runs of phases in which a crossing is open.

    The methods take durations as `[..., phase]` and give `[..., crossing]`. They hold for any durations of
    the greens, while the clearances keep theirs.

    Attributes
    ----------
    phases
        `[crossing, window, phase]`. A crossing with fewer windows than another has empty ones.
    first, late_s
        `[crossing, window]`: its first phase, and how long the traffic before it takes to clear.
    needed_s
        For each crossing, its walk and clearance. It is 0 for one that is never closed.
    """

    crossings: tuple[Crossing, ...]
    phases: Bools
    first: Floats
    late_s: Floats
    clearance_s: Floats
    needed_s: Floats

    @classmethod
    def under(cls, network: Network, plan: SignalPlan) -> Walks:
        """The crossings of a plan's controller."""
        return cls.of(controlled_crossings(network).get(plan.controller, ()), plan.phases)

    @classmethod
    def of(cls, crossings: Sequence[Crossing], phases: Sequence[Phase]) -> Walks:
        """Some crossings, in a cycle of phases."""
        windows = [list(_windows([crossing.is_open(x) for x in phases], phases)) for crossing in crossings]
        shape = len(crossings), max([1, *map(len, windows)])
        member = np.zeros((*shape, len(phases)), bool)
        first, late_s = np.zeros(shape, np.int64), np.zeros(shape)
        for row, own in enumerate(windows):
            for k, (run, wait_s) in enumerate(own):
                member[row, k, run], first[row, k], late_s[row, k] = True, run[0], wait_s
        length_m = np.array([crossing.length_m for crossing in crossings])
        closes = ~member[:, 0].all(axis=1)
        times = clearance_s(length_m) * closes, needed_s(length_m) * closes
        return cls(tuple(crossings), member, first, late_s, *times)

    @property
    def served(self) -> Bools:
        """For each crossing, whether any phase lets people over it."""
        return np.asarray(self.phases.any(axis=(1, 2)))

    @property
    def pedestrians_ph(self) -> Floats:
        """For each crossing, its count, or NaN."""
        return np.array([crossing.pedestrians_ph for crossing in self.crossings])

    def windows_s(self, durations_s: ArrayLike) -> Floats:
        """`[..., crossing, window]`: the time from the start of the walk until traffic crosses again."""
        return np.einsum("...p,cwp->...cw", np.asarray(durations_s, float), self.phases) - self.late_s

    def given_s(self, durations_s: ArrayLike) -> Floats:
        """Each crossing's longest window."""
        return self.windows_s(durations_s).max(axis=-1)

    def short_s(self, durations_s: ArrayLike) -> Floats:
        """By how much each crossing's longest window is too short. 0 where it has none: see `served`."""
        return np.maximum(self.needed_s - self.given_s(durations_s), 0) * self.served

    def waits_s(self, durations_s: ArrayLike) -> tuple[Floats, Floats]:
        """The mean and the longest wait of people who come at random. NaN for a crossing with no window.

        With reds `r` between the effective walks, the mean is `Σr² / 2C`: for one walk, the Highway Capacity
        Manual's `(C − g)² / 2C`. A window that is too short counts only if the crossing has no longer one.
        """
        durations = np.asarray(durations_s, float)
        cycle_s, window_s = durations.sum(axis=-1)[..., None, None], self.windows_s(durations)
        enough_s = np.minimum(self.needed_s, window_s.max(axis=-1))[..., None]
        used = (window_s >= enough_s - 1e-6) & (window_s > 0)
        start_s = (durations.cumsum(axis=-1) - durations)[..., self.first] + self.late_s
        walking_s = effective_walk_s(window_s, self.clearance_s[:, None])
        until_s = (start_s[..., None, :] - (start_s + walking_s)[..., None] + 1e-9) % cycle_s[..., None]
        red_s = np.where(used, np.where(used[..., None, :], until_s, np.inf).min(axis=-1), 0)
        unserved = np.where(self.served, 0, np.nan)
        return (red_s**2 / (2 * cycle_s)).sum(axis=-1) + unserved, red_s.max(axis=-1) + unserved


def effective_walk_s(window_s: Floats, clearing_s: ArrayLike) -> Floats:
    """The part of a window in which people set off."""
    return np.minimum(np.maximum(window_s - np.asarray(clearing_s), 0) + LATE_START_S, window_s)


def _windows(is_open: list[bool], phases: Sequence[Phase]) -> Iterator[tuple[list[int], float]]:
    """Each run of open phases, and how long the amber and all-red at its start last."""
    count = len(phases)
    if all(is_open):
        yield list(range(count)), 0.0
    for first in range(count):
        if not is_open[first] or is_open[first - 1]:
            continue
        run = [first]
        while is_open[(run[-1] + 1) % count]:
            run.append((run[-1] + 1) % count)
        late_s = 0.0
        for phase in (phases[k] for k in run):
            if phase.kind == "green" or late_s + phase.duration_s > _LONGEST_INTERGREEN_S:
                yield run, late_s or _USUAL_INTERGREEN_S * (phase.kind != "green")
                break
            late_s += phase.duration_s
