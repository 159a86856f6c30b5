"""A network's capacities, lane groups and gaps, from its lanes and kinds of control.

Every source and every edit ends here, so the same junction behaves the same wherever it came from.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from citytraffic.capacity import gaps, lane_groups, saturation
from citytraffic.model.demand import Paths
from citytraffic.model.drivers import Drivers
from citytraffic.model.network import Network, revalued
from citytraffic.util.arrays import Floats, Ints, total_by


def derived(network: Network) -> Network:
    """Work out the movements' columns again, after a change of lanes, roads or control."""
    # Where lights hide the signs, the minor road is taken to have stop signs behind them.
    unsigned = (
        network.lit & gaps.waits_for(network) & (network.movements["right_of_way"] == "none").to_numpy()
    )
    rule = network.movements["right_of_way"].mask(
        unsigned, np.where(gaps.on_major_road(network), "major_turn", "stop")
    )
    lanes, discharge = lane_groups.served_lanes(network), saturation.discharge(network)
    capacity, i, j = network.diagram.capacity_vph, network.from_row, network.to_row
    lane_vph = capacity / network.arcs["lanes"].to_numpy(float)
    critical_gap_s, follow_up_s = gaps.gap_times_s(network, lanes)
    movements = network.movements.assign(
        right_of_way=rule,
        gives_way=rule != "none",
        lanes=lanes,
        discharge=discharge,
        capacity_vph=np.minimum(lanes * lane_vph[i] * discharge, np.minimum(capacity[i], capacity[j])),
        critical_gap_s=critical_gap_s,
        follow_up_s=follow_up_s,
        **lane_groups.group_columns(network, discharge),
    )
    if network.arcs["lanes"].dtype.kind == "i":
        movements = movements.astype({"lanes": int, "group_lanes": int})
    return revalued(network, arcs=network.arcs.assign(bay_m=lane_groups.bay_m(network)), movements=movements)


def with_drivers(network: Network, drivers: Drivers, routes: Paths | None = None) -> Network:
    """The network as some drivers use it, on their routes if those are known."""
    arcs, movements = network.arcs, network.movements
    speed_kmh, lanes = arcs["speed_kmh"].to_numpy(float), arcs["lanes"].to_numpy(float)
    storing = (arcs["storage_m"] / arcs["length_m"]).to_numpy(float)
    if routes is not None:
        movements = movements.assign(
            route_vph=routes.movement_flow(network), lane_use=lane_groups.lane_use(network, routes)
        )
    measured = arcs["saturation_vph"].to_numpy(float)
    arcs = arcs.assign(
        capacity_vph=lanes * np.where(measured > 0, measured, saturation.saturation_vph(drivers, speed_kmh)),
        jam_vpkm=lanes * saturation.lane_jam_vpkm(drivers, speed_kmh, storing),
    )
    return _with_arcs(network, arcs, movements=movements, drivers=drivers)


def with_speeds(network: Network, speed_kmh: Floats) -> Network:
    """Capacities follow the speed as the drivers' do, so that one which the user set keeps its proportion."""
    arcs, diagram = network.arcs, network.diagram
    lane_jam_vpkm = diagram.jam_vpkm / arcs["lanes"].to_numpy(float)
    old, new = (
        saturation.saturation_vph(network.drivers, speed, lane_jam_vpkm)
        for speed in (arcs["speed_kmh"].to_numpy(float), speed_kmh)
    )
    inside_kmh = np.minimum(network.movements["inside_kmh"], speed_kmh[network.from_row])
    unslowed = (
        network.movements["inside_kmh"] >= _slower_end(network, arcs["speed_kmh"].to_numpy(float)) - 0.01
    )
    return _with_arcs(
        network,
        arcs.assign(
            speed_kmh=speed_kmh,
            capacity_vph=np.minimum(diagram.capacity_vph * (new / old), 0.9 * speed_kmh * diagram.jam_vpkm),
        ),
        movements=network.movements.assign(
            inside_kmh=inside_kmh.mask(unslowed, _slower_end(network, speed_kmh))
        ),
    )


def with_open_share(network: Network, share: Floats) -> Network:
    """The network with only a part of each arc's width open."""
    scaled = {name: network.arcs[name] * share for name in ("capacity_vph", "jam_vpkm")}
    return _with_arcs(network, network.arcs.assign(**scaled))


def with_turn_lanes(network: Network, movements: Ints) -> Network:
    """One more lane for each of some movements, which are on different approaches.

    An approach or an exit that is then narrower than the movement is widened too.
    """
    lanes = network.arcs["lanes"].to_numpy(float, copy=True)
    for rows in network.from_row, network.to_row:
        np.maximum.at(lanes, rows[movements], network.movements["lanes"].to_numpy(float)[movements] + 1)
    return with_road_lanes(
        network, lanes, _inserted(network, network.lanes, movements), network.from_row[movements]
    )


def with_road_lanes(
    network: Network, lanes: Floats, table: pd.DataFrame | None = None, done: Ints | None = None
) -> Network:
    """More lanes on some arcs. At the stop line they go to the widest movement, but for the arcs `done`."""
    arcs, i = network.arcs, network.from_row
    table = network.lanes if table is None else table
    missing = np.round(lanes - arcs["lanes"].to_numpy(float))
    if done is not None:
        missing[done] = 0
    breadth = total_by(network.lane_rows, np.ones(len(network.lanes)), len(i))
    order = np.lexsort((network.movements["turn"] != "through", -breadth, i))
    widest = order[np.unique(i[order], return_index=True)[1]]
    for added in range(int(missing.max(initial=0))):
        table = _inserted(network, table, widest[missing[i[widest]] > added])
    growth = lanes / arcs["lanes"]
    scaled = {name: arcs[name] * growth for name in ("capacity_vph", "jam_vpkm")}
    return _with_arcs(network, arcs.assign(lanes=lanes.astype(arcs["lanes"].dtype), **scaled), lanes=table)


def _inserted(network: Network, table: pd.DataFrame, movements: Ints) -> pd.DataFrame:
    """The table of lanes with a new one for each of some movements, beside its lane nearest to the kerb."""
    rows, lane = network.movement_rows(table["movement"]), table["lane"].to_numpy(np.int64)
    own = np.flatnonzero(np.isin(rows, movements))
    own = own[np.lexsort((lane[own], rows[own]))]
    own = own[np.unique(rows[own], return_index=True)[1]]
    beside = np.full(len(network.arcs), np.inf)
    beside[network.from_row[rows[own]]] = lane[own]
    moved = lane > beside[network.from_row[rows]]
    # What shares that lane from the far side still spans the new one.
    table = table.assign(lane=lane + moved, to_lane=table["to_lane"].mask(np.isin(rows, movements), -1))
    return pd.concat([table, table.iloc[own].assign(lane=lane[own] + 1)], ignore_index=True)


def _slower_end(network: Network, speed_kmh: Floats) -> Floats:
    return np.minimum(speed_kmh[network.from_row], speed_kmh[network.to_row])


def _with_arcs(network: Network, arcs: pd.DataFrame, **changes: Any) -> Network:
    fields: dict[str, Any] = {"movements": network.movements, **changes}
    fields["movements"] = fields["movements"].drop(columns="capacity_vph")  # it may not fit the new arcs
    return derived(revalued(network, arcs=arcs, **fields))
