"""The gradient of a short run's delay by each change of lights, from one backward pass through the scheme.

The rates in common lanes count as given, and a give-way queue as if it were alone in its last cell.
"""

from collections import namedtuple

import numpy as np
from numba import njit

from citytraffic.solver import kernel
from citytraffic.solver.packs import WIDTH
from citytraffic.solver.threads import Shift

#: [step, place]: the state before each step, and what held during it.
Tape = namedtuple("Tape", "cells mu moving waiting release arriving share rate protected permitted c weight")
Places = namedtuple("Places", "segment first_cell cell outlet source target")


@njit
def forward(arguments, edges, board, tape):
    cells, roads, outlets = arguments[3:6]
    for step in range(len(tape.cells)):
        tape.cells[step], tape.mu[step], tape.release[step] = (
            cells.vehicles,
            outlets.vehicles,
            outlets.release,
        )
        tape.moving[step], tape.waiting[step] = roads.moving, roads.waiting
        kernel.advance(*arguments, edges, Shift(step, step + 1, -1, 0, 1, 1, board, 0))
        tape.arriving[step], tape.share[step], tape.rate[step] = roads.arriving, outlets.share, outlets.rate
        tape.protected[step], tape.permitted[step] = outlets.protected, outlets.permitted
        tape.c[step], tape.weight[step] = arguments[6].gaps.by_gaps, arguments[6].gaps.foe_weight


@njit
def backward(tape, at, diagrams, capacity, stop_line, gaps, gap_steps, warm_steps):
    """[kind of green, step, outlet]: how the delayed vehicle-steps grow with the green part of a step."""
    v, w, most, jam = diagrams
    size, found = len(v), np.zeros((2, *tape.mu.shape))
    # A name that begins with `by_` is the derivative of the delay by that value.
    by_cell, by_mu = np.zeros(tape.cells.shape[1]), np.zeros(tape.mu.shape[1])
    by_moving, by_waiting = np.zeros(size), np.zeros(size)
    by_release, by_passing, by_queue = np.zeros((3, len(by_mu)))
    last, d, s, entering, into_last, out = np.zeros((6, size))
    by_last, by_d, by_s, by_entering, by_into_last, by_after = np.zeros((6, size))
    for step in range(len(tape.cells) - 1, -1, -1):
        x, mu, counts = tape.cells[step], tape.mu[step], 1.0 * (step >= warm_steps)
        greens = tape.protected[step], tape.permitted[step]
        limits = capacity, tape.release[step]
        by_passing[:] = by_queue[:] = 0
        for member in (
            gaps.member if step % gap_steps == 0 and step + 1 < len(tape.cells) else gaps.member[:0]
        ):
            o, c, row = gaps.outlet[member], tape.c[step, member], member // WIDTH
            by_log, by_release[o] = by_release[o] * tape.release[step + 1, o], 0
            by_queue[o] = by_log * (1 - tape.release[step + 1, o] / max(c, 1e-9)) / max(mu[o], 1e-9)
            if 1.001 * gaps.least[member] * gaps.unopposed[member] < c < gaps.capacity[member]:
                for foe in np.arange(gaps.foe_rows[row], gaps.foe_rows[row + 1]) * WIDTH + member % WIDTH:
                    by_passing[gaps.foe_outlet[foe]] -= by_log * tape.weight[step, foe]
        for k, i in enumerate(at.segment):
            last[i] = x[at.cell[at.first_cell[k + 1] - 1]]
            standing = stop_line[i] * (last[i] - tape.moving[step, i])
            d[i] = min((v[i] * last[i] + standing * (1 - v[i])) / most[i], 1)
            s[i] = min(w[i] * max(jam[i] - x[at.cell[at.first_cell[k]]], 0) / most[i], 1)
            entering[i] = out[i] = by_last[i] = by_d[i] = by_s[i] = by_into_last[i] = 0
        for k, o in enumerate(at.outlet):
            i, j = at.source[k], at.target[k]
            room = s[j] if j >= 0 else 1.0
            wanted = mu[o] / max(last[i], 1e-12) * tape.rate[step, o] * min(d[i], room)
            flux = greens[0][o] * min(wanted, limits[0][o] * room) + greens[1][o] * min(
                wanted, limits[1][o] * room
            )
            out[i] += flux
            if j >= 0:
                entering[j] += flux

        for k, i in enumerate(at.segment):
            first, end = at.first_cell[k], at.first_cell[k + 1] - 1
            queue, room = tape.waiting[step, i] + tape.arriving[step, i], max(s[i] * most[i] - entering[i], 0)
            into_last[i] = entering[i] + min(queue, room)
            if end > first:
                into_last[i] = min(v[i] * x[at.cell[end - 1]], most[i], w[i] * max(jam[i] - last[i], 0))
            by_after[i] = by_cell[at.cell[end]]
            if tape.moving[step, i] * (1 - v[i]) < last[i] - out[i]:
                by_into_last[i], by_moving[i] = by_moving[i], by_moving[i] * (1 - v[i])
            else:
                by_after[i], by_moving[i] = by_after[i] + by_moving[i], 0
        for k, o in enumerate(at.outlet):
            by_mu[o] += by_after[at.source[k]]
            by_into_last[at.source[k]] += tape.share[step, o] * by_mu[o]

        for k, i in enumerate(at.segment):
            first, end = at.first_cell[k], at.first_cell[k + 1] - 1
            by_cell[at.cell[end]], by_inflow = counts, by_into_last[i]
            for cell in range(end - 1, first - 1, -1):
                here, ahead = at.cell[cell], at.cell[cell + 1]
                by_flux, by_inflow = by_inflow - by_cell[here] - counts / v[i], by_cell[here]
                by_cell[here] += counts
                sent, room = v[i] * x[here], w[i] * max(jam[i] - x[ahead], 0)
                if sent < min(room, most[i]):
                    by_cell[here] += v[i] * by_flux
                elif room < most[i]:
                    by_cell[ahead] -= w[i] * by_flux
            by_waiting[i] += counts
            by_entering[i] = by_inflow
            if tape.waiting[step, i] + tape.arriving[step, i] <= max(s[i] * most[i] - entering[i], 0):
                by_waiting[i] = by_inflow
            elif s[i] * most[i] > entering[i]:
                by_s[i], by_entering[i] = (by_inflow - by_waiting[i]) * most[i], by_waiting[i]

        for k, o in enumerate(at.outlet):
            i, j = at.source[k], at.target[k]
            room, held = s[j] if j >= 0 else 1.0, max(last[i], 1e-12)
            by_flux = (by_entering[j] if j >= 0 else 0.0) - by_mu[o] - counts / v[i] + by_passing[o]
            full = mu[o] / held * tape.rate[step, o]
            wanted, by_wanted, by_room = full * min(d[i], room), 0.0, 0.0
            for kind in range(2):
                found[kind, step, o] = by_flux * min(wanted, limits[kind][o] * room)
                if wanted <= limits[kind][o] * room:
                    by_wanted += by_flux * greens[kind][o]
                else:
                    by_room += by_flux * greens[kind][o] * limits[kind][o]
                    by_release[o] += kind * by_flux * greens[kind][o] * room
            by_mu[o] += by_queue[o] + by_wanted * tape.rate[step, o] * min(d[i], room) / held
            by_last[i] -= by_wanted * wanted / held
            if d[i] <= room:
                by_d[i] += by_wanted * full
            else:
                by_room += by_wanted * full
            if j >= 0:
                by_s[j] += by_room
        for k, i in enumerate(at.segment):
            if d[i] < 1:
                by_last[i] += by_d[i] * (v[i] + stop_line[i] * (1 - v[i])) / most[i]
                by_moving[i] -= by_d[i] * stop_line[i] * (1 - v[i]) / most[i]
            by_cell[at.cell[at.first_cell[k + 1] - 1]] += by_last[i]
            by_cell[at.cell[at.first_cell[k]]] -= by_s[i] * w[i] / most[i] * (s[i] < 1)
    return found


