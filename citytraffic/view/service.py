"""How well each turn and junction serves its traffic, rounded as the map prints it."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from citytraffic.model.network import Network
from citytraffic.results.result import Result
from citytraffic.results.service import service_tables
from citytraffic.view.layout import Layout
from citytraffic.view.packing import printed, texts
from citytraffic.view.tables import points

_TONES = {"A": "good", "B": "good", "C": "good", "D": "fair", "E": "bad", "F": "red"}


def junction_table(result: Result) -> pd.DataFrame:
    """The measures of each junction that has approaches, by its id."""
    network = result.scenario.network
    rows = np.flatnonzero(network.has_movements)
    number, ids = network.arcs["to_junction"].iloc[rows].factorize()
    return service_tables(result, rows, number)[1].set_axis(ids)


def service(result: Result, junctions: pd.DataFrame, shown: Network) -> dict[str, Any]:
    """The figures of a run's turns, and of its `junctions`, in the rows of the network that is `shown`."""
    turns = result._movement_table.set_index("movement").reindex(shown.movements.index)
    junctions = junctions.reindex(shown.junctions.index)
    return {
        "turns": {
            "share": printed(100 * turns["share"], 0),
            "flow": printed(turns["flow_vph"], 0),
            "load": printed(turns["v_c"], 2),
            "delay": printed(turns["control_delay_s"], 1),
            "level": texts(turns["los"]),
            "queue": printed(turns["queue_95_m"], 0),
        },
        "junctions": {
            "flow": printed(junctions["flow_vph"], 0),
            "load": printed(junctions["v_c"], 2),
            "delay": printed(junctions["control_delay_s"], 1),
            "level": texts(junctions["los"]),
            "lost": printed(junctions["total_delay_hours"]),
        },
    }


def grade_layer(
    shown: Network, layout: Layout, junctions: pd.DataFrame, before: pd.DataFrame | None = None
) -> list[dict[str, Any]]:
    """A letter on each junction at which somebody must wait, in the order in which they get room."""
    table = junctions[junctions["los"] != ""]
    if table.empty:
        return []
    old = table["los"] if before is None else before["los"].reindex(table.index).fillna("")
    table = table.assign(old=old, changed=old != table["los"], lit=table["control"] == "signal")
    table = table.sort_values(["changed", "los", "lit", "flow_vph"], ascending=False, kind="stable")
    rows = shown.junctions.index.get_indexer(table.index)
    words = table["los"].mask(table["changed"], table["old"].replace("", "–") + "→" + table["los"])
    return [
        {
            "name": "Level of service",
            "note": "Square at lights, round elsewhere. Where letters would overlap, "
            + ("the worst shows." if before is None else "a change shows first. The counts are those after."),
            "kinds": [(letter, tone, "square") for letter, tone in _TONES.items()],
            "kind": pd.Index(list(_TONES)).get_indexer(table["los"]).tolist(),
            "letters": texts(words),
            "lit": table["lit"].astype(int).tolist(),
            "junction": rows.tolist(),
            **points(layout.junction_xy[rows]),
        }
    ]
