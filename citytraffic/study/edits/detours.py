"""The best routes between pairs of arcs, with some roads and lanes closed."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import numpy as np

from citytraffic.capacity.derive import with_open_share
from citytraffic.model.demand import Paths
from citytraffic.model.network import Network
from citytraffic.model.scenario import Scenario
from citytraffic.model.signals import plans_at
from citytraffic.routing.costs import TravelCosts
from citytraffic.routing.graph import Graph
from citytraffic.routing.search import best_paths
from citytraffic.util.arrays import Bools, Floats, Ints

#: The mean wait in an hour's queue for each unit of overload, and the load at which queues start to grow.
_OVERLOAD_S, _FULL = 1800.0, 0.95


class Detours:
    """Prices and finds routes on a scenario's roads as they are at one time.

    All rows are those of `both`, which also has the arcs and movements of the other side of an edit.
    """

    def __init__(self, scenario: Scenario, time_s: float, both: Network) -> None:
        own, open_share = scenario.network, scenario.open_share(time_s)
        narrowed = np.where(open_share > 0, open_share, 1)
        if (narrowed < 1).any():
            own = with_open_share(own, narrowed)
        self._rows = both.movement_rows(own.movements.index)
        access = own.movements["access"].reindex(both.movements.index)
        self._absent = access.isna().to_numpy()
        self.network = replace(both, movements=both.movements.assign(access=access.fillna("")))
        self.closed = ~both.arcs.index.isin(own.arcs.index[open_share > 0])
        self.graph = cache(lambda name: Graph(self.network, name, closed=self.closed, banned=self._absent))
        self._costs = TravelCosts(own, plans_at(scenario.signals, max(time_s, scenario.start_s)).values())

    def cost_s(self, turning_vph: Floats) -> Floats:
        """The cost of each movement. Diverted traffic cannot go at another time, so it feels whole queues."""
        own_vph, cost_s = turning_vph[self._rows], np.zeros(len(turning_vph))
        overload = np.maximum(self._costs.load(own_vph) - _FULL, 0)
        cost_s[self._rows] = self._costs.cost_s(own_vph) + _OVERLOAD_S * overload
        return cost_s

    def barred(self, vehicle: str) -> Bools:
        """The movements that are not there, or not for a class of vehicle. Closures do not count."""
        return ~Graph(self.network, vehicle, banned=self._absent).open

    def best(self, vehicle: Ints, origin: Ints, destination: Ints, cost_s: Floats) -> tuple[Floats, Paths]:
        """The cost and the path of each vehicle's best route between two arcs, as `Search.paths` gives."""
        return best_paths(self.graph, vehicle, origin, destination, cost_s)
