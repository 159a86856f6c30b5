"""The global multipath scheme: a density `μ` for each path, on that path's own cells."""

from __future__ import annotations

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from citytraffic.model.demand import Paths
from citytraffic.model.scenario import Scenario
from citytraffic.results.path_frames import PathFrames
from citytraffic.routing.paths import (
    check_path_cells,
    check_paths,
    lists_every_way,
    path_names,
    path_parts,
    paths_of,
)
from citytraffic.solver.clock import Clock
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
from citytraffic.solver.rules import Outlets, Rules, outlet_flux
from citytraffic.solver.segments import EXIT, Segments
from citytraffic.solver.stepper import Conditions
from citytraffic.util.arrays import Floats, Ints, offsets, ratio, total_by
from citytraffic.util.checks import InputError
from citytraffic.util.compiled import compiled, inner

#: With more values than this in the paths' history, only their final densities are kept.
_HISTORY_VALUES = 10_000_000


class Streams(NamedTuple):
    """The paths, end to end. A slot is a cell or, for a last cell, the outlet that the path takes."""

    start: Ints  # [path], and one more for the end
    origin: Ints
    part: Floats  # of the vehicles that join at its origin
    slot: Ints  # [entry]
    vehicles: Floats  # [entry]: μ
    held: Floats  # [slot]: Σ μ; `Road.vehicles` and `Outlets.vehicles` are views of it
    leaving: Floats  # [slot]: the part of it that moves on in this step


@inner
def multipath_flux(road: Road, turns: Turns, outlets: Outlets) -> None:
    """The junction flux of the local scheme, with `φ` from the paths that are in the last cell."""
    for outlet, i in enumerate(turns.source):
        wanted = outlets.vehicles[outlet] / max(road.last[i], TINY) * outlets.rate[outlet]
        free, by_gaps = (
            (outlets.protected[outlet], outlets.capacity[outlet]),
            (outlets.permitted[outlet], outlets.release[outlet]),
        )
        outlets.flux[outlet] = outlet_flux(wanted, road.d[i], turns.s[outlet], *free, *by_gaps)


@inner
def transport(road: Road, turns: Turns, outlets: Outlets, streams: Streams) -> None:
    """`μ_k ← μ_k − (dt/dx)·(μ_k/ω_k·g_k − μ_k−1/ω_k−1·g_k−1)` along each path, and `ω = Σ μ`."""
    held, leaving, mu, cells = streams.held, streams.leaving, streams.vehicles, len(road.flux)
    for slot in range(len(held)):
        flux = road.flux[slot] if slot < cells else outlets.flux[slot - cells]
        leaving[slot] = min(flux / max(held[slot], TINY), 1.0)
        held[slot] = 0.0
    for path, origin in enumerate(streams.origin):
        behind = road.joining[origin] * streams.part[path]
        for k in range(np.uint64(streams.start[path]), np.uint64(streams.start[path + 1])):
            slot = streams.slot[k]
            out = mu[k] * leaving[slot]
            left = mu[k] + (behind - out)
            mu[k] = left if left > TINY else 0.0
            held[slot] += mu[k]
            behind = out
    total_last_cells(road, turns, outlets)


@compiled
def advance(
    road: Road,
    turns: Turns,
    outlets: Outlets,
    rules: Rules,
    ghosts: Boundaries,
    streams: Streams,
    first: int,
    last: int,
) -> None:
    """Take some steps."""
    for step in range(first, last):
        begin_step(road, turns, outlets, rules, ghosts, step, step - first)
        multipath_flux(road, turns, outlets)
        finish_step(road, turns, outlets, rules, ghosts, step)
        transport(road, turns, outlets, streams)


