"""The settings and the state of the controllers, as records that the compiled loops read and write.

Rows of rings, groups and heads count from the controller's first. Times are on the scenario's clock, unless
they are a duration or say otherwise.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

ACTUATED, DELAY_BASED, MAX_PRESSURE = range(3)
NO_RECALL, MIN_RECALL, MAX_RECALL, PEDESTRIAN_RECALL = range(4)
NEVER = 1e18
#: Two times this near are the same.
INSTANT_S = 1e-6

#: numba reads a record's fields as attributes, which no annotation describes.
Record = Any
Records = Any


def _record(fields: list[tuple[str, type]]) -> np.dtype[Any]:
    return np.dtype(sorted(fields, key=lambda field: field[1] is not np.float64), align=True)


def _fields(whole: str = "", real: str = "", place: str = "") -> list[tuple[str, type]]:
    """A `place` is a row of an array. It is unsigned, to spare a test for negative ones."""
    kinds = (real, np.float64), (whole, np.int32), (place, np.uint32)
    return [(name, kind) for names, kind in kinds for name in names.split()]


CONTROLLER_STATE = _fields(
    # `next_barrier` is -1 but while the rings cross one, which they end at `crossed_s`.
    whole="started barrier next_barrier",
    # `origin_s`: the start of the planned cycle. `settled_s`: from when the lights hold for whole steps.
    real="origin_s crossed_s rested_s settled_s",
)
CONTROLLER = _record(
    _fields(
        # A `lone` stage has no other to wait for, and its clearances are the turn of those on foot.
        # It `listens` to its detectors but in a clearance. With no news, nothing happens until `due_s`.
        whole="mode coordinated staged lone listens barriers rings heads groups entries most_entries",
        real="cycle_s offset_s due_s",
        place="first_ring first_head first_group first_entry",
    )
    + CONTROLLER_STATE
)

RING = _record(
    _fields(
        # `group` is -1 while it has none. `step` is 0 in the green, and then counts its clearances.
        # `in_order`: a stage is followed by the plan's next, so the plan's own clearances show.
        whole="group step follower in_order",
        # `until_s`: the end of the step, once it is known. `called_s`: since when another group has waited.
        real="green_s least_s until_s clearance_s called_s gap_s",
    )
)

GROUP_STATE = _fields(
    whole="called occupied turns draws",
    # `threshold`: the waiting fluid that stands for a vehicle. `to_next`: the same for fluid that passes.
    real="waiting threshold to_next seen_s behind_s pedestrian_s waits_from_s pressure",
)
GROUP = _record(
    _fields(
        # `holds`: it is coordinated. `shown` is a row of `Machines.lights`, and `first_step` of `step_s`.
        whole="ring barrier recall holds dual_entry shown first_step steps label detectors",
        place="first_detector",
        # `force_off_s` counts from the start of the cycle. `stride` and `seed` make its chances its own.
        real="min_s max_s force_off_s clearance_s crossing_s pedestrians_per_s "
        "headway_s lag_s overrun_s setback lanes stride seed",
    )
    + GROUP_STATE
)

HEAD_STATE = _fields(
    whole="light",
    # It moves from `moves_s`, and clears the junction until `clears_s`. It `owes` a trace from `trace_s`.
    real="moves_s clears_s overruns_s owes trace_s",
)
HEAD = _record(_fields(whole="movement on_red", real="lost_s clearing_s", place="outlet") + HEAD_STATE)

DETECTOR = _record(_fields(whole="head way_in", real="weight waiting", place="outlet segment trunk exit"))
ENTRY = np.dtype([("time_s", np.float64), ("row", np.int32), ("what", np.int32)])


class Constants(NamedTuple):
    """What the loops must not take from another file. `detection.py` says what each is."""

    queue_demand: float
    full: float
    trace_s: float
    longest_wait_s: float
    switching_ratio: float


class Machines(NamedTuple):
    """All the controllers that answer to traffic."""

    controllers: Records
    rings: Records
    groups: Records  # by barrier, then by ring, then in their order
    heads: Records
    detectors: Records
    lights: Records  # for each step of each group, a light for each head
    step_s: Records  # the durations of the stages' clearances
    log: Records
    strip_controllers: Records
    constants: Constants
