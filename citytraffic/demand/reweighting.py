"""Draw routed flows towards the typical ones by giving trips more or less traffic, which conserves the flow.

Routing alone puts too much on the best roads and too little beside them, and it knows nothing of the city
beyond the map. The typical flow knows nothing of where a street leads. Their weighted geometric mean is
nearer to counts than either. Each round multiplies a trip by the geometric mean, along its route, of what its
arcs lack: the simultaneous multiplicative algebraic reconstruction technique.
"""

from __future__ import annotations

import numpy as np

from citytraffic.model.demand import Paths
from citytraffic.routing.path_sets import scaled
from citytraffic.util.arrays import Floats
from citytraffic.util.runs import spread, sum_along

#: The weight of the typical flow in the mean. Chosen on Toronto and Tempe with `benchmarks/field.py`.
_TRUST = 0.75
#: Flows far under this are alike, whatever their ratio. Assumed.
FEW_VPH = 10.0
#: No trip grows or shrinks more than this many times, so none stands for a whole street. Assumed.
_MOST = 4.0
#: More rounds change little. A step of 1 is the plain method, and one of 2 would swing.
_ROUNDS, _STEP = 30, 1.5


def reweighted(paths: Paths, typical_vph: Floats) -> Paths:
    """The same paths, with flows that are nearer to the typical flow of each arc."""
    if not len(paths):
        return paths
    drives = paths.start, paths.arcs
    routed = spread(*drives, paths.flow_vph, len(typical_vph))
    # The typical flows come from counts and the rates of trips do not, so the first set the level.
    level = typical_vph[routed > 0].sum() / routed.sum()
    paths, routed = scaled(paths, level), routed * level
    wanted = _TRUST * np.log(typical_vph + FEW_VPH) + (1 - _TRUST) * np.log(routed + FEW_VPH)
    growth, arcs = np.zeros(len(paths)), np.diff(paths.start)
    for _ in range(_ROUNDS):
        lack = wanted - np.log(spread(*drives, paths.flow_vph * np.exp(growth), len(routed)) + FEW_VPH)
        growth = np.clip(growth + _STEP * sum_along(*drives, lack) / arcs, -np.log(_MOST), np.log(_MOST))
    return scaled(paths, np.exp(growth))
