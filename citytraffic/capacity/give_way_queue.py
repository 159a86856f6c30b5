"""The queue at a give-way line, which real drivers have long before its capacity is reached.

A lane lets out `c·n/(n + 1)`, where `n` vehicles queue for it, so the mean wait settles at the `1/(c − q)` of
a queue with random arrivals. Movements that share `r` lanes get `(c/lanes)·r·n_own/(r + n_all)` each, which
gives the Highway Capacity Manual's capacity of a shared lane.
"""

from __future__ import annotations

from citytraffic.model.network import Network
from citytraffic.util.arrays import Bools
from citytraffic.util.remembered import remembered

#: Fitted to the manual's delay: a long queue has not settled within an hour, and is empty less often than a
#: settled one of its length. So the 1 in `n + 1` shrinks, to a half at this many vehicles in each lane.
LONG_QUEUE = 60.0
#: Assumed: a queue is counted back over at most this many cells. A longer one leaves at about its capacity.
MOST_CELLS = 80
#: Assumed: a stream counts this many times while it leaves a queue at lights, which leaves next to no gaps.
#: That sets in above this part of its capacity.
QUEUE_WEIGHT, QUEUE_DEMAND = 3.0, 0.8


@remembered
def has_queue(network: Network) -> Bools:
    """The movements that queue so. Those on a ramp merge at speed, and lights have their own random term."""
    movements = network.movements
    unlit = (
        movements["gives_way"].to_numpy(bool)
        & ~network.lit
        & (movements["right_of_way"] != "ramp").to_numpy()
    )
    return unlit | (network.lit & movements["turn_on_red"].to_numpy(bool))
