"""Plans that answer to traffic, as the records of `records.py`."""

from __future__ import annotations

import math
import zlib
from collections.abc import Sequence
from typing import Any, get_args

import numpy as np

from citytraffic.capacity.actuation import longest_headway_s, overrun_s, queue_lag_s
from citytraffic.capacity.phase_lights import clearing_time_s
from citytraffic.capacity.push_buttons import with_calls
from citytraffic.capacity.saturation import lost_time_s
from citytraffic.model.controllers import Mode, Recall, SignalGroup
from citytraffic.model.lanes import YIELDING_WORTH
from citytraffic.model.network import Network
from citytraffic.model.phases import Phase
from citytraffic.model.signals import SignalPlan
from citytraffic.model.timetables import clearances_after, planned_greens_s
from citytraffic.results.served import PROTECTED, RED, YIELDING
from citytraffic.solver.controllers import records
from citytraffic.solver.controllers.detection import CONSTANTS
from citytraffic.solver.controllers.records import NEVER, Machines, Records
from citytraffic.solver.layout import Places
from citytraffic.solver.segments import Segments
from citytraffic.util.arrays import Bools, Floats, Ints, largest_by, offsets, total_by
from citytraffic.util.remembered import remembered

_MODES = {
    "actuated": records.ACTUATED,
    "delay_based": records.DELAY_BASED,
    "max_pressure": records.MAX_PRESSURE,
}
#: Their roots' fractions step round the unit interval evenly, and each in its own way.
_PRIMES = (2, 3, 5, 7, 11, 13, 19, 23, 29, 31, 41, 43, 47, 53, 59, 61)
_SHORTEST_GREEN_S = 1.0
_Rows = list[dict[str, Any]]


_RECORDS = records.CONTROLLER, records.RING, records.GROUP, records.HEAD, records.DETECTOR
_DTYPES = *_RECORDS, np.dtype(np.int8), np.dtype(float)


