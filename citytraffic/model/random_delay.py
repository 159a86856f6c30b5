"""The delay that random arrivals add at lights, which a smooth flow does not show."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from citytraffic.model.arrays import Floats, ratio, total_by
from citytraffic.model.diagrams import gap_capacity_vph
from citytraffic.model.network import Network
from citytraffic.model.scenario import Scenario
from citytraffic.model.signals import SignalPlan, plans_at


def green_shares(network: Network, plans: Iterable[SignalPlan]) -> tuple[Floats, Floats]:
    """The parts of the time in which each movement has a protected green, and in which it may go by gaps."""
    lit = (network.movements["controller"] != "").to_numpy()
    gives_way = network.movements["gives_way"].to_numpy(bool)
    ids: list[str] = []
    parts: list[tuple[float, bool]] = []
    for plan in plans:
        cycle_s = plan.cycle_s
        for phase in plan.phases:
            ids += phase.movements
            parts += [(phase.duration_s / cycle_s, name in phase.yielding) for name in phase.movements]
    rows = network.movement_rows(ids)
    part, yields = np.reshape(parts, (-1, 2)).T
    protected = total_by(rows, part * (1 - yields), len(lit)) + (~lit & ~gives_way)
    return protected, total_by(rows, part * yields, len(lit)) + (~lit & gives_way)


def saturation(network: Network, plans: Iterable[SignalPlan], flow_vph: Floats) -> Floats:
    """The degree of saturation of each movement: flow over capacity, of itself or of its lane group."""
    movements, i = network.movements, network.from_row
    protected, permitted = green_shares(network, plans)
    green = protected + permitted
    mine, other = network.conflict_rows
    # At lights, the opposing stream is the one that has green at the same time, and it passes in that time.
    together = np.minimum(
        1, ratio(permitted[mine] + green[other] - 1, permitted[mine]).clip(0) + _facing(network)
    )
    opposing = network.conflicts["weight"].to_numpy(float) * together * ratio(flow_vph, green)[other]
    gaps = movements["lanes"].to_numpy(float) * gap_capacity_vph(
        total_by(mine, opposing, len(i)), movements["critical_gap_s"], movements["follow_up_s"]
    )
    capacity = movements["capacity_vph"].to_numpy(float)
    own = ratio(flow_vph, capacity * protected + np.minimum(capacity, gaps) * permitted)
    group = lane_groups(network)
    lane_vph = (network.arcs["capacity_vph"] / network.arcs["lanes"]).to_numpy(float)[i]
    group_vph = lane_vph * (movements["group_lanes"] * movements["discharge"]).to_numpy(float) * green
    return np.maximum(own, total_by(group, ratio(flow_vph, group_vph), len(i))[group])


def lane_groups(network: Network) -> Floats:
    """For each movement, a number that it shares with the others of its lane group."""
    label = network.movements["lane_group"].to_numpy(np.int64)
    return np.unique(network.from_row * (label.max(initial=0) + 1) + label, return_inverse=True)[1]


def _facing(network: Network) -> Floats:
    bearing = network.movements["bearing"].to_numpy(float)
    mine, other = network.conflict_rows
    return (np.cos(np.radians(bearing[mine] - bearing[other])) < -0.7).astype(float)


def random_delay_s(scenario: Scenario, flow_vph: Floats, duration_s: float) -> Floats:
    """The Highway Capacity Manual's incremental delay per vehicle at each movement with lights.

    `d₂ = 900·T·((x − 1) + √((x − 1)² + 4·x / (c·T)))`, with `x` held at 1: the simulation already has the
    queue that grows above capacity.
    """
    network, hours = scenario.network, duration_s / 3600
    plans = plans_at(scenario.signals, scenario.start_s + duration_s / 2).values()
    load = saturation(network, plans, flow_vph)
    group = lane_groups(network)
    capacity = ratio(total_by(group, flow_vph, len(group))[group], load)
    x = np.minimum(load, 1)
    delay = 900 * hours * (x - 1 + np.sqrt((x - 1) ** 2 + ratio(4 * x, capacity * hours)))
    return np.where((network.movements["controller"] != "").to_numpy(), delay, 0.0)
