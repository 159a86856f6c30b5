"""How loaded each movement is, on average over a span of time."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from citytraffic.capacity.actuation import Actuation, ServedLights
from citytraffic.capacity.priority import Priority
from citytraffic.capacity.random_delay import incremental_delay_s
from citytraffic.model.columns import of_controller
from citytraffic.model.scenario import Scenario
from citytraffic.model.signals import plans_at
from citytraffic.util.arrays import Floats


class Service(NamedTuple):
    """A value for each movement. Without lights, the last three are 0."""

    v_c: Floats  # flow over capacity: its own or its lane group's, whichever is higher
    capacity_vph: Floats  # its own, after red lights and giving way
    cycle_s: Floats
    red_s: Floats  # in each cycle
    random_delay_s: Floats

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        flow_vph: Floats,
        duration_s: float,
        served: Callable[[float, float], ServedLights],
    ) -> Service:
        """Under some flows, from the scenario's start. Plans count by the time for which they run.

        `served` says what the lights that answer to traffic showed between two times.
        """
        network, start, end = scenario.network, scenario.start_s, scenario.start_s + duration_s
        edges = sorted(
            {start, end, *(plan.start_s for plan in scenario.signals if start < plan.start_s < end)}
        )
        total = np.zeros((len(cls._fields), len(flow_vph)))
        for begin, part in zip(edges, np.diff(edges) / duration_s, strict=False):
            plans = plans_at(scenario.signals, begin)
            priority = Priority.under(network, plans.values())
            cycles = {controller: plan.cycle_s for controller, plan in plans.items()}
            cycle_s = of_controller(network, cycles)
            actuation = Actuation.of(priority, plans.values())
            if (answers := actuation.planned_cycle_s > 0).any():
                shown = served(begin, begin + part * duration_s)
                priority = actuation.as_served(priority, shown)
                cycle_s = np.where(answers, shown.cycle_s, cycle_s)
            capacity = priority.capacity_vph(flow_vph)
            load = priority.saturation(flow_vph, scenario.lane_groups, capacity)
            x, k = actuation.for_random_delay(priority, load, cycle_s)
            random_s = incremental_delay_s(priority, scenario.lane_groups, flow_vph, x, k)
            total += part * np.array([load, capacity, cycle_s, cycle_s * priority.red, random_s])
        return cls(*total)