class MachineBuilder:
    """Makes the records of one scenario's controllers. `labels` names the groups of all that it has made."""

    def __init__(self, segments: Segments, places: Places) -> None:
        self._segments, self._places = segments, places
        self.labels: dict[tuple[str, str], int] = {}

    def machines(self, plans: Sequence[SignalPlan], strip_controllers: Ints, logged_s: float) -> Machines:
        """The controllers at rest, with room to log `logged_s` seconds."""
        network, source = self._segments.scenario.network, self._segments.source
        made = [_parts(plan, network) for plan in plans]
        tables, first = [], []
        for own, dtype in zip(zip(*(parts for parts, _ in made), strict=True), _DTYPES, strict=True):
            tables.append(np.frombuffer(bytearray().join(own), dtype))
            first.append(offsets([*map(len, own)])[:-1] // dtype.itemsize)
        controllers, rings, groups, heads, detectors, lights, step_s = tables
        controllers["first_ring"], controllers["first_group"], controllers["first_head"] = first[1:4]
        for name, starts in zip(("first_detector", "shown", "first_step"), first[4:], strict=True):
            groups[name] = groups[name] + np.repeat(starts, controllers["groups"])
        groups["label"] = [self.labels.setdefault(x, len(self.labels)) for _, labels in made for x in labels]

        # In one turn of a group, it and each head change at most three times.
        turn_s = np.minimum.reduceat(groups["min_s"] + groups["clearance_s"], first[2]) / controllers["rings"]
        controllers["most_entries"] = 3 * (controllers["heads"] + 2) * np.ceil(logged_s / turn_s + 2)
        controllers["first_entry"] = offsets(controllers["most_entries"])[:-1]

        seen, place = detectors["outlet"].astype(np.int64), self._places
        self._count_lanes(groups, seen)
        trunks, way_in = self._segments.trunks, np.full(len(self._segments.arc), -1)
        way_in[trunks:] = place.outlet[len(network.lit) :][: len(way_in) - trunks]
        detectors["way_in"] = way_in[source[seen]]
        detectors["trunk"], detectors["exit"] = (
            place.segment[network.from_row[seen]],
            place.segment[network.to_row[seen]],
        )
        detectors["outlet"], detectors["segment"] = place.outlet[seen], place.segment[source[seen]]
        heads["outlet"] = place.outlet[heads["movement"]]
        log = np.empty(controllers["most_entries"].sum(), records.ENTRY)
        return Machines(
            controllers, rings, groups, heads, detectors, lights, step_s, log, strip_controllers, CONSTANTS
        )

    def _count_lanes(self, groups: Records, seen: Ints) -> None:
        """The lanes that each group's detectors watch. Movements that queue together count once."""
        network, size = self._segments.scenario.network, len(self._segments.arc)
        key = np.repeat(np.arange(len(groups)), groups["detectors"]) * size + self._segments.source[seen]
        key, last = np.unique(key[::-1], return_index=True)
        lanes = network.movements["lanes"].to_numpy(float)[seen[::-1][last]]
        groups["lanes"] = np.maximum(total_by(key // size, lanes, len(groups)), 1)
        groups["setback"] *= np.where(groups["detectors"] > 0, largest_by(key // size, lanes, len(groups)), 1)


@remembered
def _parts(plan: SignalPlan, network: Network) -> tuple[tuple[bytes, ...], list[tuple[str, str]]]:
    """One controller's rows of each table of `Machines`, and the labels of its groups.

    Rows count from its first, and an `outlet` is a movement. Bytes are joined much faster than records.
    """
    logic, mode, ids = plan.settings, _mode(plan), sorted(network.controlled[plan.controller])
    clearances = clearances_after(plan.phases) if logic.layout == "stages" else {}
    always = set(ids).intersection(*(x.protected for x in logic.groups))
    groups, detectors, lights, step_s = _Rows(), _Rows(), list[int](), list[float]()
    for (barrier, ring, group), times in zip(_in_order(plan), group_times(network, plan), strict=True):
        steps = [plan.phases[k] for k in clearances[int(group.name) - 1]] if clearances else []
        seen: Sequence[str] = logic.detectors[group.name]
        if mode == "max_pressure":
            seen = sorted({*seen, *group.movements} - always)
        groups.append(
            {"ring": ring, "barrier": barrier, "stride": math.sqrt(_PRIMES[len(groups) % len(_PRIMES)]) % 1}
            | {"shown": len(lights), "first_step": len(step_s), "steps": len(steps)}
            | {"first_detector": len(detectors), "detectors": len(seen), **times}
        )
        for name in seen:
            weight = YIELDING_WORTH if name in group.yielding else 1.0
            detectors.append({"head": ids.index(name), "outlet": network.lit_row[name], "weight": weight})
        lights += _lights(group, ids) + [light for phase in steps for light in _lights(phase, ids)]
        step_s += [phase.duration_s for phase in steps]
    lost_s, clearing_s, on_red = _head_columns(network)
    heads = [
        {"movement": row, "on_red": on_red[row], "lost_s": lost_s[row], "clearing_s": clearing_s[row]}
        for row in map(network.lit_row.__getitem__, ids)
    ]
    controller = (
        {"rings": len(logic.order[0]), "groups": len(groups), "heads": len(ids), "barriers": len(logic.order)}
        | {"mode": _MODES[mode], "staged": logic.layout == "stages", "lone": _is_lone(plan), "listens": True}
        | {"coordinated": logic.coordinated and mode != "max_pressure"}
        | {"cycle_s": plan.cycle_s, "offset_s": plan.offset_s}
    )
    tables: list[_Rows] = [[controller], [{}] * len(logic.order[0]), groups, heads, detectors]
    parts = *map(_bytes, tables, _RECORDS), bytes(lights), np.array(step_s, float).tobytes()
    return parts, [(plan.controller, group.name) for *_, group in _in_order(plan)]


def group_times(network: Network, plan: SignalPlan) -> _Rows:
    """The fields of its groups that another timing can change, and some more."""
    plan = with_calls(network, plan)
    greens_s = planned_greens_s(plan.settings)
    return [
        _times(network, plan, group) | {"force_off_s": plan.green_starts_s[group.name] + greens_s[group.name]}
        for *_, group in _in_order(plan)
    ]


def _times(network: Network, plan: SignalPlan, group: SignalGroup) -> dict[str, Any]:
    """When a group is called, and how long its green lasts. `setback` is in vehicles of one lane."""
    logic, mode, drivers = plan.settings, _mode(plan), network.drivers
    seen = [network.lit_row[name] for name in logic.detectors[group.name]]
    speed_ms = max(network.diagram.speed_kmh[network.from_row[seen]] / 3.6, default=10.0)
    holds = logic.coordinated and group.name in logic.reference
    recall = "min" if (holds or _is_lone(plan)) and group.recall == "none" else group.recall
    by_force_off = logic.coordinated and mode != "max_pressure" and recall != "max"
    return {
        "recall": get_args(Recall).index(recall),
        "holds": holds,
        "dual_entry": group.dual_entry,
        "min_s": max(group.min_green_s, _SHORTEST_GREEN_S),
        "max_s": group.max_green_s or (NEVER if by_force_off else group.green_s),
        "clearance_s": group.clearance_s,
        "crossing_s": group.crossing_s,
        "pedestrians_per_s": group.pedestrian_calls_ph / 3600 * (group.crossing_s > 0),
        "headway_s": longest_headway_s(group, mode, speed_ms),
        "lag_s": queue_lag_s(group, mode, drivers, speed_ms),
        "overrun_s": overrun_s(group, mode, drivers, speed_ms),
        "setback": group.setback_m / drivers.spacing_m,
        "seed": zlib.crc32(f"{plan.controller} {group.name}".encode()) / 2**32,
    }


@remembered
def _head_columns(network: Network) -> tuple[Floats, Floats, Bools]:
    return lost_time_s(network), clearing_time_s(network), network.movements["turn_on_red"].to_numpy(bool)


def _is_lone(plan: SignalPlan) -> bool:
    return plan.settings.layout == "stages" and len(plan.settings.groups) == 1


def _mode(plan: SignalPlan) -> Mode:
    return "actuated" if plan.mode == "max_pressure" and _is_lone(plan) else plan.mode


def _in_order(plan: SignalPlan) -> list[tuple[int, int, SignalGroup]]:
    logic = plan.settings
    return [
        (barrier, ring, logic.named[name])
        for barrier, rings in enumerate(logic.order)
        for ring, names in enumerate(rings)
        for name in names
    ]


def _lights(shown: SignalGroup | Phase, ids: list[str]) -> list[int]:
    green, yielding = set(shown.movements), set(shown.yielding)
    return [YIELDING if x in yielding else PROTECTED if x in green else RED for x in ids]


def _bytes(rows: _Rows, dtype: Any) -> bytes:
    return np.array([tuple(row.get(name, 0) for name in dtype.names) for row in rows], dtype).tobytes()
