"""Take back new plans round the signals at which they break a limit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from citytraffic.model.network import Network
from citytraffic.model.scenario import Scenario
from citytraffic.signals.coordination import signal_pairs
from citytraffic.util.plane import metres


def retreat(given: Scenario, changed: Scenario, names: set[str], reach: int) -> Scenario:
    """Some signals with their given plans.

    If one has those already, its neighbours are the cause, or else the nearest `reach` that still differ.
    """
    pairs, network = list(zip(given.signals, changed.signals, strict=True)), given.network
    differing, back = {old.controller for old, new in pairs if old != new}, set(names)
    if unchanged := names - differing:
        flow_vph = given.demand.steady_flow(network, given.demand.period_at(given.start_s))[1]
        linked = [
            {x.upstream, x.downstream} for x in signal_pairs(network, flow_vph, set(network.controlled))
        ]
        for name in unchanged:
            around = differing.intersection(set[str]().union(*(ends for ends in linked if name in ends)))
            back.update(around or _nearest(network, name, sorted(differing))[:reach])
    return replace(given, signals=tuple(old if old.controller in back else new for old, new in pairs))


def _nearest(network: Network, name: str, others: list[str]) -> list[str]:
    """Some signals in the order of their distance from one."""
    rows = [network.lit_row[min(network.controlled[each])] for each in (name, *others)]
    lon, lat = (
        network.junctions.loc[network.movements["junction"].iloc[rows], ["lon", "lat"]].to_numpy(float).T
    )
    apart = abs(metres(lon[1:], lat[1:], lon[0], lat[0]))
    return [others[k] for k in np.argsort(apart, kind="stable")]
