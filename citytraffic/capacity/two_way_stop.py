"""Stop and give-way signs on a minor road: chapter 20 of the Highway Capacity Manual, 7th edition."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from citytraffic.capacity.gaps import conflict_weights
from citytraffic.model.lanes import LaneGroups
from citytraffic.model.network import Network
from citytraffic.model.turns import kerb_side_turn
from citytraffic.util.arrays import Bools, Floats, Ints, ratio, total_by
from citytraffic.util.plane import swing
from citytraffic.util.remembered import remembered

#: Cited, equations 20-4 to 20-15: how a turn off the major road counts against the minor road. The half for
#: the oncoming minor road is that of the manual's worked examples.
_MAJOR_TURN, _KERB_TURN, _MINOR_ROAD = 2.0, 0.5, 0.5
#: Cited, exhibit 20-17: each of two stages takes a gap that is shorter by this.
_STAGE_S = 1.0
#: Assumed: a lane's width, the length that a car needs in a median, and the most that wait there.
_LANE_M, _PLACE_M, _MOST_PLACES = 3.5, 6.0, 3
_RANKS = 3


class Foes(NamedTuple):
    """Movement row `mine` finds gaps in `weight` of the flow of `other`."""

    mine: Ints
    other: Ints
    weight: Floats


@remembered
def follows_manual(network: Network, *rules: str) -> Bools:
    """The movements without lights that have one of some rules, and whose drivers are the manual's."""
    chosen = network.movements["right_of_way"].isin(rules).to_numpy()
    return chosen & ~network.lit & (network.drivers.kind == "standard")


@remembered
def conflicting_flows(network: Network) -> tuple[Floats, Foes]:
    """The weight of each conflict, and the further flows that count though their paths do not meet.

    Those are kerb-side turns out of a lane of the major road: a waiting driver cannot tell that they turn.
    """
    (mine, other), weight, i = network.conflict_rows, conflict_weights(network), network.from_row
    minor, turn = follows_manual(network, "stop", "give_way"), network.movements["turn"].to_numpy(object)
    crosses = minor[mine] & (turn != kerb_side_turn(network.drive_on))[mine]
    weight = weight * np.where(crosses & follows_manual(network, "major_turn")[other], _MAJOR_TURN, 1)
    weight = weight * np.where(minor[mine] & minor[other], _MINOR_ROAD, 1)

    group = i * (len(i) + 1) + network.movements["lane_group"].to_numpy(np.int64)
    free = ~network.movements["gives_way"].to_numpy(bool)
    main = minor[mine] & (weight > 0) & (free & (turn == "through"))[other]
    turning = np.flatnonzero(free & (turn == kerb_side_turn(network.drive_on)))
    pairs = pd.DataFrame({"mine": mine[main], "group": group[other[main]]}).drop_duplicates()
    pairs = pairs.merge(pd.DataFrame({"other": turning, "group": group[turning]}))
    a, b = pairs["mine"].to_numpy(np.int64), pairs["other"].to_numpy(np.int64)
    new = ~np.isin(a * len(i) + b, mine * len(i) + other)
    return weight, Foes(a[new], b[new], np.full(new.sum(), _KERB_TURN))


def potential_capacity_vph(conflicting_vph: Floats, critical_gap_s: Floats, follow_up_s: Floats) -> Floats:
    """Equation 20-18, for one lane: `q·exp(−q·t_c) / (1 − exp(−q·t_f))`."""
    q = np.maximum(conflicting_vph, 1e-6) / 3600
    return 3600 * q * np.exp(-q * critical_gap_s) / -np.expm1(-q * follow_up_s)


class _Signed(NamedTuple):
    """The movements that wait at signs, and the pairs in which they find gaps."""

    rows: Ints
    mine: Ints  # [pair]: a place in `rows`
    other: Ints  # [pair]: a movement's row
    weight: Floats
    impedes: Bools  # [pair]: whether a queue of the other is in the way
    first: Bools  # [pair]: whether the other is on the near side of the major road
    places: Floats  # in the median


