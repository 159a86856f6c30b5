"""The queues of lane groups, and how far back the queue of each approach reached."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from citytraffic.model.columns import movements_with
from citytraffic.results.causes import Causes
from citytraffic.results.loads import PERIOD_S, Loads
from citytraffic.results.records import Recording
from citytraffic.results.spillback import MAX_ARCS
from citytraffic.util.arrays import Floats, Ints, largest_by, ratio

#: Cited: the Highway Capacity Manual's equations 31-150 to 31-153, as crosstraffic/transportations-library
#: quotes them: the parameter for 95%, and the cap on the factor.
_Z_95, _MOST_FACTOR = 1.64, 1.8
#: Assumed: between these parts of an arc's delay being caused further on, its queue changes hands.
_HANDED_OVER = (0.1, 0.5)
#: Assumed: an arc that is full of creeping traffic measures at least this part of its length.
_JOINED = 0.3


class GroupQueues(NamedTuple):
    """For each movement, the queue of its lane group, in metres of one lane."""

    mean_m: Floats
    high_m: Floats  # the 95th percentile
    steady_m: Floats  # the mean without what random arrivals add at lights

    @classmethod
    def of(cls, run: Recording, loads: Loads, delay_s: Floats) -> GroupQueues:
        """From the simulated delay per vehicle that each movement's junction causes."""
        network, groups, service = run.scenario.network, run.scenario.lane_groups, loads.service

        def per_lane(values: Floats) -> Floats:
            return (groups.total(values) / groups.lanes)[groups.of_movement]

        x = largest_by(groups.of_movement, service.v_c, len(groups.arc))[groups.of_movement]
        rate = ratio(loads.demand_vph, np.maximum(service.v_c, 1)) / 3600
        # A vehicle that stops waits half of the red on average, so the delay tells how many stop in a cycle.
        stopping = np.minimum(ratio(2 * delay_s, service.red_s), 1)
        # Far under capacity a longer wait is a platoon that meets the red, and near it a leftover queue.
        one_stop_s = service.red_s * (1 - np.minimum(x, 1) / 2)
        # Little's law takes the vehicles that share the delay. At a blocked exit, fewer pass than want to.
        passing = np.minimum(rate, np.maximum(loads.served_vph / 3600, run.vehicles / run.duration_s))
        steady = per_lane(rate * service.cycle_s * stopping + passing * np.maximum(delay_s - one_stop_s, 0))
        mean = steady + per_lane(ratio(rate, service.v_c.clip(max=1)) * service.random_delay_s)
        green = 1 - ratio(service.red_s, service.cycle_s)
        high = np.where(
            per_lane(network.lit) > 0,
            mean * _percentile_factor(mean, x, green),
            np.maximum(_give_way_queue_95(per_lane(loads.demand_vph * _waits(run)), x), mean),
        )
        spacing_m = _spacing_m(run)[network.from_row]
        return cls(mean * spacing_m, high * spacing_m, steady * spacing_m)


def _spacing_m(run: Recording) -> Floats:
    network = run.scenario.network
    return 1000 * network.arcs["lanes"].to_numpy(float) / network.diagram.jam_vpkm


def _waits(run: Recording) -> Floats:
    return ~movements_with(run.scenario.network, "control", "none")


def _percentile_factor(queue: Floats, x: Floats, green: Floats) -> Floats:
    """The manual's `f_B% = min(1.8, 1 + z·√(I/Q) + 0.6·z^0.24·(g/C)^0.33·(1 − e^(2 − 2x)))`, with `I = 1`.

    The last term holds only above capacity.
    """
    overflow = 0.6 * _Z_95**0.24 * green.clip(0) ** 0.33 * (1 - np.exp(2 - 2 * np.maximum(x, 1)))
    return np.minimum(_MOST_FACTOR, 1 + _Z_95 * np.sqrt(ratio(1, queue)) + overflow)


def _give_way_queue_95(flow_vph: Floats, x: Floats) -> Floats:
    """The manual's `Q₉₅ = 900·T·((x − 1) + √((x − 1)² + (3600/c)·x / (150·T)))·c/3600`, for one lane."""
    served = ratio(flow_vph, x) * PERIOD_S / 3600  # c·T
    return served / 4 * (x - 1 + np.sqrt((x - 1) ** 2 + ratio(24 * x, served)))


def longest_queue_m(run: Recording, causes: Causes, groups: GroupQueues, stops: Floats) -> Floats:
    """How far back from its end the queue that each arc's junction causes reached, across arcs.

    `stops` are those of all vehicles on each arc.
    """
    network = run.scenario.network
    # Cells miss a queue that is too short to congest one.
    least_m = largest_by(network.from_row, groups.steady_m, len(network.arcs))
    # A lane group's queue has every branch in one line, and all who wait outside the map.
    least_m = np.minimum(least_m, _room_m(run, causes))
    # A flow spreads one car over many cycles, but the car that stops takes its whole length.
    least_m = np.maximum(least_m, np.minimum(stops, 1) * _spacing_m(run))
    return np.maximum(follow_back_m(run, causes, run.totals.arc_max_queue_m), least_m)


def _held_up(causes: Causes) -> Ints:
    """The arcs that pass delay on. Of those round a locked block, the one that passes on least is left out.

    Otherwise the queue would be measured round and round the block.
    """
    held, rank = causes.ahead >= 0, np.argsort(np.argsort(causes.passed, kind="stable"))
    onward = np.where(held, causes.ahead, np.arange(len(held)))
    least = rank[onward]
    for _ in range(MAX_ARCS.bit_length()):
        least, onward = np.minimum(least, least[onward]), onward[onward]
    return np.flatnonzero(held & (least != rank))


def _room_m(run: Recording, causes: Causes) -> Floats:
    """The length of each arc with the longest row of arcs that it held up."""
    cells, i = run.scenario.cells, _held_up(causes)
    room_m = length_m = cells.count * cells.size_m
    for _ in range(MAX_ARCS):
        before, room_m = room_m, length_m + largest_by(causes.ahead[i], room_m[i], len(length_m))
        if np.array_equal(before, room_m):
            break
    return room_m


def follow_back_m(run: Recording, causes: Causes, within_m: Floats) -> Floats:
    """The queue that each arc's junction causes, from the queues within the arcs."""
    cells = run.scenario.cells
    handed = np.interp(causes.passed, _HANDED_OVER, (0, 1))
    i = _held_up(causes)
    i = i[handed[i] > 0]
    j = causes.ahead[i]
    length_m, reach_m = cells.count * cells.size_m, within_m
    for _ in range(MAX_ARCS):
        behind_m = largest_by(j, handed[i] * reach_m[i], len(handed))
        # A queue behind an arc that is nearly clear is not joined to the one at its end.
        behind_m *= np.minimum(within_m / (_JOINED * length_m), 1)
        # An arc with a queue behind it is full, even where its own traffic creeps and so counts for less.
        rest_m = np.minimum(np.maximum(length_m - within_m, 0), np.minimum(behind_m, within_m))
        before, reach_m = reach_m, within_m + rest_m + behind_m
        if np.array_equal(before, reach_m):
            break
    return np.where(causes.overloaded, 1, 1 - handed) * reach_m
