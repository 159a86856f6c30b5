"""The trips of a new development."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from citytraffic.demand.gravity import DETERRENCE_S
from citytraffic.model.demand import Demand, Paths
from citytraffic.model.labels import junction_streets
from citytraffic.model.scenario import Scenario, takes_scenario
from citytraffic.routing.assignment import Assignment, Flows
from citytraffic.routing.local_zones import entry_cost, without_entries
from citytraffic.routing.path_sets import distinct, joined
from citytraffic.routing.places import Where, find_junction
from citytraffic.routing.search import Search, trace
from citytraffic.routing.trips import mean_trips
from citytraffic.study.edits.carrying import set_preferences
from citytraffic.study.edits.detours import Detours
from citytraffic.study.edits.passing_traffic import TRACE_VPH
from citytraffic.util.arrays import Floats
from citytraffic.util.checks import InputError, check_number

#: The trips are loaded in so many parts, each of which sees the traffic of those before. Assumed.
_PARTS = 10
_MOST_VPH = 50_000
_ADDED = re.compile(r"(\d[\d.e-]*) more veh/h arrive at .*?, and (\d[\d.e-]*) leave\.")


@takes_scenario
def add_trips(
    scenario: Scenario, where: Where, *, arriving_vph: float = 0.0, leaving_vph: float = 0.0
) -> Scenario:
    """Add the trips of a development. All other drivers keep their routes.

    They come from and go to the places where today's trips do, the nearer the more, by the quickest way.

    Parameters
    ----------
    where
        The junction at its gate: its streets, a position `(lon, lat)` within 100 m, or its id.
    arriving_vph, leaving_vph
        The vehicles an hour, in every period that has traffic.
    """
    network, demand = scenario.network, scenario.demand
    known = isinstance(where, str) and where in network.junctions.index
    junction = str(where) if known else find_junction(network, where)
    place = junction_streets(network)[junction] or junction
    arriving_vph = check_number("arriving_vph", arriving_vph, 0, _MOST_VPH)
    leaving_vph = check_number("leaving_vph", leaving_vph, 0, _MOST_VPH)
    if not arriving_vph + leaving_vph:
        raise InputError(f"Give arriving_vph or leaving_vph for the trips at {place}.")

    inflow, exits, share = demand.inflow_vph.copy(), demand.exit_share.copy(), demand.share.copy()
    busy, added = demand.inflow_vph.sum(axis=1) > TRACE_VPH, []
    for k in np.flatnonzero(busy).tolist() or range(len(busy)):
        old, roads = Flows.of(network, demand, k), Detours(scenario, demand.start_s[k], network)
        site = _Site(roads, junction, place, old, arriving_vph, leaving_vph)
        assignment = Assignment(network, site.choose, site.costs, groups=_PARTS, background=old)
        assignment.iterate()
        shut = np.zeros(len(network.movements), bool)
        set_preferences(network, old, assignment.flows, shut, inflow[k], exits[k], share[k])
        added.append(distinct(assignment.paths)[0])
    text = f"{demand.description} {arriving_vph:g} more veh/h arrive at {place}, and {leaving_vph:g} leave."
    paths = None if demand.paths is None else joined([demand.paths, added[0]])
    demand = replace(demand, inflow_vph=inflow, exit_share=exits, share=share, paths=paths, description=text)
    if paths is not None and not scenario.boundaries:
        end_s = scenario.start_s + scenario.duration_s
        demand = replace(demand, paths=mean_trips(network, demand, scenario.start_s, end_s))
    return replace(scenario, demand=demand)


def added_vph(demand: Demand) -> float:
    """The trips an hour that `add_trips` says it has added to a demand."""
    return sum(float(arriving) + float(leaving) for arriving, leaving in _ADDED.findall(demand.description))


class _Site:
    """Routes one part of a development's trips at a time."""

    def __init__(
        self, roads: Detours, junction: str, place: str, flows: Flows, arriving_vph: float, leaving_vph: float
    ) -> None:
        self._roads, self._place, self._wanted = roads, place, (arriving_vph, leaving_vph)
        network, self._graph = roads.network, roads.graph("car")
        self._ends = [
            np.flatnonzero((network.arcs[side] == junction).to_numpy() & self._graph.open_arcs)
            for side in ("to_junction", "from_junction")
        ]
        # The border draws a trace, so that there is somewhere to go where there is no traffic yet.
        starts = np.bincount(network.to_row, minlength=len(network.arcs)) == 0
        self._draw = flows.entering + TRACE_VPH * starts, flows.leaving + TRACE_VPH * ~network.has_movements
        self._flow_vph: dict[int, Floats] = {}

    def costs(self, flows: Flows) -> Floats:
        """The seconds of each movement."""
        return self._roads.cost_s(flows.turning)

    def choose(self, _: int, cost_s: Floats) -> Paths:
        """The paths of one part. The first also settles where the trips come from and go to."""
        return joined([self._paths(side, cost_s) for side in (0, 1) if self._wanted[side]])

    def _paths(self, leaving: int, cost_s: Floats) -> Paths:
        # One search from the site serves all: forwards for those who leave, and backwards for the others.
        search = Search(self._graph, cost_s + entry_cost(self._graph.network), backwards=not leaving)
        least_s, before = search.nearest(self._ends[leaving])
        if leaving not in self._flow_vph:
            weight = (
                self._draw[leaving] * self._graph.open_arcs * np.exp(-without_entries(least_s) / DETERRENCE_S)
            )
            if not weight.sum() > 0:
                raise InputError(f"No traffic can {('reach', 'leave')[leaving]} {self._place}.")
            self._flow_vph[leaving] = self._wanted[leaving] / _PARTS * weight / weight.sum()
        far = np.flatnonzero(self._flow_vph[leaving] > 0)
        return trace(before[None], np.zeros_like(far), far, self._flow_vph[leaving][far], not leaving)
