"""The network as the page's script reads it: roads, junctions, turns and signal plans, by row number."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely

from citytraffic.model.labels import approach_points
from citytraffic.model.network import Network
from citytraffic.model.scenario import Scenario
from citytraffic.results.result import Result
from citytraffic.util.arrays import Floats
from citytraffic.view.layout import Layout
from citytraffic.view.names import main_streets
from citytraffic.view.packing import numbers, printed, texts


def network_tables(scenario: Scenario, layout: Layout, result: Result | None) -> dict[str, Any]:
    """Everything that the map draws or shows on a click, apart from the measures."""
    network = scenario.network
    arcs, junctions = network.arcs, network.junctions
    unit_m = min(0.2, scenario.cell_size_m / 100)
    lines = shapely.simplify(layout.lines, unit_m, preserve_topology=False)
    lines = np.where(shapely.get_num_coordinates(lines) < 2, layout.lines, lines)
    vertices = np.rint(shapely.get_coordinates(lines) / unit_m).astype(np.int64)
    return {
        "origin": layout.origin,
        "rise": numbers(layout.rise()),
        "unit": unit_m,
        "steps": np.diff(vertices, axis=0, prepend=0).ravel().tolist(),
        "cellSize": scenario.cell_size_m,
        "driveOn": network.drive_on,
        "arcs": {
            "id": texts(arcs.index),
            "name": texts(arcs["name"]),
            "highway": texts(arcs["highway"]),
            "ways": texts(arcs["osm_ways"]),
            "vertices": shapely.get_num_coordinates(lines).tolist(),
            "cells": scenario.cells.count.tolist(),
            "head": junctions.index.get_indexer(arcs["to_junction"]).tolist(),
            "point": approach_points(network).tolist(),
            "opposite": layout.opposite.tolist(),
            "shift": numbers(layout.shift),
            "lanes": numbers(arcs["lanes"]),
            "speed": numbers(network.free_kmh, 7),
            "length": printed(arcs["length_m"]),
        },
        "junctions": {
            "id": texts(junctions.index),
            "streets": main_streets(network).tolist(),
            "control": texts(junctions["control"]),
            **points(layout.junction_xy),
        },
        "movements": _movements(scenario, result),
        "plans": plans(scenario),
        "closures": [
            [
                int(network.arc_rows([closure.arc])[0]),
                *numbers([closure.start_s, closure.end_s], 9),
                None if closure.lanes is None else float(closure.lanes),
            ]
            for closure in scenario.closures
        ],
    }


def points(xy: Floats) -> dict[str, Any]:
    """Positions in metres, for JSON."""
    return {"x": numbers(xy[:, 0], 6), "y": numbers(xy[:, 1], 6)}


def _movements(scenario: Scenario, result: Result | None) -> dict[str, Any]:
    network, demand = scenario.network, scenario.demand
    if result is None:
        period = demand.period_at(scenario.start_s)
        measured = {
            "share": numbers(demand.share[period], 3),
            "flow": numbers(demand.steady_flow(network, period)[1], 3),
        }
    else:
        table = result._movement_table
        measured = {"share": numbers(table["share"], 3), "flow": numbers(table["flow_vph"], 3)}
    return {
        "from": network.from_row.tolist(),
        "to": network.to_row.tolist(),
        "turn": texts(network.movements["turn"]),
        "source": demand.source.tolist(),
        **measured,
    }


def plans(scenario: Scenario, shown: Network | None = None) -> list[dict[str, Any]]:
    """Each plan. A movement's lights have a letter for each phase: G is green, g gives way, r is red.

    The rows are those of the network that is `shown`, which may lack some of the movements.
    """
    network = scenario.network
    row = {movement: k for k, movement in enumerate((shown or network).movements.index.tolist())}
    found = []
    for plan in scenario.signals:
        movements = sorted(row.keys() & network.controlled[plan.controller], key=row.__getitem__)
        lights = [
            "".join(
                "g" if m in phase.yielding else "G" if m in phase.movements else "r" for phase in plan.phases
            )
            for m in movements
        ]
        found.append(
            {
                "controller": plan.controller,
                "start": plan.start_s,
                "offset": plan.offset_s,
                "durations": [phase.duration_s for phase in plan.phases],
                "movements": [row[movement] for movement in movements],
                "lights": lights,
            }
        )
    return found
