"""Let the drivers whom a change to some roads affects choose their routes again."""

from __future__ import annotations

import logging
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from citytraffic.model.demand import Demand, Paths
from citytraffic.model.network import RESIDENT, Network
from citytraffic.model.scenario import Scenario
from citytraffic.routing.assignment import Assignment, Flows
from citytraffic.routing.graph import vehicles_on
from citytraffic.routing.path_sets import distinct, joined, passes, path_cost_s, some_paths, taken_in_order
from citytraffic.routing.trips import mean_trips, trips_for
from citytraffic.study.edits.carrying import both_networks, carried, set_preferences
from citytraffic.study.edits.detours import Detours
from citytraffic.study.edits.passing_traffic import TRACE_VPH, Stretches
from citytraffic.study.edits.periods import Period
from citytraffic.study.edits.tables import opening
from citytraffic.study.edits.trip_ends import open_ends
from citytraffic.util.arrays import Bools, Floats, Ints
from citytraffic.util.checks import InputError

logger = logging.getLogger("citytraffic")

#: Drivers divert this long before a road closes, so that none is caught in the lane that leads into it.
NOTICE_S = 180.0
#: Drivers switch a group at a time, so that later ones see the traffic on the detours.
_GROUPS = 20
#: Then each group chooses again, with all the others on the road.
_ITERATIONS = 3
#: A stretch that takes this much longer than it needs is cut shorter, up to so many times.
_WANDER_S, _CUTS = 10.0, 6
#: Nobody changes their route to gain less than the first time, and everybody does for the second.
_WORTH_S, _SURE_S = 1.0, 30.0


class _Choice(NamedTuple):
    """The traffic after drivers have chosen; and of it, what has no way round."""

    flows: Flows
    trips: Paths | None = None
    stranded_vph: float = 0.0
    stranded_for_good_vph: float = 0.0


def rerouted(before: Scenario, after: Scenario, arcs: pd.Index, period: Period, change: str) -> Demand:
    """The demand of `after`, in which some drivers have chosen again during a period.

    They are those who drive one of the `arcs`, and those whose route is no longer there. `change` says in
    words what has happened to which street.
    """
    network = both_networks(before.network, after.network)
    demand = carried(before.demand, before.network, network)
    marked = network.arcs.index.isin(arcs) | ~network.arcs.index.isin(after.network.arcs.index)
    before, after, always = _with_notice(before), _with_notice(after), period == Period()
    period = replace(period, start_s=max(0.0, period.start_s - NOTICE_S))
    changes = [time_s for closure in after.closures for time_s in (closure.start_s, closure.end_s)]
    times = sorted({0.0, *demand.start_s[1:].tolist(), *period.cut(changes), period.end_s} - {math.inf})
    periods = [demand.period_at(time_s) for time_s in times]
    inflow, exits, share = demand.inflow_vph[periods], demand.exit_share[periods], demand.share[periods]

    stranded_vph, shifts, trips, most_vph = 0.0, np.zeros(len(marked)), demand.paths, 0.0
    for k, time_s in enumerate(times):
        old = Flows.of(network, demand, periods[k]) if time_s >= period.start_s else None
        if old and time_s in period:
            usual, roads = Detours(before, time_s, network), Detours(after, time_s, network)
            new = _choose_again(usual, roads, demand.paths, old, marked)
            if new.stranded_for_good_vph > TRACE_VPH:
                raise InputError(
                    f"If {change}, {new.stranded_for_good_vph:.4g} veh/h are cut off with no way round."
                )
            stranded_vph = max(stranded_vph, new.stranded_vph)
            lost = np.maximum(old.entering - new.flows.entering, 0)
            shifts = max(shifts, lost + np.maximum(old.leaving - new.flows.leaving, 0), key=np.sum)
            shut = ~roads.graph("car").open & (usual.graph("car").open | roads.closed[network.to_row])
            set_preferences(network, old, new.flows, shut, inflow[k], exits[k], share[k])
            if always and new.trips is not None and old.entering.sum() > most_vph:
                trips, most_vph = new.trips, old.entering.sum()
        elif old:
            # Traffic that is still on a detour must be able to finish it.
            unused = np.bincount(network.to_row, old.turning, len(marked)) + old.entering < TRACE_VPH
            exits[k, unused] = exits[k - 1, unused]
            share[k, unused[network.from_row]] = share[k - 1, unused[network.from_row]]
    _warn(network, opening(change), stranded_vph, shifts)

    moved = abs(share - demand.share[periods]).max(axis=0, initial=0)
    same = len(times) == len(demand.start_s) and not moved.any() and np.array_equal(inflow, demand.inflow_vph)
    demand = replace(
        demand,
        inflow_vph=inflow,
        exit_share=exits,
        share=share,
        start_s=times,
        source=np.where(moved > 0.01, "estimated", demand.source),
        paths=demand.paths if same or demand.paths is None or trips is None else replace(trips, names=()),
    )
    demand = carried(demand, network, after.network)
    if always and not same and len(times) > 1 and demand.paths is not None:
        end_s = after.start_s + after.duration_s
        demand = replace(demand, paths=mean_trips(after.network, demand, after.start_s, end_s))
    return demand


