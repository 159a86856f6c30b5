"""Hold the default trips to what the junctions can carry, by formula."""

from __future__ import annotations

import numpy as np

from citytraffic.model.demand import Paths
from citytraffic.routing.costs import TravelCosts
from citytraffic.routing.path_sets import scaled
from citytraffic.util.arrays import Ints, total_by
from citytraffic.util.runs import largest_along

#: Assumed: trips that would load any movement past this go at another time. The fullest tenth of the signals
#: in the City of Tempe's Synchro model are at 1 or more, but in a steady demand such a queue never ends.
PEAK_LOAD = 0.95


def restrained(costs: TravelCosts, paths: Paths, taken: Ints) -> Paths:
    """Thin out the trips that pass an overloaded movement, until none is."""
    network = costs.network
    for _ in range(30):
        flow = paths.movement_flow(network, taken)
        size = len(network.arcs)
        on_arc = total_by(network.to_row, flow, size) + total_by(paths.origin, paths.flow_vph, size)
        load = largest_along(paths.start, taken, np.append(costs.load(flow), 0).astype(np.float32))
        load = np.maximum(load, (on_arc / network.diagram.capacity_vph)[paths.origin])
        if load.max() < PEAK_LOAD * 1.02:
            break
        # Small steps, since thinning the stream that has priority also relieves the one that gives way.
        paths = scaled(paths, np.clip(PEAK_LOAD / np.maximum(load, 1e-9), 0.8, 1))
    return paths
