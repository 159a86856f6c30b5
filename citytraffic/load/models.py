"""A scenario from a saved one, or from SUMO's files."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from citytraffic.load.moment import Peak, moment_of
from citytraffic.load.traffic import estimated, without_traffic
from citytraffic.util.checks import MAX_DURATION_S, InputError

if TYPE_CHECKING:
    from citytraffic.formats.sumo.config import Options
    from citytraffic.model.network import Network
    from citytraffic.model.scenario import Scenario


def from_saved(path: Path, programs: list[Path], routes: list[Path], has_plans: bool) -> Scenario:
    from citytraffic.formats.saved.run_folder import open_scenario

    scenario = open_scenario(path, expect_edits=has_plans)
    if programs:
        from citytraffic.formats.sumo.programs import read_programs

        scenario = replace(scenario, signals=read_programs(programs, scenario.network, scenario.signals))
    if routes:
        scenario = replace(scenario, **_routed(scenario.network, routes + programs), counts=None)
    return scenario


def from_sumo(
    path: Path,
    kind: str,
    programs: list[Path],
    routes: list[Path],
    peak: Peak | None,
    start_s: float | None,
    *,
    has_trips: bool,
) -> Scenario:
    from citytraffic.formats.sumo.config import Config, Options, read_config
    from citytraffic.formats.sumo.read import holds_traffic, read_net
    from citytraffic.model.scenario import Scenario

    config = read_config(path) if kind == "SUMO configuration" else Config(path, [], [], Options())
    routes, programs, options = routes or config.routes, config.additional + programs, config.options
    # Programs, vehicle types and vehicles may each be in any of the files.
    network, plans = read_net(config.net, programs + routes, options)
    if routes or holds_traffic(programs):
        if peak:
            raise InputError(f"{path}: peak applies to estimated demand, not to SUMO's own vehicles.")
        return Scenario(signals=plans, **_routed(network, routes + programs, options))
    moment = moment_of(peak, (options.begin_s or None) if start_s is None else start_s)
    if has_trips and not network.arcs["friction_s_km"].any():
        scenario = without_traffic(network, plans)
    else:
        scenario = estimated(network, plans, peak=moment.peak)
    start_s = options.begin_s or 0.0
    duration_s = min(options.end_s - start_s, MAX_DURATION_S) if options.end_s else scenario.duration_s
    return replace(
        scenario, start_s=start_s, duration_s=duration_s, demand=scenario.demand.scaled(options.scale)
    )


def _routed(network: Network, files: list[Path], options: Options | None = None) -> dict[str, Any]:
    from citytraffic.formats.sumo.config import Options
    from citytraffic.formats.sumo.read import read_routes

    network, timed = read_routes(files, network, options or Options())
    return {
        "network": network,
        "demand": timed.demand,
        "start_s": timed.start_s,
        "duration_s": timed.duration_s,
    }
