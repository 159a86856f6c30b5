"""Thin the default trips until a trial run shows no queue that keeps growing.

Capacity formulas miss what only a run shows: a short arc or a turning pocket that fills and blocks the
junction behind it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from citytraffic.model.demand import Demand
from citytraffic.model.scenario import Scenario
from citytraffic.results.result import Result
from citytraffic.routing.path_sets import scaled
from citytraffic.util.arrays import Floats, ratio, total_by
from citytraffic.util.runs import largest_along

#: Assumed, like every figure here. The trial carries this much more than the demand, which just fills the
#: busiest junctions. So the demand itself is not at the brink, and a tenth more does not lock the streets.
_MARGIN = 1.05
#: A trial warms up, and then compares two windows of this many minutes.
_WARM_UP_MIN, _WINDOW_MIN = 6, 12
_TRIALS = 10
#: The least and the most of its traffic that an overloaded arc keeps after a trial.
_HARSH, _MILD = 0.7, 0.9
_LONG_WAIT_S = 60
#: Less growth than this from one window to the next is the ripple of signal cycles.
_RIPPLE_VEHICLES, _RIPPLE_PART = 1.5, 0.05


def thin_demand(scenario: Scenario, simulate: Callable[..., Result]) -> Scenario:
    """The scenario with fewer trips through the places where `simulate` shows a growing queue."""
    network, paths = scenario.network, scenario.demand.paths
    assert paths is not None
    taken = paths.movements(network)
    for _ in range(_TRIALS):
        demand = scenario.demand
        trial = replace(scenario, demand=replace(demand, inflow_vph=demand.inflow_vph * _MARGIN))
        keep = _relief(simulate(trial, 60 * (_WARM_UP_MIN + 2 * _WINDOW_MIN), frame_interval=60))
        if keep.min() == 1:
            break
        paths = scaled(paths, -largest_along(paths.start, paths.arcs, -keep))
        thinned = Demand.from_paths(
            network, paths, taken, filled=demand.filled, description=demand.description
        )
        scenario = replace(scenario, demand=thinned)
        if keep.min() >= _MILD:  # every excess was within the margin, and has been cut by twice as much
            break
    return scenario


def _relief(result: Result) -> Floats:
    """The part of its traffic that each arc can keep. A growing queue is charged to the arc at its head."""
    scenario, frames = result.scenario, result.frames
    network, cells = scenario.network, scenario.cells
    # A tapered window averages out signal cycles of any length.
    taper = np.hanning(_WINDOW_MIN + 2)[1:-1]
    taper /= taper.sum()
    density = taper @ frames.density_vpkm[_WARM_UP_MIN:].reshape(2, _WINDOW_MIN, -1)
    before, after = cells.total_by_arc(density) * cells.size_m / 1000
    growth = after - before + result.totals.arc_waiting * 60 * _WINDOW_MIN / result.duration_s
    wanted = scenario.demand.share[0]
    full = density[1, cells.first] / network.diagram.critical_vpkm

    # An arc is held up by the exit that most of its traffic finds full.
    blocked = np.flatnonzero((full[network.to_row] > 1.5) & (wanted > 0.02))
    blocked = blocked[np.argsort((wanted * full[network.to_row] ** 2)[blocked], kind="stable")]
    ahead = dict(zip(network.from_row[blocked].tolist(), network.to_row[blocked].tolist(), strict=True))

    excess = np.zeros(len(after))
    for tail in np.flatnonzero(growth > _RIPPLE_VEHICLES + _RIPPLE_PART * after).tolist():
        arc, seen = tail, set()
        while arc in ahead and arc not in seen:
            seen.add(arc)
            arc = ahead[arc]
        excess[arc] += growth[tail] * 60 / _WINDOW_MIN
    served = total_by(network.from_row, taper @ frames.movement_vph[-_WINDOW_MIN:], len(after)) + 1
    # Neighbours with different cycles drift in and out of step, which looks like growth where queues clear.
    delay_s = 3600 * (after / served - cells.count * cells.size_m / 1000 / network.diagram.speed_kmh)
    overloaded = (full > 1.2) | (delay_s > _LONG_WAIT_S) | (result.totals.arc_waiting > _RIPPLE_VEHICLES)
    return np.where(
        overloaded & (excess > 0), np.clip(0.95 * ratio(served, served + excess), _HARSH, _MILD), 1.0
    )
