"""Lane groups and capacities, from SUMO's connections and from the traffic that uses them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from citytraffic.formats.sumo.fleet import VehicleType
from citytraffic.model.arrays import Floats, Ints, ratio, total_by
from citytraffic.model.network import Network

#: The start of a queue runs back no faster than this. It bounds how little an arc may be said to hold.
_FASTEST_WAVE_KMH = 25.0
_BALANCING_ROUNDS = 40


def with_lanes(network: Network, fleet: VehicleType, flow_vph: Floats | None = None) -> Network:
    """Set the capacities, jam densities and lane groups, for the given flow of each movement if known."""
    arcs, movements, i, j = network.arcs, network.movements, network.from_row, network.to_row
    speed, lanes = arcs["speed_kmh"].to_numpy(float), arcs["lanes"].to_numpy(float)
    lane_vph = fleet.saturation_vph(speed)
    # Nobody queues inside a junction, so that part of an arc holds no vehicles.
    jam = 1000 / fleet.spacing_m
    least = np.minimum(lane_vph / speed + lane_vph / _FASTEST_WAVE_KMH, jam)
    stored = np.maximum(jam * (arcs["edge_m"] / arcs["length_m"]).to_numpy(float), least)

    pairs = [np.array([x.split(">") for x in text.split()], int).T for text in movements["sumo_lanes"]]
    served = np.array([min(len(set(source)), len(set(target))) for source, target in pairs], float)
    spans = np.array([(source.min(), source.max() + 1) for source, _ in pairs], np.int64).reshape(-1, 2)
    discharge = np.minimum(fleet.saturation_vph(movements["inside_kmh"].to_numpy(float)) / lane_vph[i], 1)
    if flow_vph is None:
        flow_vph = (
            np.where(movements["turn"] == "through", 5.0, 1.0) * (movements["turn"] != "uturn").to_numpy()
        )
    first, end = _grouped(i, spans, flow_vph > 0).T
    label = first * (end.max(initial=0) + 1) + end

    capacity = lanes * lane_vph
    return replace(
        network,
        arcs=arcs.assign(capacity_vph=capacity, jam_vpkm=lanes * stored),
        movements=movements.assign(
            lanes=served,
            capacity_vph=np.minimum(served * lane_vph[i] * discharge, np.minimum(capacity[i], capacity[j])),
            discharge=discharge,
            lane_group=label,
            group_lanes=end - first,
            group_first_lane=first,
            group_room=_room(i, label, first, end, flow_vph / discharge + 1e-6),
        ),
    )


def _grouped(arc: Ints, spans: Ints, used: Ints) -> Ints:
    """Movements from the same lanes queue together. One that nobody takes joins the nearest group."""
    groups: dict[int, list[Ints]] = {}
    for row in np.flatnonzero(used):
        groups.setdefault(arc[row], []).append(spans[row])
    joined = spans.copy()
    for row in np.flatnonzero(~used):
        near = groups.setdefault(arc[row], [spans[row]])
        joined[row] = near[int(np.abs(np.subtract(near, spans[row])).sum(axis=1).argmin())]
    return joined


def _room(arc: Ints, label: Ints, first: Ints, end: Ints, load: Floats) -> Floats:
    """For each movement, the lanes that its group fills when drivers spread out as evenly as they can."""
    widest = end.max(initial=1)
    move, lane = np.nonzero((first[:, None] <= np.arange(widest)) & (np.arange(widest) < end[:, None]))
    lane += arc[move] * widest
    part = np.ones(len(move))
    for _ in range(_BALANCING_ROUNDS):
        taken = load[move] * part / total_by(move, part, len(arc))[move]
        part = ratio(taken, np.bincount(lane, taken)[lane])
    group = np.unique(arc * (label.max(initial=0) + 1) + label, return_inverse=True)[1]
    return total_by(group[move], part, len(arc))[group].round(3)
