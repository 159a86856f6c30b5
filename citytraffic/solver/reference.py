"""The local multipath scheme in plain numpy: the version to read, and to check and time the kernel against.

Densities are in veh/km, flows in veh/h, and `λ = dt/dx` is in h/km.
"""

from __future__ import annotations

import numpy as np

from citytraffic.capacity.gaps import MIN_GAP_SHARE, gap_capacity_vph
from citytraffic.capacity.give_way_queue import LONG_QUEUE, MOST_CELLS, QUEUE_DEMAND, QUEUE_WEIGHT, has_queue
from citytraffic.capacity.phase_lights import phase_lights
from citytraffic.capacity.priority import Priority
from citytraffic.capacity.shared_lane import blocking
from citytraffic.model.scenario import Scenario
from citytraffic.solver.clock import Clock
from citytraffic.solver.rules import WHOLE_STEP
from citytraffic.solver.segments import EXIT, Segments
from citytraffic.util.arrays import Floats, offsets, ratio, total_by


class Reference:
    """The scheme for a scenario whose demand and plans do not change, without closures or ghost cells."""

    def __init__(self, scenario: Scenario, clock: Clock) -> None:
        self.scenario, self.clock = scenario, clock
        self.segments = segments = Segments.of(scenario)
        segment, self.home = segments.cells
        self.first = offsets(segments.count)[:-1]
        self.last = self.first + segments.count - 1
        self.diagram = segments.diagram.take(segment)
        self.C, self.c, self.rate = segments.capacities_vph(np.ones(segments.trunks), scenario.signals)
        self.alpha = segments.shares(0)
        self.common, self.free = segments.common_lanes(), np.ones(len(self.c))

        self.rho = segments.initial_vehicles(0) * 1000 / scenario.cell_size_m
        self.mu = self.rho[self.last][segments.source] * self.alpha
        self.moving, self.stop_line = self.rho[self.last], segments.stop_line
        self.waiting = np.zeros(segments.trunks)
        self.passed = np.zeros(len(self.mu))

        network = scenario.network
        self.priority = Priority.under(network, scenario.signals)
        self.light = phase_lights(network, scenario.signals)
        plans = {plan.controller: (plan.cycle_s, plan.offset_s) for plan in scenario.signals}
        timing = [plans.get(name, (clock.dt, 0.0)) for name in network.movements["controller"]]
        self.cycle, self.offset = np.reshape(timing, (-1, 2)).T[:, :, None]
        self.phase_s = self.light.part * self.cycle
        self.phase_start = np.cumsum(self.phase_s, axis=1) - self.phase_s + self.light.lost_s
        self.phase_s = self.phase_s - self.light.lost_s
        self.gap_columns = network.movements[["lanes", "critical_gap_s", "follow_up_s"]].to_numpy(float).T
        flow_vph = scenario.demand.steady_flow(network)[1]
        self.factor, self.feeder = self.priority.adjustment(flow_vph), segments.feeders(flow_vph)
        self.blocking = blocking(
            self.priority, scenario.signals, flow_vph, self.common.other, 1 - self.common.part
        )
        self.queues = np.flatnonzero(
            has_queue(network) & (self.priority.permitted + self.priority.on_red > 0)
        )
        self.flux = np.zeros(len(self.mu))
        self.c_gaps = self.gap_capacity(self.flux[self.priority.other], self.flux)

    def green(self, time_s: float) -> tuple[Floats, Floats]:
        """The fractions of the step in which each outlet is protected, and in which it gives way."""

        def spent(until_s: float) -> Floats:
            cycles, rest = np.divmod(until_s - self.offset, self.cycle)
            return cycles * self.phase_s + np.clip(rest - self.phase_start, 0, self.phase_s)

        part = (spent(time_s + self.clock.dt) - spent(time_s)) / self.clock.dt
        protected, permitted = np.ones(len(self.mu)), np.zeros(len(self.mu))
        protected[: len(part)] = (part * self.light.free).sum(axis=1)
        permitted[: len(part)] = (part * self.light.by_gaps).sum(axis=1)
        return protected, permitted

    def gap_capacity(self, flux: Floats, d: Floats) -> Floats:
        """`c_ij` of each outlet while it gives way, from the flow of each pair's other movement."""
        priority, (lanes, critical_gap_s, follow_up_s) = self.priority, self.gap_columns
        leaving = np.maximum(d[priority.other] - QUEUE_DEMAND, 0) / (1 - QUEUE_DEMAND)
        weight = priority.weight * (1 + (QUEUE_WEIGHT - 1) * leaving * priority.network.lit[priority.other])
        opposing = total_by(priority.mine, weight * flux, len(lanes))
        by_gaps = self.factor * gap_capacity_vph(
            opposing, critical_gap_s, follow_up_s, priority.least / self.factor
        )
        by_gaps = lanes * np.minimum(by_gaps, 3600 / follow_up_s)
        return np.minimum(self.c, np.pad(by_gaps, (0, len(self.c) - len(lanes))))

    def released(self, c: Floats, d: Floats, demand: Floats, supply: Floats) -> Floats:
        """What each give-way queue lets out of its capacity: `F = (c/lanes)·r·n_own/(r + n_all)`."""
        rows, km = self.queues, self.scenario.cell_size_m / 1000
        i = self.segments.source[rows]
        r, speed, last = self.segments.lanes[i], self.segments.diagram.speed_kmh[i], self.rho[self.last][i]
        behind = np.zeros(len(rows))
        for k in np.flatnonzero(d[rows] > 0.999):
            behind[k] = self.held_behind(i[k], demand, supply)
        own = self.mu[rows] * (km + ratio(behind, last))
        ahead = total_by(i, np.maximum(own - self.flux[rows] * km / speed, 0), len(self.last))[i]
        ahead += r / (1 + ahead / (r * LONG_QUEUE))
        in_front = np.maximum(1 - self.priority.network.lit[rows] * (last - self.mu[rows]) * km / r, 0)
        rate, c = c[rows] * r / self.gap_columns[0, rows], c.copy()
        c[rows] = np.minimum(rate * own * in_front / (ahead + rate * km / speed), c[rows])
        return c

    def held_behind(self, segment: int, demand: Floats, supply: Floats) -> float:
        """The vehicles that a last cell holds back in those before it, along their main stream."""
        held, part, cell = 0.0, 1.0, self.last[segment]
        for _ in range(MOST_CELLS):
            own, room = part, supply[cell]
            if cell == self.first[segment]:
                held += part * (self.waiting[segment] if segment < len(self.waiting) else 0)
                if (outlet := self.feeder[segment]) < 0:
                    break
                room *= self.C[self.segments.source[outlet]] / self.C[segment]
                segment = self.segments.source[outlet]
                cell = self.last[segment] + 1
                own, part = (
                    part * float(ratio(self.mu[outlet], self.rho[cell - 1])),
                    part * self.alpha[outlet],
                )
            cell -= 1
            if demand[cell] <= room:
                break
            standing = (
                (self.rho[cell] - room / self.diagram.speed_kmh[cell]) * self.scenario.cell_size_m / 1000
            )
            onset = min(4 * float(ratio(demand[cell] - room, room, 1.0)), 1)
            held, part = held + own * onset * standing, part * onset
        return held

    def free_lanes(self, phi: Floats, d: Floats, s: Floats, protected: Floats, permitted: Floats) -> Floats:
        """The part of each outlet's lanes that is not held by others with whom it has lanes in common."""
        mine, other, weight, spread, part, full = self.common
        waiting = self.blocking * (1 - ratio(self.c_gaps, self.c))[other]
        moving = (protected[other] + permitted[other] * (1 - waiting)) * s[other]
        vehicles = self.rho[self.last][self.segments.source[other]] * self.scenario.cell_size_m / 1000
        dense = (self.diagram.demand(self.rho)[self.last] / self.C)[self.segments.source[other]]
        present = moving * d[other] + (1 - moving) * np.minimum(vehicles / full, dense)
        wanted = np.maximum(1 - (1 - present) * spread, 0)
        held = weight * phi[other] * np.minimum(wanted, 1 - part * moving)
        return np.maximum(1 - total_by(mine, held, len(phi)), MIN_GAP_SHARE)

    def step(self, step: int) -> None:
        """One step of the scheme."""
        first, last, i, j = self.first, self.last, self.segments.source, self.segments.target
        hours = self.clock.dt / 3600
        lam = hours * 1000 / self.scenario.cell_size_m
        demand, supply = self.diagram.demand(self.rho), self.diagram.supply(self.rho)

        # The junction flux. With equal roads it is the paper's (μ/ω)·g(ω_i, ω_j).
        # Those who stand at lights have crossed the last cell already, and can all leave.
        forward = lam * self.diagram.speed_kmh[last]
        sooner = self.stop_line * (self.rho[last] - self.moving) * (1 - forward) / lam
        d, s = (
            np.minimum((demand[last] + sooner) / self.C, 1)[i],
            np.where(j == EXIT, 1, (supply[first] / self.C)[j]),
        )
        phi = ratio(self.mu, self.rho[last][i])
        protected, permitted = self.green(float(self.clock.time_s(step)))
        if step % self.clock.gap_steps == 0:
            self.free = self.free_lanes(phi, d, s, protected, permitted)
        multipath = phi * self.rate * self.free * np.minimum(d, s)
        flux = protected * np.minimum(multipath, self.c * s) + permitted * np.minimum(
            multipath, self.c_gaps * s
        )
        if step % self.clock.gap_steps == 0:
            mine, other = self.priority.mine, self.priority.other
            standing = ((1 - protected - permitted) * phi * d * self.c)[other] * (
                permitted[mine] < WHOLE_STEP
            )
            self.c_gaps = self.released(self.gap_capacity(flux[other] + standing, d), d, demand, supply)
        self.flux = flux

        # New vehicles take the supply that the junction leaves.
        entering = total_by(j[j != EXIT], flux[j != EXIT], len(first))
        trunks = slice(self.segments.trunks)
        self.waiting += self.scenario.demand.inflow_vph[0] * hours
        joining = np.minimum(self.waiting / hours, np.maximum(supply[first] - entering, 0)[trunks])
        self.waiting -= joining * hours
        entering[trunks] += joining

        # Godunov's scheme along the arcs, with g(ρ₋, ρ₊) = min(demand(ρ₋), supply(ρ₊)).
        g_in = np.minimum(np.roll(demand, 1), supply)
        g_in[first] = entering
        self.rho += lam * (g_in - np.roll(g_in, -1))

        # The last cell holds a density for each movement, and its total is their sum.
        self.mu += lam * (self.alpha * g_in[last][i] - flux)
        self.rho[last] = total_by(i, self.mu, len(last))
        self.moving = np.minimum(self.moving * (1 - forward) + lam * g_in[last], self.rho[last])
        self.passed += flux * hours

    def run(self) -> Floats:
        """Take all the steps, and return the density of each of the scenario's cells."""
        for step in range(self.clock.steps):
            self.step(step)
        return total_by(self.home, self.rho, len(self.scenario.cells))
