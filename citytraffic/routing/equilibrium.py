"""Wardrop's equilibrium where costs are dear to find, as those of a simulation are.

Each trip keeps a set of routes. A search adds the best one, and the trip's flow then moves between them by
gradient projection, on a cheap forecast of how the last costs answer to flow. `assignment.py` loads trips
that have no routes yet, and its steps are too coarse for a simulation, which they would lock.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from citytraffic.model.demand import Paths
from citytraffic.model.network import Network
from citytraffic.routing.assignment import Flows, relative_gap
from citytraffic.routing.path_sets import joined, taken_in_order
from citytraffic.util.arrays import Bools, Floats, ratio, total_by

#: The seconds of each movement and the arc that it enters, under some veh/h on each movement.
Forecast = Callable[[Floats], Floats]

#: Assumed: a new route must gain this much, and one with less than this part of its trip is dropped.
_WORTH_S, _LEAST_PART = 0.05, 1e-4
#: Assumed: all of a route's drivers would leave it to gain this part of its time, if nothing else moved.
_ALL_LEAVE = 0.05
#: Assumed: the last driver on a route of habit leaves when it has lost this many times the habit's worth.
_LOYALTY = 3.0
_SHIFTS, _HALVINGS = 10, 7


class RouteSets:
    """The routes of some trips, and the flow on each. The first routes are the trips' own.

    Attributes
    ----------
    trip, flow_vph
        For each route.
    habit_s
        For each trip, how much longer than the best its own route may be before anybody leaves it.
    """

    def __init__(self, network: Network, trips: Paths, first_arc_s: Floats) -> None:
        self._network, self.trips = network, trips
        self._routes, self._uses = trips, self._matrix(trips)
        self._first_s = first_arc_s[trips.origin]
        self.trip, self.flow_vph = np.arange(len(trips)), trips.flow_vph.copy()
        self.habit_s = np.zeros(len(trips))

    @property
    def paths(self) -> Paths:
        """The routes with their flows. Some may be alike, or empty."""
        return replace(self._routes, flow_vph=self.flow_vph)

    @property
    def turning_vph(self) -> Floats:
        """The flow on each movement."""
        return np.maximum(self._uses.T @ self.flow_vph, 0)

    def flows(self, level: Floats) -> Flows:
        """All the traffic, with each trip's flow multiplied by its `level`."""
        trips, size = self.trips, len(self._network.arcs)
        entering, leaving = (
            total_by(x, trips.flow_vph * level, size) for x in (trips.origin, trips.destination)
        )
        return Flows(entering, leaving, self._uses.T @ (self.flow_vph * level[self.trip]))

    @property
    def habits_given_up(self) -> float:
        """The hours in each hour that drivers save by leaving a habit, and not by a road that got better."""
        return float((self.trips.flow_vph - self.flow_vph[: len(self.trips)]) @ self.habit_s) / 3600

    def own_s(self, cost_s: Floats) -> Floats:
        """The cost of each trip's own route."""
        return np.asarray(self._uses @ cost_s)[: len(self.trips)]

    def pay(self, cost_s: Floats) -> Bools:
        """For each trip, whether any of its drivers pay some of a cost."""
        return total_by(self.trip, self.flow_vph * (self._uses @ cost_s), len(self.trips)) > 0

    def gap(self, cost_s: Floats, time_s: Floats) -> float:
        """The relative gap, as a part of the time driven. The best routes must have been offered."""
        felt_s = self._felt_s(self._uses @ cost_s, self.flow_vph)
        driven_s = self.turning_vph @ time_s + self.trips.flow_vph @ self._first_s
        return relative_gap(driven_s, driven_s - self.flow_vph @ (felt_s - self._least(felt_s)[self.trip]))

    def offer(self, best_s: Floats, best: Paths, cost_s: Floats) -> None:
        """Add a route to each trip, if it beats all that the trip has. Drop the idle ones."""
        from scipy.sparse import vstack

        felt_s = self._felt_s(self._uses @ cost_s, self.flow_vph)
        least_s = self._least(felt_s)
        new = np.flatnonzero(best_s < least_s - _WORTH_S)
        kept = (self.flow_vph > 0) | (felt_s <= least_s[self.trip])
        kept[: len(self.trips)] = True
        rows, added = np.flatnonzero(kept), taken_in_order(best, new)
        self._routes = joined([taken_in_order(self._routes, rows), added])
        self._uses = vstack((self._uses[rows], self._matrix(added)), format="csr")
        self.trip = np.append(self.trip[rows], new)
        self.flow_vph = np.append(self.flow_vph[rows], np.zeros(len(new)))

    def shift(self, forecast: Forecast, step: Floats) -> None:
        """Move the flows of each trip a part of the way to the equilibrium of a forecast."""
        flow, turning = self.flow_vph, self.turning_vph
        for _ in range(_SHIFTS):
            change, turned = self._towards_the_best(forecast, flow, turning)
            part = self._best_part(forecast, flow, turning, change, turned)
            flow, turning = np.maximum(flow + part * change, 0), turning + part * turned
        flow = self.flow_vph + step[self.trip] * (flow - self.flow_vph)
        flow *= flow > _LEAST_PART * self.trips.flow_vph[self.trip]
        self.flow_vph = (
            flow * ratio(self.trips.flow_vph, total_by(self.trip, flow, len(self.trips)))[self.trip]
        )

    def _towards_the_best(self, forecast: Forecast, flow: Floats, turning: Floats) -> tuple[Floats, Floats]:
        """A change of the flow of each route, and of each movement."""
        seconds = self._uses @ forecast(turning)
        felt_s = self._felt_s(seconds, flow)
        least_s, best = self._least(felt_s)[self.trip], np.empty(len(self.trips), np.int64)
        best[self.trip[felt_s <= least_s]] = np.flatnonzero(felt_s <= least_s)
        best, excess_s = best[self.trip], felt_s - least_s
        leaving = np.minimum(flow, self.trips.flow_vph[self.trip] * ratio(excess_s, _ALL_LEAVE * seconds))

        def moved(leaving: Floats) -> tuple[Floats, Floats]:
            change = total_by(best, leaving, len(flow)) - leaving
            return change, self._uses.T @ change

        # Many trips make for the same road. Each goes only as far as their joint move leaves it a gain.
        change, turned = moved(leaving)
        after_s = self._felt_s(self._uses @ forecast(turning + turned), flow + change)
        lost_s = excess_s - (after_s - after_s[best])
        return moved(leaving * np.minimum(ratio(excess_s, lost_s, 1.0), 1))

    def _best_part(
        self, forecast: Forecast, flow: Floats, turning: Floats, change: Floats, turned: Floats
    ) -> float:
        """How much of a change still lowers Beckmann's objective."""

        def gains(part: float) -> bool:
            habits = self._felt_s(np.zeros(len(flow)), flow + part * change)
            return bool(turned @ forecast(turning + part * turned) + change @ habits < 0)

        if gains(1.0):
            return 1.0
        low, high = 0.0, 1.0
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if gains(middle) else (low, middle)
        return (low + high) / 2

    def _felt_s(self, seconds: Floats, flow: Floats) -> Floats:
        """Those who stay on a route of habit are those who like it most."""
        size = len(self.trips)
        gone = 1 - ratio(flow[:size], self.trips.flow_vph, 1.0)
        return np.append(seconds[:size] - self.habit_s * (1 + _LOYALTY * gone), seconds[size:])

    def _least(self, values: Floats) -> Floats:
        least = np.full(len(self.trips), np.inf)
        np.minimum.at(least, self.trip, values)
        return least

    def _matrix(self, paths: Paths) -> Any:
        """[path, movement]: how often the one takes the other."""
        from scipy.sparse import csr_array

        taken, start = paths.movements(self._network), paths.start - np.arange(len(paths.start))
        shape = len(paths), len(self._network.movements)
        return csr_array(
            (np.ones(start[-1]), taken[taken >= 0].astype(np.int32), start.astype(np.int32)), shape
        )
