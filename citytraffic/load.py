"""From any source to a Scenario."""

from __future__ import annotations

import logging
import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from citytraffic.model.checks import MAP_CELL_SIZE_M, MAX_DEMAND_SCALE, check_number

if TYPE_CHECKING:
    from citytraffic.model.scenario import Scenario

logger = logging.getLogger("citytraffic")
File = str | os.PathLike[str]


def load(
    source: Any = None,
    *,
    cell_size: float | None = None,
    demand_scale: float = 1.0,
    drive_on: Literal["right", "left"] | None = None,
    overrides: File | None = None,
    road_defaults: Any = None,
    overpass_url: str | None = None,
    nominatim_url: str | None = None,
    cache: File | None = None,
) -> Scenario:
    """Make a scenario."""
    from citytraffic.estimate.settle import settled
    from citytraffic.estimate.trips import estimate_demand
    from citytraffic.formats.scenario_file import read_scenario
    from citytraffic.model.scenario import Scenario
    from citytraffic.solver.run import simulate

    demand_scale = check_number("The demand scale", demand_scale, 0, MAX_DEMAND_SCALE)
    if cell_size is not None:
        cell_size = check_number("The cell size in metres", cell_size, *MAP_CELL_SIZE_M)
    if isinstance(source, str | os.PathLike) and str(source).endswith(".zip"):
        scenario = read_scenario(Path(source))
    else:
        from citytraffic.osm.build import build_network
        from citytraffic.osm.source import fetch

        extract = fetch(source, overpass_url=overpass_url, nominatim_url=nominatim_url, cache=cache)
        network = build_network(extract, drive_on=drive_on, overrides=overrides, road_defaults=road_defaults)
        logger.info("Estimating trips and timing the signals")
        scenario = settled(Scenario(network, *estimate_demand(network)), simulate)
    return replace(
        scenario, demand=scenario.demand.scaled(demand_scale), cell_size_m=cell_size or scenario.cell_size_m
    )
