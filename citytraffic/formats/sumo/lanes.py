"""Lane groups and capacities, from SUMO's connections and from the traffic that uses them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from citytraffic.formats.sumo.fleet import VehicleType
from citytraffic.model.demand import Paths
from citytraffic.model.network import Network

#: The start of a queue runs back no faster than this. It bounds how little an arc may be said to hold.
_FASTEST_WAVE_KMH = 25.0


def with_lanes(network: Network, fleet: VehicleType, paths: Paths | None = None) -> Network:
    """Set the capacities, jam densities and lane groups, for the traffic on some paths if known."""
    arcs, movements, i, j = network.arcs, network.movements, network.from_row, network.to_row
    speed, lanes = arcs["speed_kmh"].to_numpy(float), arcs["lanes"].to_numpy(float)
    lane_vph = fleet.saturation_vph(speed)
    # Nobody queues inside a junction, so that part of an arc holds no vehicles.
    jam = 1000 / fleet.spacing_m
    least = np.minimum(lane_vph / speed + lane_vph / _FASTEST_WAVE_KMH, jam)
    stored = np.maximum(jam * (arcs["edge_m"] / arcs["length_m"]).to_numpy(float), least)

    pairs = [[pair.split(">") for pair in text.split()] for text in movements["sumo_lanes"]]
    sources = [frozenset(int(source) for source, _ in own) for own in pairs]
    served = np.array([min(len(set(side)) for side in zip(*own, strict=True)) for own in pairs], float)
    discharge = np.minimum(fleet.saturation_vph(movements["inside_kmh"].to_numpy(float)) / lane_vph[i], 1)
    used = np.ones(len(i), bool) if paths is None else np.isin(np.arange(len(i)), paths.movements(network))
    group, group_lanes = np.zeros(len(i), np.int64), np.ones(len(i))
    for rows in movements.groupby("from_arc").indices.values():
        group[rows], group_lanes[rows] = _groups([sources[row] for row in rows], used[rows].tolist())

    capacity = lanes * lane_vph
    return replace(
        network,
        arcs=arcs.assign(capacity_vph=capacity, jam_vpkm=lanes * stored),
        movements=movements.assign(
            lanes=served,
            capacity_vph=np.minimum(served * lane_vph[i] * discharge, np.minimum(capacity[i], capacity[j])),
            discharge=discharge,
            lane_group=group,
            group_lanes=group_lanes,
        ),
    )


def _groups(sources: list[frozenset[int]], used: list[bool]) -> tuple[list[int], list[int]]:
    """Movements that share a lane queue together. One that nobody takes joins no groups into one."""
    groups: list[frozenset[int]] = []
    for lanes in (lanes for lanes, taken in zip(sources, used, strict=True) if taken or not any(used)):
        touched = [group for group in groups if group & lanes]
        groups = [group for group in groups if group not in touched] + [lanes.union(*touched)]
    groups.sort(key=min)
    number = [min(range(len(groups)), key=lambda k: _apart(groups[k], lanes)) for lanes in sources]
    return number, [len(groups[k]) for k in number]


def _apart(some: frozenset[int], others: frozenset[int]) -> int:
    return min(abs(one - other) for one in some for other in others)
