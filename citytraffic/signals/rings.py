"""How long a green an entry to a roundabout with lights may have.

An entry that lets in more than the ring holds up to its next light blocks the traffic behind, and with it
that traffic's exits. When every entry does so, the ring locks for good.
"""

from __future__ import annotations

import math

import numpy as np

from citytraffic.model.network import Network

#: Assumed: the part of the ring that an entry may fill. The rest is for traffic that is on it already.
_FILLED = 0.8


def longest_entry_greens_s(network: Network) -> dict[int, float]:
    """For each movement row that enters a ring at lights: the time in which it fills the ring ahead."""
    arcs, i, j, lit = network.arcs, network.from_row, network.to_row, network.lit
    ring = arcs["ring"].to_numpy(bool)
    holds = (arcs["jam_vpkm"] * arcs["length_m"] / 1000).to_numpy(float)
    onward = {int(i[row]): int(row) for row in np.flatnonzero(ring[i] & ring[j])}
    controller, capacity_vph = (network.movements[name].to_numpy() for name in ("controller", "capacity_vph"))
    found = {}
    for entry in np.flatnonzero(lit & ~ring[i] & ring[j]).tolist():
        passed = [int(j[entry])]
        while (row := onward.get(passed[-1])) is not None and not lit[row] and j[row] not in passed:
            passed.append(int(j[row]))
        if row is not None and lit[row] and controller[row] != controller[entry]:
            found[entry] = 3600 * _FILLED * holds[passed].sum() / capacity_vph[entry]
    return found


def within_limits(greens_s: list[float], least_s: list[float], most_s: list[float]) -> list[float]:
    """Where even the shortest cycle gives an entry too long a green, the ring's own stage gets the excess."""
    if math.inf not in most_s or min(most_s) == math.inf:
        return greens_s
    kept_s = np.minimum(greens_s, np.maximum(least_s, np.floor(most_s)))
    kept_s[most_s.index(math.inf)] += sum(greens_s) - kept_s.sum()
    return kept_s.tolist()
