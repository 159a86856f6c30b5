"""Saturation flow: how fast a queue leaves a lane, and how closely it stands."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from citytraffic.model.diagrams import LANE_JAM_VPKM, lane_capacity_vph
from citytraffic.model.drivers import Drivers
from citytraffic.model.network import Network
from citytraffic.model.turns import far_side_turn, kerb_side_turn
from citytraffic.util.arrays import Floats, total_by
from citytraffic.util.remembered import remembered

#: A turn's saturation flow beside through traffic's. Cited: the Highway Capacity Manual's f_LT and f_RT.
FAR_SIDE_DISCHARGE, KERB_SIDE_DISCHARGE, U_TURN_DISCHARGE = 0.95, 0.85, 0.8
#: Cited: the manual counts a heavy vehicle as this many cars.
HEAVY_CARS = 2.0
#: Fitted by benchmarks/fit_drivers.py. A queue of Krauss's drivers leaves at this part of the speed limit,
#: since the slowest set the pace, and at this part of a turn's.
_QUEUE_SPEED, _TURN_SPEED = 0.79, 0.88
#: Fitted likewise: they lose a second of a green for each so many km/h above so many that they must reach.
_START_KMH = 25.0
#: Fitted likewise: what a queue loses where only its first few cars stand beyond the junction before.
_PARTED_S, _PARTED_CARS = 1.5, 4
#: Assumed: the start of a queue runs back no faster than this. It bounds how little an arc may hold.
_FASTEST_WAVE_KMH = 25.0


def saturation_vph(drivers: Drivers, speed_kmh: ArrayLike, jam_vpkm: ArrayLike = LANE_JAM_VPKM) -> Floats:
    """The flow at which a queue leaves one lane, where it may drive at a given speed.

    Krauss's headway is `τ + spacing / v`, plus the time lost by dawdling. Its constants are fitted to SUMO at
    a lone signal, for speeds from 13 to 70 km/h.
    """
    if drivers.kind != "krauss":
        return lane_capacity_vph(speed_kmh, jam_vpkm) / (1 + (HEAVY_CARS - 1) * drivers.heavy_share)
    speed_ms = _QUEUE_SPEED * np.asarray(speed_kmh) / 3.6
    return 3600 / (drivers.reaction_s - 0.05 + 0.6 * drivers.imperfection + drivers.spacing_m / speed_ms)


def turning_kmh(drivers: Drivers, lane_vph: Floats) -> Floats:
    """The limit of a turn at which Krauss's drivers leave a lane at a given flow."""
    moving_s = 3600 / lane_vph - (drivers.reaction_s - 0.05 + 0.6 * drivers.imperfection)
    return 3.6 * drivers.spacing_m / np.maximum(moving_s, 1e-3) / _TURN_SPEED


def most_saturation_vph(speed_kmh: float) -> float:
    """The most that a user may give a lane: above it, a queue would start faster than its cars drive."""
    return LANE_JAM_VPKM * speed_kmh / 2


def lane_jam_vpkm(drivers: Drivers, speed_kmh: Floats, storing: Floats) -> Floats:
    """The jam density of a lane of which only the part `storing` holds a queue."""
    jam, lane_vph = (
        1000 / drivers.spacing_m if drivers.kind == "krauss" else LANE_JAM_VPKM,
        saturation_vph(drivers, speed_kmh),
    )
    return np.maximum(
        jam * storing,
        np.minimum(lane_vph / drivers.cruise_kmh(speed_kmh) + lane_vph / _FASTEST_WAVE_KMH, jam),
    )


def discharge(network: Network) -> Floats:
    """The rate at which each movement leaves its lanes, beside through traffic that fills them all."""
    movements, drivers, i, j = network.movements, network.drivers, network.from_row, network.to_row
    if drivers.kind == "ideal":
        return movements["discharge"].to_numpy(float)
    lane_use = movements["lane_use"].to_numpy(float)
    if drivers.kind == "krauss":
        turning = saturation_vph(
            drivers, movements["inside_kmh"].to_numpy(float) * _TURN_SPEED / _QUEUE_SPEED
        )
        return lane_use * np.minimum(
            turning / saturation_vph(drivers, network.arcs["speed_kmh"].to_numpy(float))[i], 1
        )
    by_turn = {
        "through": 1.0,
        "uturn": U_TURN_DISCHARGE,
        far_side_turn(network.drive_on): FAR_SIDE_DISCHARGE,
        kerb_side_turn(network.drive_on): KERB_SIDE_DISCHARGE,
    }
    # A bend or a fork is taken at full flow. A roundabout's entries have a capacity of their own.
    junction, ring = movements["junction"].factorize()[0], network.arcs["ring"].to_numpy(bool)
    merges = total_by(junction, np.bincount(j, minlength=len(ring))[j] > 1, len(junction))[junction] > 0
    return lane_use * np.where(
        merges & ~ring[i] & ~ring[j], movements["turn"].map(by_turn).to_numpy(float), 1
    )


@remembered
def lost_time_s(network: Network) -> Floats:
    """For each movement, how much shorter its effective green is than the one shown.

    The manual's drivers win back in the amber the 2 s that they lose in starting. Krauss's win back less,
    and lose more where a junction that they keep clear parts the front of their queue.
    """
    if network.drivers.kind != "krauss":
        return np.zeros(len(network.movements))
    speed_kmh = np.minimum(network.movements["inside_kmh"].to_numpy(float), 70)
    cars = network.arcs["storage_m"].to_numpy(float) / network.drivers.spacing_m
    kept_clear = np.isin(np.arange(len(cars)), network.to_row[np.concatenate(network.conflict_rows)])
    parted = (kept_clear & (cars >= 1) & (cars < _PARTED_CARS))[network.from_row]
    return np.maximum(speed_kmh / _START_KMH - 1, 0) + _PARTED_S * parted
