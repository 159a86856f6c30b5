"""What each movement may do in each phase: its light, and the turns that go without a green."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from citytraffic.capacity.saturation import lost_time_s
from citytraffic.model.network import Network
from citytraffic.model.signals import Shown, SignalPlan
from citytraffic.model.turns import far_side_turn
from citytraffic.util.arrays import Bools, Floats, Ints, ratio
from citytraffic.util.remembered import remembered

RED, PROTECTED, YIELDING = 0, 1, 2
#: Cited: the Highway Capacity Manual's sneakers, who wait in the junction and turn when the green ends.
_SNEAKERS = 2.0
#: Assumed: a longer clearance is no amber or all-red, but somebody else's turn.
_LONGEST_CLEARANCE_S = 8.0


class PhaseLights(NamedTuple):
    """[movement, phase]. Without lights there is one phase."""

    state: Ints
    part: Floats  # the phase's part of the cycle
    clearing: Floats  # the part of the phase that the turns take which clear after their green
    on_red: Bools  # whether it may turn on red
    lost_s: Floats  # the time at the start of the phase in which its queue does not move yet
    cycle_s: Floats  # [movement, 1]

    @property
    def free(self) -> Floats:
        """The part of each phase in which a movement goes without giving way."""
        return (self.state == PROTECTED) + self.clearing

    def shares(self, part: Floats, cycle_s: Floats) -> Floats:
        """[kind, movement]: the parts of a cycle that are protected, permitted, for clearing, and on red."""
        moving = np.maximum(part - self.lost_s / cycle_s, 0)
        kinds = (
            moving * (self.state == PROTECTED),
            moving * (self.state == YIELDING),
            part * self.clearing,
            part * self.on_red,
        )
        return np.sum(kinds, axis=2)

    @property
    def by_gaps(self) -> Bools:
        """Whether it goes by finding gaps."""
        return (self.state == YIELDING) | self.on_red


class _Sequence(NamedTuple):
    """[timed movement, phase]: what some plans show, whatever their durations."""

    rows: Ints  # [timed movement]
    plan: Ints  # [timed movement]
    state: Ints
    clearance: Bools
    before: Ints  # the flat index of the phase before


def phase_lights(network: Network, plans: Iterable[SignalPlan]) -> PhaseLights:
    """The lights under one plan for each controller."""
    rows, timed = timed_lights(network, plans)
    size = len(network.movements)
    lights = PhaseLights(*(np.zeros((size, values.shape[1]), values.dtype) for values in timed))
    lights.state[:, 0] = np.where(network.movements["gives_way"].to_numpy(bool), YIELDING, PROTECTED)
    lights.part[:, 0] = lights.cycle_s[:] = 1
    for whole, values in zip(lights, timed, strict=True):
        whole[rows] = values
    return lights


def timed_lights(network: Network, plans: Iterable[SignalPlan]) -> tuple[Ints, PhaseLights]:
    """The rows of the movements that the plans time, plan by plan and then by id, and the lights of those."""
    plans = list(plans)
    own = _sequence(network, tuple((plan.controller, plan.shown) for plan in plans))
    rows, state = own.rows, own.state
    seconds = phase_seconds(plans)
    seconds, cycle_s = seconds[own.plan], seconds.sum(axis=1, keepdims=True)[own.plan]
    starts = (state != RED) & (state.take(own.before) == RED)
    lost_s = np.minimum(lost_time_s(network)[rows, None], seconds / 2) * starts
    clearing = _clearing(own, seconds, clearing_time_s(network)[rows, None])
    may_turn = network.movements["turn_on_red"].to_numpy(bool)[rows, None]
    on_red = may_turn & (state == RED) & (seconds > 0) & (clearing == 0)
    return rows, PhaseLights(state, seconds / cycle_s, clearing, on_red, lost_s, cycle_s)


def phase_seconds(plans: Sequence[SignalPlan]) -> Floats:
    """[plan, phase]: the durations, and 0 after a plan's last phase."""
    count = np.array([len(plan.phases) for plan in plans], np.int64)
    used = np.arange(count.max(initial=1)) < count[:, None]
    seconds = np.zeros(used.shape)
    seconds[used] = [phase.duration_s for plan in plans for phase in plan.phases]
    return seconds


@remembered
def _sequence(network: Network, plans: tuple[tuple[str, Shown], ...]) -> _Sequence:
    ids = [sorted(network.controlled[controller]) for controller, _ in plans]
    place = {name: k for k, name in enumerate(chain(*ids))}
    plan = np.repeat(np.arange(len(plans)), np.array([len(own) for own in ids], np.int64))
    count = np.array([len(shown) for _, shown in plans], np.int64)
    width = int(count.max(initial=1))
    state, clearance = np.zeros((len(plan), width), np.int8), np.zeros((len(plans), width), bool)
    phases = [(k, *phase) for _, shown in plans for k, phase in enumerate(shown)]
    state.flat[[place[name] * width + k for k, green, _, _ in phases for name in green]] = PROTECTED
    state.flat[[place[name] * width + k for k, _, yielding, _ in phases for name in yielding]] = YIELDING
    used = np.arange(width) < count[:, None]
    clearance[used] = [kind == "clearance" for *_, kind in phases]
    before = ((np.arange(width) - 1) % count[:, None] * used)[plan] + width * np.arange(len(plan))[:, None]
    rows = np.array([network.lit_row[name] for name in place], np.int64)
    return _Sequence(rows, plan, state, clearance[plan], before)


def _clearing(own: _Sequence, seconds: Floats, needed_s: Floats) -> Floats:
    """The sneakers' time, spread over the amber and the all-red that follow a green with giving way."""
    short = own.clearance & (seconds <= _LONGEST_CLEARANCE_S) & (own.state == RED)
    amber = short & (own.state.take(own.before) == YIELDING)
    all_red = short & amber.take(own.before)
    in_amber = np.minimum(needed_s, seconds) * amber
    return ratio(in_amber + np.minimum(needed_s - in_amber.take(own.before), seconds) * all_red, seconds)


@remembered
def clearing_time_s(network: Network) -> Floats:
    """For each movement, the time that its sneakers take to leave."""
    movements = network.movements
    return (_sneakers(network) * 3600 * movements["lanes"] / movements["capacity_vph"]).to_numpy(float)


@remembered
def room_inside(network: Network) -> Floats:
    """The vehicles of each lane that wait beyond the line, out of others' way. The manual counts none."""
    movements = network.movements
    if network.drivers.kind != "krauss":
        return np.zeros(len(movements))
    room_m = (movements["inside_m"] - movements["crossing_m"]).to_numpy(float)
    return movements["waits_inside"].to_numpy(bool) * room_m / network.drivers.spacing_m


def _sneakers(network: Network) -> Floats:
    """How many vehicles of each lane wait inside the junction. Krauss's need a place on the map."""
    if network.drivers.kind == "krauss":
        return room_inside(network)
    movements = network.movements
    far_side = movements["turn"].isin((far_side_turn(network.drive_on), "uturn"))
    return _SNEAKERS * (movements["waits_inside"].to_numpy(bool) | far_side.to_numpy())
