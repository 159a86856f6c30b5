"""The rules of a junction, compiled, for all three schemes. `reference.py` has them in plain numpy.

Amounts are vehicles, and flows are vehicles per step. Every constant of the model comes in as an argument,
since numba would keep one from another file in its cache. `low` and `high` bound the strips of one thread.
"""

from __future__ import annotations

from typing import NamedTuple

from numpy import uint32

from citytraffic.solver.controllers.records import Machines
from citytraffic.solver.flux import Diagrams, demand, end_demand, supply
from citytraffic.solver.lights import Lights
from citytraffic.util.arrays import Floats, Ints
from citytraffic.util.compiled import compiled, inner

#: A green fraction above this is a whole step, but for rounding.
WHOLE_STEP = 0.999


class Outlets(NamedTuple):
    """A value for each outlet."""

    vehicles: Floats  # μ, in the last cell
    share: Floats  # α
    rate: Floats  # C_i, less for a slow turn
    capacity: Floats  # c_ij
    gap_capacity: Floats  # c_ij while it gives way
    release: Floats  # what its queue lets out of that
    protected: Floats
    permitted: Floats
    flux: Floats
    out: Floats
    vehicle_steps: Floats


class Gaps(NamedTuple):
    """The outlets that give way, and the flows in which they find gaps."""

    strip_outlets: Ints
    strip_foes: Ints
    outlet: Ints
    unopposed: Floats
    least: Floats  # the part of `unopposed` that is left when no gap comes
    capacity: Floats
    exponent: Floats
    expected: Floats  # the exponent of the queues that will leave when its own green begins
    foe_of: Ints  # a row of `outlet`
    foe_outlet: Ints
    foe_weight: Floats  # its weight times (t_c − t_f/2)/dt
    queued: Floats  # `release = c·queued/(ahead + c·moving)`, which is `c` where no queue is counted
    ahead: Floats
    moving: Floats


class LitFoes(NamedTuple):
    """The flows of `Gaps` that come from a green light."""

    strip_foes: Ints
    foe: Ints  # a row of `Gaps.foe_weight`
    segment: Ints
    weight: Floats  # while no queue leaves
    queue_weight: float
    queue_demand: float


class Queues(NamedTuple):
    """The segments that end at a give-way line, and their outlets that queue for it."""

    strip_queues: Ints
    segment: Ints
    lanes: Floats  # r
    first_member: Ints
    member: Ints  # a row of `Gaps.outlet`
    spread: Floats  # [member]: r over its own lanes
    on_red: Floats  # [member]: 1 if it turns on red, behind others who wait for the green
    feeder: Ints  # [segment]: the outlet that brings it the most traffic, or -1
    feeder_segment: Ints
    most_cells: int
    long_queue: float


class Sharing(NamedTuple):
    """The outlets that have lanes in common with others. A pair is a row of `CommonLanes`."""

    strip_outlets: Ints
    outlet: Ints
    rate: Floats  # with the lanes to itself
    first_pair: Ints
    other_outlet: Ints
    other_segment: Ints
    weight: Floats
    spread: Floats
    part: Floats
    standing: Floats
    blocking: Floats  # the part of the other's wait for gaps in which it holds the common lanes
    least: float  # the part of its rate that an outlet always keeps


class Ends(NamedTuple):
    """What the rules read of the segments' ends."""

    target: Ints  # [outlet]: a row of `supply`
    supply: Floats  # s of a first cell, as a fraction of capacity
    demand: Floats  # [segment]: d of the last cell
    last: Floats  # [segment]: its vehicles, ω
    waiting: Floats  # [segment]: to join the network
    first_cell: Ints  # [segment], and one more for the end
    vehicles: Floats  # [cell]
    diagrams: Diagrams  # [segment]
    parabolic: bool


class Rules(NamedTuple):
    """All that holds at the junctions until the conditions change."""

    lights: Lights
    strip_lights: Ints
    machines: Machines | None  # with None, the loops are compiled without the controllers
    sharing: Sharing
    gaps: Gaps
    lit_foes: LitFoes
    queues: Queues
    gap_steps: int