@remembered
def _signed(network: Network) -> _Signed:
    movements, (weight, more) = network.movements, conflicting_flows(network)
    signed = follows_manual(network, "stop", "give_way", "major_turn")
    pairs = [np.concatenate(both) for both in zip((*network.conflict_rows, weight), more, strict=True)]
    waits = (signed & movements["gives_way"].to_numpy(bool))[pairs[0]] & (pairs[2] > 0)
    mine, other, weight = (values[waits] for values in pairs)
    impedes = signed[other] & (movements["turn"] != kerb_side_turn(network.drive_on)).to_numpy()[mine]
    bearing, rows = movements["bearing"].to_numpy(float), np.flatnonzero(signed)
    first = swing(bearing[mine], bearing[other]) * (1 if network.drive_on == "right" else -1) > 0
    places = _median_places(network, mine, other, first)[rows]
    return _Signed(rows, np.searchsorted(rows, mine), other, weight, impedes, first, places)


def movement_capacity_vph(network: Network, flow_vph: Floats) -> tuple[Ints, Floats, Floats]:
    """The rows of the movements at signs, their conflicting flows, and the capacity of one lane of each.

    That allows for impedance and for crossings in two stages.
    """
    movements, groups = network.movements, LaneGroups.of(network)
    rows, mine, other, weight, impedes, first, places = _signed(network)
    lanes, critical_gap_s, follow_up_s = (
        movements[name].to_numpy(float)[rows] for name in ("lanes", "critical_gap_s", "follow_up_s")
    )
    # A turn that waits in a through lane holds the traffic behind it, and so is in the way for longer.
    free = ~movements["gives_way"].to_numpy(bool)
    passing = groups.total(free * flow_vph / movements["capacity_vph"].to_numpy(float))
    held = 1 / np.maximum(1 - passing[groups.of_movement[rows]], 0.05)
    size, ahead = len(rows), np.searchsorted(rows, other) * impedes
    rank_3 = (total_by(mine, impedes, size) > 0)[ahead]

    def conflicting(pairs: Bools | bool) -> Floats:
        return total_by(mine, pairs * weight * flow_vph[other], size)

    def capacity(pairs: Bools | bool, gap_s: Floats, queue_free: Floats) -> Floats:
        lower, higher = (
            np.exp(total_by(mine, (pairs & impedes & rank) * np.log(queue_free)[ahead], size))
            for rank in (rank_3, ~rank_3)
        )
        # Equation 20-41: queues of two ranks do not come and go independently.
        return potential_capacity_vph(conflicting(pairs), gap_s, follow_up_s) / (1 / lower + 1 / higher - 1)

    queue_free = np.ones(size)
    for _ in range(_RANKS):
        whole = capacity(True, critical_gap_s, queue_free)
        if places.any():
            near, far = (capacity(side, critical_gap_s - _STAGE_S, queue_free) for side in (first, ~first))
            turning_vph = total_by(mine, (first & impedes) * flow_vph[other], size)
            whole = np.where(places > 0, _two_stage_vph(near, far - turning_vph, whole, places), whole)
        queue_free = np.clip(1 - held * ratio(flow_vph[rows], lanes * whole, 1.0), 0.01, 1)
    return rows, conflicting(True), whole


def _median_places(network: Network, mine: Ints, other: Ints, first: Bools) -> Floats:
    """How many vehicles of each movement can wait between the two directions of the major road."""
    movements, size = network.movements, len(network.movements)
    main = ~movements["gives_way"].to_numpy(bool)[other] & (movements["turn"] == "through").to_numpy()[other]
    width_m = total_by(mine, main * movements["lanes"].to_numpy(float)[other], size) * _LANE_M / 2
    both = (total_by(mine, main & first, size) > 0) & (total_by(mine, main & ~first, size) > 0)
    return both * np.clip((movements["median_m"].to_numpy(float) - width_m) // _PLACE_M, 0, _MOST_PLACES)


def _two_stage_vph(near: Floats, far: Floats, whole: Floats, places: Floats) -> Floats:
    """Equations 20-37 to 20-40, as the mean of `far` and `whole` that they amount to. Nobody is worse off."""
    y = np.clip(ratio(near - whole, far - whole, 1e3), 0, 1e3)
    in_one_go = 1 / sum(np.where(places >= n, y**n, 0) for n in range(_MOST_PLACES + 1))
    total = (1 - 0.32 * np.exp(-1.3 * np.sqrt(places))) * (far + in_one_go * (whole - far))
    return np.maximum(total, whole)
