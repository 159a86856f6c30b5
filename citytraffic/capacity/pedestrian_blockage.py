"""The time that turning traffic loses to counted pedestrians, after the Highway Capacity Manual."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from citytraffic.capacity.walking import controlled_crossings, needed_s
from citytraffic.model.network import Network
from citytraffic.model.signals import SignalPlan
from citytraffic.util.arrays import Floats
from citytraffic.util.remembered import remembered

#: Cited: the manual's chapter 31. With a spare lane to turn into, drivers lose only this part of the time.
_SPARE_LANE = 0.6
#: Cited likewise: people matter to an opposed turn only in gaps of the oncoming traffic as long as this.
_UNSCREENED_S = 5.0


def occupancy(green_ph: float) -> float:
    """`OCC_pedg`, equations 31-74 to 31-76, from the hourly rate at which people cross in their green."""
    return green_ph / 2000 if green_ph <= 1000 else min(0.4 + green_ph / 10_000, 0.9)


class Blockage(NamedTuple):
    """For each movement: the part of its greens in which people are in its way.

    `unopposed` is `1 − A_pbT`, as a mean over the greens in which it needs no gap. `opposed` is for the other
    greens, before the oncoming traffic is allowed for.
    """

    unopposed: Floats
    opposed: Floats

    @classmethod
    def under(cls, network: Network, plans: Iterable[SignalPlan]) -> Blockage:
        """With the planned greens. People use a phase of their own, if it is long enough, and no other."""
        found = cls(*np.zeros((2, len(network.movements))))
        if not has_pedestrians(network):
            return found
        spare = network.arcs["lanes"].to_numpy(float)[network.to_row] > network.movements["lanes"].to_numpy()
        for plan in plans:
            seconds = np.array([phase.duration_s for phase in plan.phases])
            traffic = np.array([bool(phase.movements) for phase in plan.phases])
            for crossing in controlled_crossings(network).get(plan.controller, ()):
                if not crossing.pedestrians_ph > 0:
                    continue
                walking_s = seconds * traffic * [crossing.is_open(phase) for phase in plan.phases]
                if not walking_s.any() or _longest_stop_s(plan) >= needed_s(crossing.length_m):
                    continue
                occupied = occupancy(crossing.pedestrians_ph * plan.cycle_s / walking_s.sum())
                for name in crossing.turning:
                    row = network.lit_row[name]
                    green = np.array([name in phase.movements for phase in plan.phases])
                    yields = np.array([name in phase.yielding for phase in plan.phases])
                    for lost, own in zip(found, (green & ~yields, yields), strict=True):
                        if own.any():
                            part = walking_s[own].sum() / seconds[own].sum()
                            lost[row] = max(lost[row], part * occupied * (_SPARE_LANE if spare[row] else 1))
        return found

    def between_gaps(self, opposing_vph: Floats, queue_part: Floats) -> Floats:
        """`A_pbT` of an opposed turn, equations 31-85 to 31-88. `queue_part` is `g_q / g`."""
        return 1 - self.opposed * (1 - queue_part / 2) * np.exp(-_UNSCREENED_S * opposing_vph / 3600)


@remembered
def has_pedestrians(network: Network) -> bool:
    """Whether anybody was counted on a crossing."""
    return bool((network.crossings["pedestrians_ph"] > 0).any())


def _longest_stop_s(plan: SignalPlan) -> float:
    longest_s = stopped_s = 0.0
    for phase in plan.phases * 2:
        stopped_s = 0.0 if phase.movements else stopped_s + phase.duration_s
        longest_s = max(longest_s, stopped_s)
    return longest_s
