"""The best routes that some trips could take, and how much they prefer those that were counted."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from citytraffic.model.demand import Paths
from citytraffic.model.scenario import Scenario
from citytraffic.routing.equilibrium import RouteSets
from citytraffic.routing.graph import Graph, vehicles_on
from citytraffic.routing.search import best_paths
from citytraffic.study.assign.times import SimulatedTimes
from citytraffic.util.arrays import Bools, Floats

#: Stands for the cost of a closed road: more than any way round.
_CLOSED_S = 1e5
#: Assumed: above this many origins times arcs, a search takes longer than several simulations.
_QUICK_SEARCH = 2e7


class Choices:
    """Searches the open roads for some trips, each in the class of vehicle that may drive its own route."""

    def __init__(self, scenario: Scenario, trips: Paths, closed: Bools) -> None:
        self._scenario, self._trips = scenario, trips
        self._vehicle = vehicles_on(scenario.network, trips)
        self._graphs = {name: Graph(scenario.network, name, closed=closed) for name in set(self._vehicle)}
        #: What each movement costs besides its time.
        self.closure_s = _CLOSED_S * closed[scenario.network.to_row]
        self.are_quick = len(np.unique(trips.origin)) * len(closed) <= _QUICK_SEARCH

    def offer(self, routes: RouteSets, time_s: Floats) -> None:
        """Show each trip its fastest route."""
        routes.offer(*self._best(time_s), time_s + self.closure_s)

    def _best(self, cost_s: Floats) -> tuple[Floats, Paths]:
        ends = self._trips.origin, self._trips.destination
        return best_paths(self._graphs.__getitem__, self._vehicle, *ends, cost_s)

    def habits_s(self, routes: RouteSets, counted: Scenario, now_s: Floats) -> Floats:
        """How much longer than the best each trip's route was, under the delays at the time of the counts.

        What a change has added since, by a new road that is faster or by a forced detour, is no habit.
        """
        scenario, network, old = self._scenario, self._scenario.network, counted.network
        clock = {name: getattr(scenario, name) for name in ("start_s", "duration_s", "cell_size_m")}
        demand = replace(counted.demand, filled=scenario.demand.filled)
        then_s = SimulatedTimes(replace(counted, demand=demand, counts=None, **clock)).cost_s
        rows = old.movements.index.get_indexer(network.movements.index)
        cost_s = np.where(rows >= 0, then_s[rows], now_s)
        own_s = routes.own_s(cost_s)
        best_s, _ = self._best(cost_s)

        was_closed = counted.open_share(scenario.start_s) == 0
        if not network.movements[["access"]].equals(old.movements[["access"]]) or was_closed.any():
            rows = old.arcs.index.get_indexer(network.arcs.index)
            origin, destination = rows[self._trips.origin], rows[self._trips.destination]
            known = np.flatnonzero((origin >= 0) & (destination >= 0))
            old_s, _ = best_paths(
                lambda name: Graph(old, name, closed=was_closed),
                self._vehicle[known],
                origin[known],
                destination[known],
                then_s,
            )
            best_s[known] = np.maximum(best_s[known], np.where(np.isfinite(old_s), old_s, 0))
        return np.maximum(own_s - best_s, 0)
