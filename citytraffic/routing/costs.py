"""What drivers feel that each movement costs, by formula, under some flows."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from citytraffic.capacity.priority import Priority
from citytraffic.model.lanes import LaneGroups
from citytraffic.model.network import Network
from citytraffic.model.signals import SignalPlan
from citytraffic.model.turns import far_side_turn
from citytraffic.routing.assignment import Flows
from citytraffic.util.arrays import Floats, total_by

#: Drivers shun side streets: a second there feels this much longer. Assumed, like every figure here.
_FELT_TIME = {"living_street": 2.5, "service": 2.5, "residential": 1.6, "unclassified": 1.4, "tertiary": 1.15}
_KERB_TURN_S, _ACROSS_TURN_S, _UTURN_S = 4.0, 9.0, 30.0
_RED_S, _GIVE_WAY_S = 30.0, 4.0
#: The delay at capacity, in seconds and as a part of the drive; and the part of it on an open road.
_CONGESTION_S, _CONGESTION_PART, _OPEN_ROAD = 60.0, 0.3, 0.4


class TravelCosts:
    """Time, turns, lights and crowding as felt seconds. It can be the `costs` of an assignment."""

    def __init__(self, network: Network, plans: Iterable[SignalPlan]) -> None:
        self.network, self._groups = network, LaneGroups.of(network)
        arcs, movements = network.arcs, network.movements
        self.drive_s = arcs["length_m"].to_numpy(float) * 3.6 / network.diagram.speed_kmh
        felt_s = self.drive_s * arcs["highway"].map(_FELT_TIME).fillna(1).to_numpy(float)
        across = far_side_turn(network.drive_on)
        turn_s = movements["turn"].map({"through": 0, across: _ACROSS_TURN_S, "uturn": _UTURN_S})
        self._free_s = felt_s[network.to_row] + turn_s.fillna(_KERB_TURN_S).to_numpy(float)
        self.retime(plans)

    def __call__(self, flows: Flows) -> Floats:
        """The same as `cost_s`."""
        return self.cost_s(flows.turning)

    def retime(self, plans: Iterable[SignalPlan]) -> None:
        """Use other signal plans from now on."""
        self._priority = Priority.under(self.network, plans)

    def load(self, flow_vph: Floats) -> Floats:
        """Flow over capacity for each movement, or for the arc that it enters if that is higher."""
        network = self.network
        entering = total_by(network.to_row, flow_vph, len(network.arcs)) / network.diagram.capacity_vph
        return np.maximum(self._priority.saturation(flow_vph, self._groups), entering[network.to_row])

    def cost_s(self, flow_vph: Floats) -> Floats:
        """The felt seconds of each movement and the arc that it enters, under the given flows."""
        priority, x = self._priority, self.load(flow_vph)
        red = priority.red
        # Steep near capacity, and linear beyond it, so that one bad guess cannot empty a road.
        low = np.minimum(x, 1)
        crowding = (low**4 + 4 * (x - low)) * np.where(red + priority.permitted > 1e-9, 1, _OPEN_ROAD)
        waiting_s = _RED_S * red + _GIVE_WAY_S * priority.permitted
        return self._free_s + waiting_s + (_CONGESTION_S + _CONGESTION_PART * self._free_s) * crowding