def _warn(network: Network, change: str, stranded_vph: float, shifts_vph: Floats) -> None:
    if stranded_vph > TRACE_VPH:
        logger.warning(
            "%s: %.5g veh/h have no way round the closure, and wait in front of it.", change, stranded_vph
        )
    if shifts_vph.sum() >= 0.5:
        names = network.arcs["name"].mask(network.arcs["name"] == "", "arc " + network.arcs.index)
        logger.warning(
            "%s: %.0f starts and ends of trips an hour are cut off, most of them on %s. "
            "They move to the nearest open road.",
            *(change, shifts_vph.sum(), pd.Series(shifts_vph).groupby(names.to_numpy()).sum().idxmax()),
        )


def _with_notice(scenario: Scenario) -> Scenario:
    early = tuple(replace(closure, start_s=closure.start_s - NOTICE_S) for closure in scenario.closures)
    return replace(scenario, closures=early) if early else scenario


def _choose_again(usual: Detours, roads: Detours, known: Paths | None, old: Flows, marked: Bools) -> _Choice:
    network, closed = roads.network, roads.closed
    if old.entering.sum() < TRACE_VPH:
        return _Choice(old)
    trips = trips_for(network, old, known)
    vehicle = _vehicles(usual, roads, trips)
    barred, turns = _barred(roads, trips, vehicle)
    affected = np.flatnonzero(barred | passes(trips, marked))
    if not len(affected):
        return _Choice(old, trips)
    whole = np.zeros(len(affected), np.int64)
    stretches = Stretches(taken_in_order(trips, affected), whole, whole, vehicle[affected])
    stretches, origin, destination = _narrowed(usual, roads, stretches, old, marked | turns)

    paths, routable = stretches.paths, origin >= 0
    blocked = barred[affected] | passes(paths, closed & marked)
    stranded_vph = [float(paths.flow_vph[own & ~routable].sum()) for own in (blocked, barred[affected])]
    # Those who drive into an earlier closure were told not to reroute for it.
    free = np.flatnonzero(routable & (blocked | ~passes(paths, closed)) & (paths.flow_vph > 0))
    if not len(free):
        return _Choice(old, trips, *stranded_vph)
    wishes = stretches.vehicle[free], origin[free], destination[free]
    flows, rows, detours = _switch(usual, roads, old, taken_in_order(paths, free), blocked[free], *wishes)

    left_vph = trips.flow_vph - np.bincount(affected[free[rows]], detours.flow_vph, len(trips))
    stay = some_paths(trips, left_vph * (left_vph > 1e-9 * trips.flow_vph))
    return _Choice(flows, distinct(joined([stay, stretches.spliced(free[rows], detours)]))[0], *stranded_vph)


def _vehicles(usual: Detours, roads: Detours, trips: Paths) -> Ints:
    """Who drives each trip. Where through traffic is kept out, those who have business there may enter."""
    network, vehicle = roads.network, vehicles_on(usual.network, trips)
    private = (network.movements["access"] == RESIDENT).to_numpy()
    if private.any():
        inside = np.isin(np.arange(len(network.arcs)), network.to_row[private])
        origin, destination, graph = trips.origin, trips.destination, roads.graph("car")
        for k in np.flatnonzero((vehicle == "car") & passes(trips, inside)):
            if inside[origin[k]] or not graph.reachable(int(origin[k]))[destination[k]]:
                vehicle[k] = RESIDENT
    return vehicle


