"""How much of a green a lane loses to turns that wait in it for a gap."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from citytraffic.capacity.phase_lights import room_inside
from citytraffic.capacity.priority import Priority
from citytraffic.model.columns import of_controller
from citytraffic.model.signals import SignalPlan
from citytraffic.util.arrays import Floats, Ints, ratio


def blocking(
    priority: Priority, plans: Iterable[SignalPlan], flow_vph: Floats, turn: Ints, share: Floats
) -> Floats:
    """For some movements, each with a `share` of a lane: the part of its wait for gaps that stops that lane.

    Those ahead of the first turner get away, as in the Highway Capacity Manual's `g_f`, and so do those
    behind turners who wait inside the junction.
    """
    network = priority.network
    if not (waits := network.lit[turn] & (priority.permitted[turn] > 0)).any():
        return np.ones(len(turn))
    cycles_s = {plan.controller: plan.cycle_s for plan in plans}
    unopposed_vph, lanes = (
        network.movements[name].to_numpy(float)[turn] for name in ("capacity_vph", "lanes")
    )
    going = priority.capacity_vph(flow_vph)[turn] / unopposed_vph
    waiting = np.maximum((priority.protected + priority.permitted + priority.clearing)[turn] - going, 0)
    wait_s = waiting * of_controller(network, cycles_s)[turn]
    turners = share * wait_s * unopposed_vph / lanes / 3600
    return np.where(waits, 1 - unblocked(turners, np.floor(room_inside(network)[turn])), 1.0)


def unblocked(mean: Floats, room: Floats) -> Floats:
    """`E[min(X, k + 1)]/m`: the part of a wait in which a lane runs, with `room` for `k` turners beyond it.

    `X` turners would come up during the wait, by Poisson's law with the `mean` `m`.
    """
    exactly = np.exp(-mean)
    more, passing = 1 - exactly, np.zeros(len(mean))
    for count in range(int(room.max()) + 1):
        passing += more * (count <= room)
        exactly = exactly * mean / (count + 1)
        more = more - exactly
    return ratio(passing, mean, 1.0)
