"""All-way stops: chapter 21 of the Highway Capacity Manual, 7th edition.

A lane's headway depends on which of the other approaches have a vehicle waiting, and that on their own
headways. The manual's small correction for serial correlation is left out.
"""

from __future__ import annotations

from functools import cache
from itertools import product

import numpy as np
import pandas as pd

from citytraffic.model.lanes import LaneGroups
from citytraffic.model.network import Network
from citytraffic.model.turns import kerb_side_turn, oncoming
from citytraffic.util.arrays import Bools, Floats, Ints, rank_in_group, ratio, total_by
from citytraffic.util.plane import swing
from citytraffic.util.remembered import remembered

# Cited, exhibit 21-15: the saturation headway in seconds for the five degrees of conflict.
_ONE_LANE_S = (3.9, 4.7, 5.8, 7.0, 9.6)
#: What geometry groups 1 and 2, 3a and 4a, 3b and 4b add to those.
_ONE_LANE_MORE_S = (0.0, 0.1, 0.4, 0.6)
#: Groups 5 and 6, by degree of conflict and then by the vehicles that wait, from the fewest possible.
_MORE_LANES_S = (
    ((4.5,), (5.0, 6.2), (6.4, 7.2), (7.6, 7.8, 9.0), (9.7, 9.7, 10.0, 11.5)),
    ((4.5,), (6.0, 6.8, 7.4), (6.6, 7.3, 7.8), (8.1, 8.7, 9.6, 12.3), (10.0, 11.1, 11.4, 13.3)),
)
#: Cited, exhibit 21-12 and equation 21-29, for groups 1 to 4 and for groups 5 and 6.
_FAR_SIDE_S, _KERB_SIDE_S, _MOVE_UP_S, _HEAVY_S = (0.2, 0.5), (-0.6, -0.7), (2.0, 2.3), 1.7
_MOST_LANES, _ROUNDS = 3, 12


def headways_s(network: Network, groups: LaneGroups, stops: Bools, flow_vph: Floats) -> Floats:
    """The departure headway `h_d` of the lane of each movement that `stops`."""
    rows, approach, sides, lanes = _approaches(network, stops)
    own, group = np.unique(groups.of_movement[rows], return_inverse=True)
    home = approach[np.unique(group, return_index=True)[1]]
    geometry = _geometry(sides, lanes)
    wide, turn = (
        (geometry[approach] >= len(_ONE_LANE_MORE_S)).astype(int),
        network.movements["turn"].to_numpy(object)[rows],
    )
    turning_s = np.where(
        turn == kerb_side_turn(network.drive_on), np.take(_KERB_SIDE_S, wide), np.take(_FAR_SIDE_S, wide)
    )
    flow = total_by(group, flow_vph[rows], len(own))
    more_s = ratio(total_by(group, flow_vph[rows] * turning_s * (turn != "through"), len(own)), flow)
    more_s += _HEAVY_S * network.drivers.heavy_share

    lane_group = np.repeat(np.arange(len(own)), np.ceil(groups.lanes[own]).astype(int))
    place = np.minimum(rank_in_group(home[lane_group]), _MOST_LANES - 1)
    table, headway_s = _saturation_headways_s()[geometry], np.full(len(own), _ONE_LANE_S[0])
    for _ in range(_ROUNDS):
        busy = np.zeros((_MOST_LANES, len(lanes)))
        busy[place, home[lane_group]] = np.minimum(flow / groups.lanes[own] * headway_s / 3600, 1)[lane_group]
        waiting = np.zeros((len(lanes), _MOST_LANES + 1))  # the chance of each number of vehicles
        waiting[:, 0] = 1
        for x in busy[:, :, None]:
            waiting = waiting * (1 - x) + np.roll(waiting, 1, axis=1) * x
        headway_s = np.einsum("aijk,ai,aj,ak->a", table, *waiting[sides.T])[home] + more_s
    return headway_s[group]


def move_up_s(network: Network, stops: Bools) -> Floats:
    """For each movement that `stops`, the part of its headway that the next vehicle spends moving up."""
    _, approach, sides, lanes = _approaches(network, stops)
    return np.take(_MOVE_UP_S, _geometry(sides, lanes) >= len(_ONE_LANE_MORE_S))[approach]


@remembered
def _approaches(network: Network, stops: Bools) -> tuple[Ints, Ints, Ints, Ints]:
    """The movement rows and their approaches; each approach's oncoming, left and right one; and its lanes.

    The last approach has no lanes, and stands for one that is missing.
    """
    rows = np.flatnonzero(stops)
    arcs, first, approach = np.unique(network.from_row[rows], return_index=True, return_inverse=True)
    each = network.movements[["junction", "bearing"]].iloc[rows[first]].assign(number=np.arange(len(arcs)))
    pairs = pd.merge(each, each, on="junction").query("number_x != number_y")
    ours, theirs = pairs["bearing_x"].to_numpy(float), pairs["bearing_y"].to_numpy(float)
    sides = np.full((len(arcs), 3), len(arcs))
    sides[pairs["number_x"], np.where(oncoming(ours, theirs), 0, 1 + (swing(ours, theirs) < 0))] = pairs[
        "number_y"
    ]
    lanes = np.zeros(len(network.arcs) + 1, np.int64)
    np.maximum.at(lanes, network.from_row[network.lane_rows], network.lanes["lane"].to_numpy(np.int64) + 1)
    return rows, approach, sides, np.minimum(lanes[np.append(arcs, -1)], _MOST_LANES)


def _geometry(sides: Ints, lanes: Ints) -> Ints:
    """Exhibit 21-11, as a row of `_saturation_headways_s`."""
    own, facing, across = lanes[:-1], lanes[sides[:, 0]], lanes[sides[:, 1:]].max(axis=1)
    four_arms = (lanes[sides] > 0).all(axis=1)
    group_6 = np.where(own == 2, (facing > 2) | (across > 2), (facing > 1) & (across > 1))
    narrow = (own == 1) & (facing < 3) & (across < 3)
    return np.where(narrow, np.where(facing < 2, 0, np.where(across < 2, 1, 2 + four_arms)), 4 + group_6)


@cache
def _saturation_headways_s() -> Floats:
    """[geometry, vehicles oncoming, from the left, from the right]."""
    table = np.empty((len(_ONE_LANE_MORE_S) + len(_MORE_LANES_S), *[_MOST_LANES + 1] * 3))
    for counts in product(range(_MOST_LANES + 1), repeat=3):
        occupied = sum(count > 0 for count in counts)
        case = occupied + 1 if occupied > 1 or any(counts[1:]) else occupied
        more_lanes = [own[case][min(sum(counts) - occupied, len(own[case]) - 1)] for own in _MORE_LANES_S]
        table[:, counts[0], counts[1], counts[2]] = [
            *np.add(_ONE_LANE_S[case], _ONE_LANE_MORE_S),
            *more_lanes,
        ]
    return table