def by_phase_end(stepper, clock, warm_steps):
    """[plan, phase]: how the mean delayed vehicles grow when the phase ends a second later in every cycle."""
    segments, layout, junctions = stepper._segments, stepper._layout, stepper._junctions
    place, lights = layout.places.segment, junctions.rules.lights
    cells, roads, outlets = len(stepper._cells.vehicles), len(stepper._roads.last), len(stepper._outlets.flux)
    sizes = cells, outlets, roads, roads, outlets, roads, outlets, outlets, outlets, outlets
    gaps = junctions.rules.gaps
    sizes += len(gaps.outlet), len(gaps.foe_outlet)
    tape = Tape(*(np.empty((clock.steps, size), np.float32) for size in sizes))
    forward(stepper._advance.args, stepper.no_edges, np.zeros(2, np.int64), tape)
    target = np.where(segments.target < 0, -1, place[segments.target])
    first_cell = np.append(0, np.cumsum(segments.count))
    at = Places(place, first_cell, layout.cell, layout.places.outlet, place[segments.source], target)
    by_green = backward(
        tape,
        at,
        junctions.diagrams,
        stepper._outlets.capacity,
        stepper._roads.stop_line,
        gaps,
        clock.gap_steps,
        warm_steps,
    )
    return _at_changes(by_green, lights, clock.start_s, clock.dt) / (clock.steps - warm_steps)


@njit
def _at_changes(by_green, lights, start_s, dt):
    found = np.zeros(lights.phase_end_s.shape)
    for plan, phases in enumerate(lights.phases):
        cycle_s = lights.phase_end_s[plan, phases - 1]
        for phase in range(phases):
            ends_s = lights.offset_s[plan] + lights.phase_end_s[plan, phase] - start_s
            for head in range(lights.first_head[plan], lights.first_head[plan + 1]):
                heads, o = lights.first_head[plan + 1] - lights.first_head[plan], lights.target[head]
                light = lights.light[lights.first_light[plan] + head - lights.first_head[plan] :: heads]
                after = (phase + 1) % phases
                for shown, sign, late_s in ((phase, 1.0, 0.0), (after, -1.0, light[after, 2])):
                    for time_s in np.arange(
                        (ends_s + late_s) % cycle_s, (by_green.shape[1] - 1) * dt, cycle_s
                    ):
                        free, by_gaps = by_green[:, int(time_s / dt), o]
                        own = free * light[shown, 0] + by_gaps * light[shown, 1]
                        found[plan, phase] += sign * own / dt
    return found