class GlobalStepper(Roadway):
    """The state of the global scheme. It keeps the paths' densities at the steps in `edges`."""

    def __init__(self, scenario: Scenario, clock: Clock, dtype: DTypeLike, edges: Ints) -> None:
        self._paths = paths = paths_of(scenario)
        check_paths(scenario, paths)
        check_path_cells(len(paths), scenario.cells.count[paths.arcs].sum())
        if not lists_every_way(scenario, paths) and (np.ptp(scenario.demand.share, axis=0) > 1e-6).any():
            logging.getLogger("citytraffic").warning(
                "The preferences change over time, but the global scheme keeps each origin's mix of paths."
            )
        segments = Segments.of(scenario)
        self._driven = paths = _with_leftovers(segments, paths)
        unlisted = np.setdiff1d(paths.destination, segments.source[segments.target == EXIT])
        segments = replace(
            segments,
            source=np.concatenate((segments.source, unlisted)),
            target=np.concatenate((segments.target, np.full(len(unlisted), EXIT))),
        )
        super().__init__(segments, clock, dtype)

        start, slot = _slots(segments, paths)
        slot_cell = np.concatenate((np.arange(len(self._cell_home)), self._last[segments.source]))
        cell = slot_cell.astype(np.int32)[slot]
        self._cell = self._cell_home.astype(np.int32)[cell]
        vehicles = self._initial_vehicles(start, cell).astype(dtype)
        self._held[:] = total_by(slot, vehicles, len(self._held))
        self._road.vehicles[:] = total_by(cell, vehicles, len(self._cell_home))
        self._streams = Streams(
            start, paths.origin, np.zeros(len(paths)), slot, vehicles, self._held, np.zeros_like(self._held)
        )

        kept = edges if len(edges) * len(slot) <= _HISTORY_VALUES else edges[-1:]
        self._row_of_step = {step: row for row, step in enumerate(kept.tolist())}
        self._history = np.zeros((len(kept), len(slot)), dtype)
        self._remember(0)

    def configure(self, conditions: Conditions) -> None:
        """Also share each origin's vehicles between its paths."""
        super().configure(conditions)
        self._streams.part[: len(self._paths)] = path_parts(self._scenario, self._paths, conditions.period)

    def path_frames(self) -> PathFrames:
        """What was kept of the paths' densities."""
        times_s = self._clock.time_s(np.array(list(self._row_of_step)))
        return PathFrames(path_names(self._driven), self._streams.start, self._cell, times_s, self._history)

    def _take_steps(self, rules: Rules, ghosts: Boundaries, first: int, last: int) -> None:
        advance(self._road, self._turns, self._outlets, rules, ghosts, self._streams, first, last)
        self._remember(last)

    def _remember(self, step: int) -> None:
        if step in self._row_of_step:
            per_km = 1000 / self._scenario.cell_size_m
            self._history[self._row_of_step[step]] = self._streams.vehicles * per_km

    def _initial_vehicles(self, start: Ints, cell: Ints) -> Floats:
        """Share each cell's vehicles between the paths that drive it, by their flows."""
        scenario, paths, omega = self._scenario, self._paths, self._road.vehicles
        flow = paths.flow_vph
        if lists_every_way(scenario, paths):
            part = path_parts(scenario, paths, scenario.demand.period_at(scenario.start_s))
            flow = part * total_by(paths.origin, flow, len(scenario.network.arcs))[paths.origin]
        # Where no path has any flow, they share equally.
        weight = np.repeat(np.pad(flow, (0, len(self._driven) - len(flow))) + TINY, np.diff(start))
        total = total_by(cell, weight, len(omega))
        stranded = (total == 0) & (omega > 1e-9 * self._jam[self._cell_segment])
        if stranded.any():
            arc = scenario.network.arcs.index[self._segments.arc[self._cell_segment[stranded.argmax()]]]
            raise InputError(f"Arc {arc!r} starts with vehicles that no path takes. Add a path through it.")
        weight *= ratio(omega, total)[cell]
        return weight


def _with_leftovers(segments: Segments, paths: Paths) -> Paths:
    """Add a short path without flow for each turning lane that starts with vehicles, and that no path takes.

    An arc's initial density covers all its lanes, even when the paths on it use only some.
    """
    scenario = segments.scenario
    network, order = scenario.network, np.arange(len(segments.arc))
    vehicles = segments.initial_vehicles(scenario.demand.period_at(scenario.start_s))
    loaded = total_by(segments.cells[0], vehicles, len(order)) > 0
    loaded &= (order >= segments.trunks) & np.isin(segments.arc, paths.arcs)
    taken = paths.movements(network)
    loaded[segments.source[taken[taken >= 0]]] = False
    lanes, movements = np.unique(segments.source[: len(network.movements)], return_index=True)
    turns = movements[loaded[lanes]]
    return Paths(
        np.append(paths.start, paths.start[-1] + 2 * np.arange(1, len(turns) + 1)),
        np.append(paths.arcs, np.column_stack((network.from_row[turns], network.to_row[turns]))),
        np.pad(paths.flow_vph, (0, len(turns))),
        (*path_names(paths), *(f"initial vehicles of {name}" for name in network.movements.index[turns])),
    )


def _slots(segments: Segments, paths: Paths) -> tuple[Ints, Ints]:
    """Where each path's entries start, and the slot of each entry."""
    size, outlets = len(segments.arc), np.arange(len(segments.source))
    exit_of, outlet_into = np.zeros((2, size), np.int64)
    exits = segments.target == EXIT
    exit_of[segments.source[exits]] = outlets[exits]
    outlet_into[segments.target[~exits]] = outlets[~exits]

    # On each arc a path drives the trunk, and then the branch of its movement if there is one.
    taken = paths.movements(segments.scenario.network)
    out = np.where(taken < 0, exit_of[paths.arcs], taken)
    branch = segments.source[out]
    driven = np.column_stack((branch >= segments.trunks, np.ones(len(out), bool)))
    outlet = np.column_stack((outlet_into[branch], out))[driven]
    segment = segments.source[outlet]

    first, leg = offsets(segments.count), offsets(segments.count[segment])
    slot = np.repeat((first[segment] - leg[:-1]).astype(np.int32), np.diff(leg))
    slot += np.arange(len(slot), dtype=np.int32)
    slot[leg[1:] - 1] = first[-1] + outlet
    return leg[offsets(driven.sum(axis=1))[paths.start]], slot.view(np.uint32)
