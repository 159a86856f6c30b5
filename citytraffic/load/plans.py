"""Lay given plans over the default ones."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from citytraffic.util.checks import InputError

if TYPE_CHECKING:
    from citytraffic.model.network import Network
    from citytraffic.model.scenario import Scenario

logger = logging.getLogger("citytraffic")


def with_plans(scenario: Scenario, table: Any, first_import: Callable[[], Network | None] | None) -> Scenario:
    """A table of plans is for the map as it is, or else for the map as the first release imported it."""
    from citytraffic.formats.plan_tables import read_plans
    from citytraffic.formats.signals_csv import read_signals

    try:
        network, signals = read_plans(table, scenario.network, scenario.signals)
        return replace(scenario, network=network, signals=signals)
    except InputError as error:
        old = first_import() if first_import else None
        if old is None:
            raise
        from citytraffic.osm.first_release import carried_over
        from citytraffic.signals.timing import default_plans

        defaults = default_plans(old, 0 * old.movements["capacity_vph"].to_numpy(float))
        try:
            listed = [
                plan for plan in read_signals(table, old, defaults) if id(plan) not in map(id, defaults)
            ]
        except InputError:
            raise error from None
        logger.warning(
            "%s The plans fit this map as release 0.1 imported it, so they keep their times: turns that are "
            "gone are left out, those that it lacked go with their approach, and those that cross give way.",
            error,
        )
    plans = carried_over(listed, old, scenario.network)
    given = {plan.controller for plan in plans}
    plans += [plan for plan in scenario.signals if plan.controller not in given]
    return replace(scenario, signals=tuple(sorted(plans, key=lambda plan: (plan.controller, plan.start_s))))
