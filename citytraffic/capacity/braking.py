"""Stops, and the time lost in slowing down and speeding up, which a flow does at once."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from citytraffic.capacity.all_way_stop import move_up_s
from citytraffic.capacity.service import Service
from citytraffic.capacity.speed_changes import SpeedChanges
from citytraffic.model.columns import movements_with
from citytraffic.model.network import Network
from citytraffic.model.turns import kerb_side_turn
from citytraffic.util.arrays import Floats, ratio

#: Cited: the Highway Capacity Manual's allowance for slowing to a stop line and leaving it.
_STOP_S = 5.0
#: Cited: the turning speeds of the City of Tempe's Synchro model, 9 and 15 mph.
_KERB_SIDE_KMH, _FAR_SIDE_KMH = 14.5, 24.1
#: Assumed: the speed round a roundabout, and the rates at which drivers change speed at their ease.
_RING_KMH, _ACCELERATION_MS2, _DECELERATION_MS2 = 30.0, 1.5, 2.0
#: Fitted by benchmarks/fit_drivers.py: the mean rate at which Krauss's drivers brake; the speed at which they
#: reach a give-way line; and the part of a start from rest that the green and the queue do not hold already.
_KRAUSS_DECELERATION_MS2, _KRAUSS_GIVE_WAY_KMH, _KRAUSS_START = 3.5, 20.0, 0.3


class Braking(NamedTuple):
    """A value for each vehicle of each movement."""

    stops: Floats
    control_s: Floats  # lost to the control, and so a part of the control delay
    turning_s: Floats  # lost to the turn itself, as it would be with no control at all


def braking(network: Network, service: Service, delay_s: Floats, flow: Floats) -> Braking:
    """From the flow and the simulated delay per vehicle of each movement."""
    stops = _stops(network, service, delay_s)
    # Who waits longer than a red moves up and stops again in each cycle, at no further loss of time.
    every = stops + ratio(np.maximum(delay_s + service.random_delay_s - service.red_s, 0), service.cycle_s)
    if network.drivers.kind == "ideal":
        return Braking(every, 0 * stops, 0 * stops)
    if network.drivers.kind == "krauss":
        return Braking(every, *_krauss_losses_s(network, stops, flow))
    return Braking(every, _control_s(network, service, stops), _turning_s(network, flow))


def _stops(network: Network, service: Service, delay_s: Floats) -> Floats:
    """At lights, those who stop wait half the red on average. Elsewhere, they find a queue or no gap."""
    movements = network.movements
    has, free = partial(movements_with, network), 1 - np.minimum(service.v_c, 1)
    at_lights = np.minimum(ratio(2 * delay_s, service.red_s), 1)
    at_lights += (1 - at_lights) * np.minimum(ratio(service.random_delay_s, service.red_s), 1)
    open_gap = np.minimum(
        service.capacity_vph * (movements["follow_up_s"] / movements["lanes"]).to_numpy(float) / 3600, 1
    )
    rolls_on = has("control", "none") | (has("right_of_way", "ramp") & (free > 0))
    return np.select(
        [network.lit, rolls_on, has("control", "stop", "all_way_stop")],
        [at_lights, 0, 1],
        1 - free * open_gap,
    )


def _control_s(network: Network, service: Service, stops: Floats) -> Floats:
    """The last terms of the manual's delay formulas. At lights, its lost time has them already."""
    rule, unlit = partial(movements_with, network, "right_of_way"), ~network.lit
    share = np.select([rule("roundabout"), rule("major_turn")], [np.minimum(service.v_c, 1), 1], stops)
    lost_s = _STOP_S * share * unlit
    if (all_way := unlit & rule("all_way_stop")).any():
        lost_s[all_way] -= move_up_s(network, all_way)
    return lost_s


def _turning_s(network: Network, flow: Floats) -> Floats:
    movements, ring = network.movements, network.arcs["ring"].to_numpy(bool)
    i, j, free_kmh = network.from_row, network.to_row, network.free_kmh
    speed_kmh = np.where(ring, np.minimum(free_kmh, _RING_KMH), free_kmh)
    turns = (movements["discharge"] < movements["lane_use"]).to_numpy()  # and is no mere bend or fork
    sharp = movements_with(network, "turn", kerb_side_turn(network.drive_on), "uturn")
    slowest = np.where(turns, np.where(sharp, _KERB_SIDE_KMH, _FAR_SIDE_KMH), np.inf)
    slowest = np.where(
        ring[i] | ring[j] | movements_with(network, "control", "roundabout"), _RING_KMH, slowest
    )
    rates_ms2 = _ACCELERATION_MS2, _DECELERATION_MS2
    return SpeedChanges.of(network, speed_kmh, slowest, flow, rates_ms2).loss_s(slowest)


def _krauss_losses_s(network: Network, stops: Floats, flow: Floats) -> tuple[Floats, Floats]:
    """Krauss's drivers slow for every way on which they must give way, whether anybody comes or not."""
    movements, drivers, speed_kmh = network.movements, network.drivers, network.diagram.speed_kmh
    before, after = speed_kmh[network.from_row], speed_kmh[network.to_row]
    inside_kmh = drivers.cruise_kmh(movements["inside_kmh"].to_numpy(float))
    inside_kmh = np.minimum(inside_kmh, np.minimum(before, after))
    ramp = movements_with(network, "right_of_way", "ramp")
    minor = movements["gives_way"].to_numpy(bool) & ~network.lit & ~ramp
    rolling_kmh = np.where(minor, np.minimum(inside_kmh, _KRAUSS_GIVE_WAY_KMH), inside_kmh)
    rates_ms2 = drivers.mean_acceleration_ms2, _KRAUSS_DECELERATION_MS2
    changes = SpeedChanges.of(network, speed_kmh, rolling_kmh * np.sqrt(1 - stops), flow, rates_ms2)
    turning_s, rolling_s, stopping_s = map(changes.loss_s, (inside_kmh, rolling_kmh, 0 * inside_kmh))
    # The queue at the line has taken a follow-up time from each of them already.
    yielding_s = (
        rolling_s + stops * (stopping_s - rolling_s) - turning_s - movements["follow_up_s"].to_numpy(float)
    )
    return np.where(minor, yielding_s, _KRAUSS_START * stops * (stopping_s - turning_s)), turning_s
