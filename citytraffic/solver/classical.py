"""The classical scheme: Godunov's on the arcs, and the largest flux through each junction.

A last cell counts its vehicles by movement. While all movements flow, their shares are the preference
matrix. The count matters when only some have green: the others' vehicles wait, and keep their turn.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from citytraffic.model.scenario import Scenario
from citytraffic.solver.clock import Clock
from citytraffic.solver.linear_program import LinearProgram, solve
from citytraffic.solver.roadway import (
    TINY,
    Boundaries,
    Road,
    Roadway,
    Turns,
    begin_step,
    finish_step,
    total_last_cells,
)
from citytraffic.solver.rules import Gaps, Outlets, Rules
from citytraffic.solver.segments import EXIT, Segments
from citytraffic.util.arrays import Floats, Ints, offsets, rank_in_group
from citytraffic.util.compiled import compiled, inner

#: A smaller share of a cell is a remnant of earlier preferences, and must not block the road.
_TRACE = 1e-12


class Crossroads(NamedTuple):
    """Sets of segments that compete for the same exits."""

    incoming: Ints  # [junction]: how many
    outgoing: Ints
    first_outlet: Ints  # [junction], and one more for the end
    outlet: Ints
    column: Ints  # [segment]: its place among the incoming roads of its junction
    row: Ints  # [segment]: its place among the outgoing ones
    priority: Floats  # [segment]: q
    wanted: Floats  # [segment], scratch: what it would send
    allowed: Floats  # [segment], scratch: the part of that which its movements can carry

    @classmethod
    def of(cls, segments: Segments) -> Crossroads:
        """Priorities are the arcs' `merge_priority`, or else their capacities."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        size, network, on = len(segments.arc), segments.scenario.network, segments.target != EXIT
        ends = segments.source[on], size + segments.target[on]
        count, junction = connected_components(coo_array((np.ones(on.sum()), ends), (2 * size,) * 2), False)
        ahead, behind = junction[:size], junction[size:]
        given = network.arcs["merge_priority"].to_numpy(float)
        priority = np.where(np.isnan(given), network.diagram.capacity_vph, given)
        return cls(
            incoming=np.bincount(ahead, minlength=count),
            outgoing=np.bincount(behind, minlength=count),
            first_outlet=offsets(np.bincount(ahead[segments.source], minlength=count)),
            outlet=np.argsort(ahead[segments.source], kind="stable"),
            column=rank_in_group(ahead),
            row=rank_in_group(behind),
            priority=priority[segments.arc] * segments.width,
            wanted=np.zeros(size),
            allowed=np.zeros(size),
        )


@inner
def _offer(road: Road, turns: Turns, outlets: Outlets, gaps: Gaps, junctions: Crossroads) -> None:
    """Put in `outlets.flux` what each outlet would carry if the exits were free."""
    for member in gaps.member:
        turns.by_gaps[gaps.outlet[member]] = gaps.by_gaps[member]
    for i in range(len(road.d)):
        junctions.wanted[i], junctions.allowed[i] = 0.0, 1.0
    for outlet, i in enumerate(turns.source):
        share = outlets.vehicles[outlet] / max(road.last[i], TINY)
        protected, permitted = outlets.protected[outlet], outlets.permitted[outlet]
        wanted = share * outlets.rate[outlet] * road.d[i] if share > _TRACE else 0.0
        # Waiting in a give-way queue holds only those who do. A lack of capacity holds the whole road.
        queues = outlets.release[outlet] < turns.by_gaps[outlet]
        wanted = protected * wanted + permitted * (min(wanted, outlets.release[outlet]) if queues else wanted)
        most = protected * outlets.capacity[outlet] + permitted * turns.by_gaps[outlet]
        if turns.target[outlet] == EXIT:
            most *= turns.s[outlet]
        if wanted > most:
            junctions.allowed[i] = min(junctions.allowed[i], most / wanted)
        junctions.wanted[i] += wanted
        outlets.flux[outlet] = wanted


@inner
def maximal_flux(
    road: Road, turns: Turns, outlets: Outlets, junctions: Crossroads, program: LinearProgram
) -> None:
    """Set up each junction's program, and send `α_ji·γ*_i` along each outlet."""
    for junction, n in enumerate(junctions.incoming):
        m = junctions.outgoing[junction]
        own = junctions.outlet[junctions.first_outlet[junction] : junctions.first_outlet[junction + 1]]
        for column in range(n):
            program.priority[column] = 0.0
            for row in range(m):
                program.matrix[row, column] = 0.0
        for outlet in own:
            i, j = turns.source[outlet], turns.target[outlet]
            column = junctions.column[i]
            outlets.flux[outlet] /= max(junctions.wanted[i], TINY)
            program.demand[column] = junctions.wanted[i] * junctions.allowed[i]
            if j != EXIT:
                program.matrix[junctions.row[j], column] = outlets.flux[outlet]
                program.supply[junctions.row[j]] = road.s[j] * road.diagrams.capacity[j]
                if outlets.protected[outlet] + outlets.permitted[outlet] > 0:  # a road at red has no priority
                    program.priority[column] = junctions.priority[i]
        solve(program, n, m)
        for outlet in own:
            outlets.flux[outlet] *= program.gamma[junctions.column[turns.source[outlet]]]


@inner
def godunov_update(road: Road, turns: Turns, outlets: Outlets) -> None:
    """`ρ_k ← ρ_k − (dt/dx)·(g_k − g_k−1)`, with `γ*` in place of `g` at the ends of an arc."""
    for outlet, i in enumerate(turns.source):
        last = road.first[i + 1] - 1
        behind = road.flux[last - 1] if last > road.first[i] else road.entering[i]
        left = outlets.vehicles[outlet] + (outlets.share[outlet] * behind - outlets.flux[outlet])
        outlets.vehicles[outlet] = left if left > TINY else 0.0
    for i, behind in enumerate(road.entering):
        for k in range(road.first[i], road.first[i + 1] - 1):
            left = road.vehicles[k] + (behind - road.flux[k])
            road.vehicles[k], behind = (left if left > TINY else 0.0), road.flux[k]
    total_last_cells(road, turns, outlets)


@compiled
def advance(
    road: Road,
    turns: Turns,
    outlets: Outlets,
    rules: Rules,
    ghosts: Boundaries,
    junctions: Crossroads,
    program: LinearProgram,
    first: int,
    last: int,
) -> None:
    """Take some steps."""
    for step in range(first, last):
        begin_step(road, turns, outlets, rules, ghosts, step, step - first)
        _offer(road, turns, outlets, rules.gaps, junctions)
        maximal_flux(road, turns, outlets, junctions, program)
        finish_step(road, turns, outlets, rules, ghosts, step)
        godunov_update(road, turns, outlets)


class ClassicalStepper(Roadway):
    """The state of the classical scheme. It is always float64, which the linear programs need."""

    def __init__(self, scenario: Scenario, clock: Clock) -> None:
        super().__init__(Segments.of(scenario), clock, np.float64)
        self._crossroads = junctions = Crossroads.of(self._segments)
        self._program = LinearProgram.sized(junctions.incoming.max(), junctions.outgoing.max())

    def _take_steps(self, rules: Rules, ghosts: Boundaries, first: int, last: int) -> None:
        advance(
            self._road,
            self._turns,
            self._outlets,
            rules,
            ghosts,
            self._crossroads,
            self._program,
            first,
            last,
        )
