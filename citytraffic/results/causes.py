"""Simulated delay, charged to the junction that causes it.

Delay on an arc belongs to the junction at its end. Where an exit of that junction is blocked, the junction
keeps only what its own control explains, and passes the rest on to the exit. The total stays the same.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from citytraffic.model.columns import movements_with
from citytraffic.results.loads import Loads
from citytraffic.results.records import Recording
from citytraffic.results.spillback import MAX_ARCS, Spillback
from citytraffic.util.arrays import Bools, Floats, Ints, largest_by, ratio, total_by


class Causes(NamedTuple):
    """Vehicle-seconds of queueing. The wait to enter the network counts, and cruising under the limit not."""

    on_arc_s: Floats  # [movement]: lost on its own approach, whatever the cause
    movement_s: Floats  # [movement]: caused by its junction, on any arc
    arc_s: Floats  # [arc]: the same for all its movements, and for the trips that end on it
    passed: Floats  # [arc]: the part of the delay on it and behind it that a junction further on causes
    ahead: Ints  # [arc]: the exit that takes over most of that, or -1
    overloaded: Bools  # [arc]: whether it would overflow with a free exit too

    @classmethod
    def of(cls, run: Recording, spillback: Spillback, loads: Loads) -> Causes:
        """Follow each arc's delay downstream to its cause."""
        network = run.scenario.network
        arcs, moves = len(network.arcs), len(network.movements)
        # The trips that end on an arc are one more stream, after the movements.
        arc = np.concatenate((network.from_row, np.arange(arcs)))
        ending = np.maximum(run.arc_vehicles - total_by(network.from_row, run.vehicles, arcs), 0)
        part = ratio(
            np.concatenate((run.vehicles, ending)), run.arc_vehicles[arc], np.arange(len(arc)) >= moves
        )
        on_arc_s = _split(run, arc, part)

        gate = largest_by(network.from_row, spillback.blocked, arcs)
        pull = spillback.blocked * (on_arc_s[:moves] + 1e-9)
        towards = ratio(pull, total_by(network.from_row, pull, arcs)[network.from_row])
        explained_s = np.concatenate((_explained_s(run, loads), np.zeros(arcs)))
        passable = np.concatenate((_held_by_exit(loads), np.ones(arcs)))
        kept_s = on_arc_s + part * run.totals.arc_waiting_s[arc]

        live, ways = np.flatnonzero(gate[arc] > 0), np.flatnonzero(towards)
        passed_s, offered_s = np.zeros(arcs), kept_s.copy()
        for _ in range(MAX_ARCS):
            # Only delay that has just arrived is passed on, so that a gate under 1 acts once on each second.
            over_s = np.clip(kept_s[live] - explained_s[live], 0, offered_s[live]) * gate[arc[live]]
            over_s = np.minimum(over_s, offered_s[live] * passable[live])
            if over_s.max(initial=0) < 1e-3:
                break
            leaving_s = total_by(arc[live], over_s, arcs)
            moved_s = towards[ways] * leaving_s[network.from_row[ways]]
            offered_s = part * total_by(network.to_row[ways], moved_s, arcs)[arc]
            kept_s[live] -= over_s
            kept_s += offered_s
            passed_s += leaving_s
        arc_s = total_by(arc, kept_s, arcs)
        ahead, rising = np.full(arcs, -1), ways[np.argsort(towards[ways], kind="stable")]
        ahead[network.from_row[rising]] = network.to_row[rising]
        overloaded = largest_by(network.from_row, loads.service.v_c, arcs) > 1
        passed = ratio(passed_s, passed_s + arc_s)
        return cls(on_arc_s[:moves], kept_s[:moves], arc_s, passed, ahead, overloaded)

    @property
    def head(self) -> Ints:
        """For each arc, the one at the head of its queue: itself, unless most of its delay is passed on."""
        own = np.arange(len(self.ahead))
        head = np.where(self.passed > 0.5, self.ahead, own)
        for _ in range(MAX_ARCS.bit_length()):
            head = head[head]
        return head


def _split(run: Recording, arc: Ints, part: Floats) -> Floats:
    """Each stream has the delay in its own lanes, and shares that in the common ones."""
    whole_s = np.maximum(run.scenario.cells.total_by_arc(run.cell_queued_s), 0)
    own_s = np.concatenate((np.maximum(run.totals.movement_delay_s, 0), np.zeros(len(whole_s))))
    known_s = total_by(arc, own_s, len(whole_s))
    return own_s * np.minimum(ratio(whole_s, known_s), 1)[arc] + part * np.maximum(whole_s - known_s, 0)[arc]


def _held_by_exit(loads: Loads) -> Floats:
    """Of the vehicles that did not get through, the part for which the movement itself had the capacity."""
    v_c, served_vph = loads.service.v_c, loads.served_vph
    part = ratio(ratio(loads.demand_vph, v_c) - served_vph, loads.demand_vph - served_vph)
    return np.where(v_c > 1, part.clip(0, 1), 1)


def _explained_s(run: Recording, loads: Loads) -> Floats:
    """The vehicle-seconds that each movement would lose with a free exit, by the Highway Capacity Manual.

    At lights that is the uniform delay, `d₁ = ½·C·(1 − g/C)² / (1 − min(1, x)·g/C)`. At a give-way line it is
    `3600/c + 900·T·((x − 1) + √((x − 1)² + 8·x / (c·T)))`. Both get the queue above capacity too.
    """
    network, service = run.scenario.network, loads.service
    x, red = np.minimum(service.v_c, 1), ratio(service.red_s, service.cycle_s)
    uniform_s = ratio(0.5 * service.red_s * red, 1 - x * (1 - red))
    capacity_vph, hours = ratio(loads.demand_vph, service.v_c), loads.busy_s / 3600
    gaps_s = ratio(3600, capacity_vph)
    gaps_s += 900 * hours * (x - 1 + np.sqrt((x - 1) ** 2 + ratio(8 * x, capacity_vph * hours)))
    waits = ~movements_with(network, "control", "none")
    return np.where(network.lit, uniform_s, gaps_s * waits) * run.vehicles + loads.overflow_s
