"""Put traffic on a network: the default estimate, or given trips and counts."""

from __future__ import annotations

import logging
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from citytraffic.load.moment import Peak
from citytraffic.signals.default_mark import has_default_plans, marked_default
from citytraffic.util.checks import InputError

if TYPE_CHECKING:
    from citytraffic.model.network import Network
    from citytraffic.model.scenario import Scenario
    from citytraffic.model.signals import SignalPlan

logger = logging.getLogger("citytraffic")


def with_heavy(network: Network, share: float | None) -> Network:
    from citytraffic.capacity.derive import with_drivers

    if share is None:
        return network
    if network.drivers.kind != "standard":
        cause = (
            "SUMO's routes give their own" if network.drivers.kind == "krauss" else "its capacities are given"
        )
        raise InputError(f"A share of heavy vehicles does not apply to this network: {cause}.")
    return with_drivers(network, network.drivers._replace(heavy_share=share))


def estimated(network: Network, plans: tuple[SignalPlan, ...] | None = None, *, peak: str = "am") -> Scenario:
    from citytraffic.demand.peak_hour import estimate_demand
    from citytraffic.model.scenario import Scenario

    logger.info("Estimating trips and timing the signals")
    return settled(Scenario(network, *estimate_demand(network, plans, peak=peak)), own_plans=plans is None)


def without_traffic(network: Network, plans: tuple[SignalPlan, ...]) -> Scenario:
    """Enough for a table of trips, where it needs neither default plans nor the usual level of traffic."""
    import numpy as np

    from citytraffic.model.demand import Demand
    from citytraffic.model.scenario import Scenario

    none = np.zeros(len(network.arcs))
    return Scenario(network, Demand.from_flows(network, none, none, np.zeros(len(network.movements))), plans)


def settled(scenario: Scenario, *, own_plans: bool = True) -> Scenario:
    """Make estimated trips fit the streets, and mark them and the plans as the defaults."""
    from citytraffic.demand.calibration.ranges import with_ranges
    from citytraffic.demand.thinning import thin_demand
    from citytraffic.solver.run import simulate

    scenario = thin_demand(scenario, simulate)
    scenario = with_ranges(scenario)
    scenario = replace(scenario, demand=replace(scenario.demand, level=1.0))
    return marked_default(scenario) if own_plans else scenario


def observed(
    scenario: Scenario,
    trips: list[Any],
    counts: list[Any],
    date: Any,
    period: Any,
    columns: Any,
    *,
    peak: Peak | None,
    keep_lanes: bool,
) -> Scenario:
    from citytraffic.demand.friction import with_level_beside
    from citytraffic.demand.observed import with_counts, with_trips
    from citytraffic.formats.counts.naming import Naming

    # Default plans follow the new flows. Plans that came from the user or from SUMO are kept.
    before, retime = scenario, has_default_plans(scenario)
    naming = Naming(columns, readers=bool(trips) + bool(counts))
    if trips:
        scenario = with_trips(scenario, trips[0], columns=naming, retime=retime)
    if counts:
        scenario = with_counts(
            scenario,
            counts,
            date=date,
            period=period,
            peak=peak,
            columns=naming,
            retime=retime,
            keep_lanes=keep_lanes,
        )
    scenario = with_level_beside(scenario, before)
    return marked_default(scenario) if retime else scenario
