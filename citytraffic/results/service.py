"""How well each approach and junction served its traffic, in the Highway Capacity Manual's terms."""

from __future__ import annotations

import numpy as np
import pandas as pd

from citytraffic.capacity.level_of_service import level_of_service
from citytraffic.model.columns import movements_with
from citytraffic.results.measures import FEW
from citytraffic.results.records import TRACE
from citytraffic.results.result import Result
from citytraffic.util.arrays import Floats, Ints, largest_by, ratio, total_by

_PER_VEHICLE = ("control_delay_s", "delay_s", "random_delay_s", "stops")
_WORST = ("max_queue_m", "v_c", "queue_mean_m", "queue_95_m")


def service_tables(result: Result, approaches: Ints, junction: Ints) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The measures of some arc rows, and of the junctions, numbered from 0, at which they end."""
    arc = {name: values[approaches] for name, values in _arc_measures(result).items()}
    size = junction.max(initial=-1) + 1
    whole = {name: total_by(junction, values, size) for name, values in arc.items()}
    for name in _PER_VEHICLE:
        whole[name] = ratio(total_by(junction, arc[name] * arc["vehicles"], size), whole["vehicles"])
    # A junction answers for the delay that it causes, and not for another's queue that stands on its roads.
    whole["delay_s"] = ratio(whole["delay_hours"] * 3600, whole["vehicles"] * (whole["vehicles"] > TRACE))
    whole |= {name: largest_by(junction, arc[name], size) for name in (*_WORST, "speed_kmh")}

    # Where a main road has priority, its free flow would hide the wait on the side road.
    main_road = (total_by(junction, arc["free"] > 0, size) > 0) & (whole["lit"] == 0)
    worst_s = largest_by(
        junction, arc["control_delay_s"] * (arc["waits"] > 0) * (arc["vehicles"] > FEW), size
    )
    whole["control_delay_s"] = np.where(main_road & (whole["waits"] > 0), worst_s, whole["control_delay_s"])
    by_arc = _table(arc)

    ends = result.scenario.network.arcs["to_junction"].to_numpy(object)
    cause = ends[result.measures.causes.head[approaches]]
    by_arc["held_by"] = np.where(cause == ends[approaches], "", cause)
    held = np.flatnonzero(by_arc["held_by"] != "")
    held = held[np.argsort((arc["delay_s"] * arc["vehicles"])[held], kind="stable")]
    held_by = np.full(size, "", object)
    held_by[junction[held]] = cause[held]
    return by_arc, _table(whole).assign(held_by=held_by)


def _table(measures: dict[str, Floats]) -> pd.DataFrame:
    lit, waits, used = measures["lit"] > 0, measures["waits"] > 0, measures["vehicles"] > FEW
    speed = ratio(measures["vehicle_km"], measures["vehicle_hours"], measures["speed_kmh"])
    return pd.DataFrame(
        {
            "control": np.select([lit, waits], ["signal", "priority"], "none"),
            "los": np.where(used & (lit | waits), level_of_service(measures["control_delay_s"], lit), ""),
            **{name: measures[name] for name in (*_PER_VEHICLE, "total_delay_hours", "delay_hours", *_WORST)},
            "mean_speed_kmh": np.minimum(speed, measures["speed_kmh"]),
            "flow_vph": measures["flow_vph"],
        }
    )


def _arc_measures(result: Result) -> dict[str, Floats]:
    network, measures = result.scenario.network, result.measures
    arcs, movements, vehicles = measures.arcs, measures.movements, measures.run.vehicles
    size, i = len(network.arcs), network.from_row
    waits = ~movements_with(network, "control", "none") & ~network.lit

    def mean(name: str) -> Floats:
        return ratio(total_by(i, movements[name] * vehicles, size), total_by(i, vehicles, size))

    return {
        **{name: arcs[name] for name in ("flow_vph", "delay_s", "max_queue_m", "vehicle_km")},
        **{name: mean(name) for name in _PER_VEHICLE if name != "delay_s"},
        **{name: largest_by(i, movements[name], size) for name in _WORST[1:]},
        "vehicles": measures.run.arc_vehicles,
        "lit": total_by(i, network.lit, size),
        "waits": total_by(i, waits, size),
        "free": total_by(i, ~network.lit & ~waits, size),
        "speed_kmh": network.free_kmh,
        "delay_hours": measures.charged_hours,
        "total_delay_hours": measures.charged_hours + measures.random_hours,
        "vehicle_hours": arcs["vehicle_hours"] + arcs["waiting_hours"],
    }