@inner
def outlet_flux(
    wanted: float, d: float, s: float, protected: float, capacity: float, permitted: float, by_gaps: float
) -> float:
    """`F_ij = green_ij · min(φ_ij · C_i · min(d_i, s_j), c_ij · s_j)`, where `wanted` is `φ_ij · C_i`."""
    multipath = wanted * min(d, s)
    return protected * min(multipath, capacity * s) + permitted * min(multipath, by_gaps * s)


@inner
def _gap_share(exponent: Floats, least: Floats, k: int) -> float:
    """`max(exp(x), least)`, by a series that vectorises where a call of `exp` would not."""
    real = exponent.dtype.type
    x, total = max(exponent[k], real(-8)) * real(0.25), real(1)
    for n in range(18, 0, -1):
        total = real(1) + total * x * real(1 / n)
    return max((total * total) * (total * total), least[k])


@compiled
def accept_gaps(gaps: Gaps, outlets: Outlets, low: int, high: int) -> None:
    """Lower `c_ij` of each movement that gives way: `c·exp(−q·(t_c − t_f/2))`, but never to zero."""
    own = range(uint32(gaps.strip_outlets[low]), uint32(gaps.strip_outlets[high]))
    for k in own:
        gaps.exponent[k] = gaps.expected[k]
    for k in range(uint32(gaps.strip_foes[low]), uint32(gaps.strip_foes[high])):
        gaps.exponent[gaps.foe_of[k]] -= gaps.foe_weight[k] * outlets.flux[gaps.foe_outlet[k]]
    for k in own:
        gaps.exponent[k] = min(gaps.unopposed[k] * _gap_share(gaps.exponent, gaps.least, k), gaps.capacity[k])
    for k in own:
        outlets.gap_capacity[gaps.outlet[k]] = gaps.exponent[k]
    for k in own:
        c = gaps.exponent[k]
        gaps.exponent[k] = min(c * gaps.queued[k] / (gaps.ahead[k] + c * gaps.moving[k]), c)
    for k in own:
        outlets.release[gaps.outlet[k]] = gaps.exponent[k]


@inner
def share_lanes(sharing: Sharing, ends: Ends, outlets: Outlets, tiny: float, low: int, high: int) -> None:
    """Lower the rate of each outlet by the common lanes that others hold.

    Drivers fill their own lanes first, and want the common ones for the rest of their demand `d`. Those
    who stand there, at a red light, for a gap or for room ahead, hold them all; those who move leave a part.
    One vehicle is enough to stand in a lane, whatever the size of the cells.
    """
    real = outlets.rate.dtype.type
    for k in range(uint32(sharing.strip_outlets[low]), uint32(sharing.strip_outlets[high])):
        free = real(1)
        for pair in range(sharing.first_pair[k], sharing.first_pair[k + 1]):
            other, segment = sharing.other_outlet[pair], sharing.other_segment[pair]
            waiting = real(1) - outlets.release[other] / max(outlets.capacity[other], tiny)
            unblocked = real(1) - sharing.blocking[pair] * waiting
            green = outlets.protected[other] + outlets.permitted[other] * unblocked
            moving = green * ends.supply[ends.target[other]]
            dense = end_demand(ends.diagrams, segment, ends.last[segment], real(0), ends.parabolic)
            standing = min(ends.last[segment] / sharing.standing[pair], dense)
            present = moving * ends.demand[segment] + (real(1) - moving) * standing
            wanted = max(real(1) - (real(1) - present) * sharing.spread[pair], real(0))
            held = min(wanted, real(1) - sharing.part[pair] * moving)
            free -= sharing.weight[pair] * held * outlets.vehicles[other] / max(ends.last[segment], tiny)
        outlets.rate[sharing.outlet[k]] = sharing.rate[k] * max(free, real(sharing.least))