def _barred(roads: Detours, trips: Paths, vehicle: Ints) -> tuple[Bools, Bools]:
    """The trips that take a turn which they no longer may, and the arcs on both sides of such turns."""
    network, taken = roads.network, trips.movements(roads.network)
    hit, arcs = np.zeros(len(taken), bool), np.zeros(len(network.arcs), bool)
    for name in set(vehicle):
        hit |= np.append(roads.barred(name), False)[taken] & np.repeat(vehicle == name, np.diff(trips.start))
    arcs[network.from_row[taken[hit]]] = arcs[network.to_row[taken[hit]]] = True
    return np.logical_or.reduceat(hit, trips.start[:-1]), arcs


def _narrowed(
    usual: Detours, roads: Detours, stretches: Stretches, flows: Flows, marked: Bools
) -> tuple[Stretches, Ints, Ints]:
    """The parts of some trips that choose again, and the arcs between which each can still drive.

    Some trips are not on the best way between their ends. A new route would straighten them, and credit that
    to the change, so they keep their outer parts.
    """
    origin, destination = open_ends(roads, stretches)
    cost_s, doubtful = usual.cost_s(flows.turning), np.ones(len(origin), bool)
    for _ in range(_CUTS):
        if not doubtful.any():
            break
        paths = taken_in_order(stretches.paths, np.flatnonzero(doubtful))
        own_s = path_cost_s(paths, paths.movements(usual.network), cost_s)
        best_s, _ = usual.best(stretches.vehicle[doubtful], paths.origin, paths.destination, cost_s)
        doubtful[doubtful] = own_s > best_s + _WANDER_S
        first, last = open_ends(roads, stretches.shortened(marked, doubtful))
        doubtful &= first >= 0
        stretches = stretches.shortened(marked, doubtful)
        origin, destination = np.where(doubtful, first, origin), np.where(doubtful, last, destination)
    return stretches, origin, destination


def _switch(
    usual: Detours, roads: Detours, old: Flows, paths: Paths, blocked: Bools, *wishes: Ints
) -> tuple[Flows, Ints, Paths]:
    """The new flows; and the detours, after the row of the path that each relieves.

    The `wishes` are the vehicle, the origin and the destination of each path.
    """
    network, (vehicle, origin, destination) = roads.network, wishes
    taken, cost_s = paths.movements(network), usual.cost_s(old.turning)
    usual_s = path_cost_s(paths, taken, cost_s)

    # No driver is on the very best route, so only what the change adds to their regret makes them switch.
    habit_s = np.full(len(paths), -np.inf)
    if not blocked.all():
        best_s, _ = usual.best(vehicle[~blocked], origin[~blocked], destination[~blocked], cost_s)
        habit_s[~blocked] = usual_s[~blocked] - best_s + _WORTH_S

    groups = [own for own in _groups(origin, paths.flow_vph) if own.any()]
    chosen: dict[int, tuple[Ints, Paths]] = {}

    def choose(group: int, cost_s: Floats) -> Paths:
        flow_vph, now = groups[group], np.flatnonzero(groups[group])
        best_s, best = roads.best(vehicle[now], origin[now], destination[now], cost_s)
        switching = np.zeros(len(paths))
        gain_s = path_cost_s(paths, taken, cost_s)[now] - best_s - habit_s[now]
        switching[now] = flow_vph[now] * np.clip(gain_s / _SURE_S, 0, 1)
        chosen[group] = np.flatnonzero(switching > 0), some_paths(best, switching[now])
        return joined([some_paths(paths, flow_vph - switching), chosen[group][1]])

    # A group weighs its old routes against the best, so it must see the roads as if it had not switched.
    assignment = Assignment(
        network,
        choose,
        lambda flows: roads.cost_s(flows.turning),
        groups=len(groups),
        averaged=False,
        own_weight=0.0,
        start=[some_paths(paths, flow_vph * ~blocked) for flow_vph in groups],
        background=old.without(Flows.along(network, paths)),
    )
    for _ in range(_ITERATIONS):
        assignment.iterate()
    rows, detours = zip(*chosen.values(), strict=True)
    return assignment.flows, np.concatenate(rows), joined(detours)


def _groups(origin: Ints, flow_vph: Floats) -> Floats:
    """[group, path]: the flow that chooses. A small origin goes whole, which saves searches."""
    _, same = np.unique(origin, return_inverse=True)
    large = np.bincount(same, flow_vph)[same] > flow_vph.sum() / _GROUPS / 2
    return flow_vph * np.where(large, 1 / _GROUPS, same % _GROUPS == np.arange(_GROUPS)[:, None])