@inner
def _held_behind(queues: Queues, ends: Ends, outlets: Outlets, segment: int, tiny: float) -> float:
    """The vehicles that a last cell holds back in those before it: all but the ones that their flow moves."""
    diagrams, parabolic, real = ends.diagrams, ends.parabolic, ends.last.dtype.type
    held, part = real(0), real(1)
    room, cell = (
        supply(diagrams, segment, ends.last[segment], parabolic),
        int(ends.first_cell[segment + 1]) - 1,
    )
    for _ in range(queues.most_cells):
        own = part
        if cell == ends.first_cell[segment]:
            held += part * real(ends.waiting[segment])
            outlet = queues.feeder[segment]
            if outlet < 0:
                break
            room /= diagrams.capacity[segment]
            segment = queues.feeder_segment[segment]
            room *= diagrams.capacity[segment]
            cell = int(ends.first_cell[segment + 1])
            own = part * outlets.vehicles[outlet] / max(ends.last[segment], tiny)
            part *= outlets.share[outlet]
        cell -= 1
        vehicles = ends.vehicles[cell]
        hindered = demand(diagrams, segment, vehicles, parabolic) - room
        # The count sets in gradually, so that a cell which is just let through adds nothing.
        onset = min(real(4) * hindered / max(room, tiny), real(1))
        if onset <= 0:
            break
        held += own * onset * (vehicles - room / diagrams.forward[segment])
        part *= onset
        room = supply(diagrams, segment, vehicles, parabolic)
    return held


@inner
def count_queues(
    queues: Queues, gaps: Gaps, ends: Ends, outlets: Outlets, tiny: float, low: int, high: int
) -> None:
    """Count `n` at each give-way line, for `F = c·n_own/(r + n_all)`.

    `n_own` is the outlet's vehicles less the `F·dx/v` that pass. Solving for `F` keeps the rule stable.
    """
    real = ends.last.dtype.type
    for k in range(uint32(queues.strip_queues[low]), uint32(queues.strip_queues[high])):
        segment = queues.segment[k]
        last, forward = ends.last[segment], ends.diagrams.forward[segment]
        longer, ahead, lanes = real(1), real(0), queues.lanes[k]
        if ends.demand[segment] > 0.999:
            longer += _held_behind(queues, ends, outlets, int(segment), tiny) / last
        members = range(queues.first_member[k], queues.first_member[k + 1])
        for member in members:
            row = queues.member[member]
            outlet = gaps.outlet[row]
            own = outlets.vehicles[outlet]
            in_front = max(real(1) - queues.on_red[member] * (last - own) / lanes, real(0))
            gaps.queued[row] = own * longer * queues.spread[member] * in_front
            ahead += max(own * longer - outlets.flux[outlet] / forward, real(0))
        ahead += lanes / (real(1) + ahead / (lanes * real(queues.long_queue)))
        for member in members:
            gaps.ahead[queues.member[member]] = ahead


@inner
def weigh_queues(
    lit: LitFoes, gaps: Gaps, ends: Ends, outlets: Outlets, tiny: float, low: int, high: int
) -> None:
    """A queue that leaves on green has next to no gaps in it, so its flow counts for more.

    Drivers at red see the queues that stand against them, and do not turn ahead of them when all get green.
    """
    real = lit.weight.dtype.type
    start, more = real(lit.queue_demand), real((lit.queue_weight - 1) / (1 - lit.queue_demand))
    own = range(uint32(lit.strip_foes[low]), uint32(lit.strip_foes[high]))
    for k in own:
        gaps.expected[gaps.foe_of[lit.foe[k]]] = 0
    for k in own:
        foe, segment = lit.foe[k], lit.segment[k]
        row, other, d = gaps.foe_of[foe], gaps.foe_outlet[foe], ends.demand[segment]
        gaps.foe_weight[foe] = weight = lit.weight[k] * (real(1) + more * max(d - start, real(0)))
        if outlets.permitted[gaps.outlet[row]] < WHOLE_STEP:
            red = real(1) - outlets.protected[other] - outlets.permitted[other]
            standing = red * d * outlets.vehicles[other] / max(ends.last[segment], tiny)
            gaps.expected[row] -= weight * standing * outlets.capacity[other]


@inner
def look_ahead(rules: Rules, ends: Ends, outlets: Outlets, tiny: float, low: int, high: int) -> None:
    """The rules that read the roads before a step. `accept_gaps` follows, when the fluxes are known."""
    share_lanes(rules.sharing, ends, outlets, tiny, low, high)
    count_queues(rules.queues, rules.gaps, ends, outlets, tiny, low, high)
    weigh_queues(rules.lit_foes, rules.gaps, ends, outlets, tiny, low, high)
