"""The rules of a junction, compiled, for all three schemes. `reference.py` has them in plain numpy.

Amounts are vehicles, and flows are vehicles per step. Every constant of the model comes in as an argument,
since numba would keep one from another file in its cache. `low` and `high` bound the strips of one thread.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from numpy import uint32

from citytraffic.solver.controllers.records import Machines
from citytraffic.solver.flux import Diagrams, demand, end_demand, supply
from citytraffic.solver.lights import Lights
from citytraffic.solver.packs import WIDTH, Lanes, lanes_above, like, row, trailing_zeros, where_above
from citytraffic.util.arrays import Floats, Ints
from citytraffic.util.compiled import inlined, inner

#: A green fraction above this is a whole step, but for rounding.
WHOLE_STEP = 0.999
#: The queue of an outlet whose release does not depend on one.
NO_LIMIT = 1e9
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(18, -1, -1))


class Outlets(NamedTuple):
    """A value for each outlet."""

    vehicles: Floats  # μ, in the last cell
    share: Floats  # α
    rate: Floats  # C_i, less for a slow turn
    capacity: Floats  # c_ij
    release: Floats  # what it can let out while it gives way; c_ij if it never does
    protected: Floats
    permitted: Floats
    flux: Floats
    out: Floats
    vehicle_steps: Floats


class Gaps(NamedTuple):
    """The outlets that give way, and the flows in which they find gaps.

    A line is a segment with such outlets, which are its members. Lines, members and foes lie in packs.
    """

    strip_packs: Ints
    member_rows: Ints  # [pack]: where its rows start, and one more for the end
    foe_rows: Ints  # [row of members]
    strip_outlets: Ints
    member: Ints  # the place of each member, without the empty ones
    outlet: Ints  # [member]
    unopposed: Floats
    least: Floats  # the part of `unopposed` that is left when no gap comes
    capacity: Floats
    expected: Floats  # the exponent of the queues that will leave when its own green begins
    by_gaps: Floats  # c
    release: Floats  # `c·queued/(ahead + c·moving)`, which is `c` where no queue is counted
    queued: Floats
    moving: Floats
    ahead: Floats  # [line]
    foe_outlet: Ints  # [foe]
    foe_weight: Floats  # its weight times (t_c − t_f/2)/dt


class LitFoes(NamedTuple):
    """The flows of `Gaps` that come from a green light."""

    strip_foes: Ints
    foe: Ints  # a row of `Gaps.foe_weight`
    member: Ints
    segment: Ints
    weight: Floats  # while no queue leaves
    queue_weight: float
    queue_demand: float


class Queues(NamedTuple):
    """The lines of `Gaps`, for those of their members that queue."""

    segment: Ints  # [line]
    lanes: Floats  # r
    forward: Floats
    full: Floats  # the `d` above which its queue goes on behind the last cell
    longer: Floats  # its whole queue over that in the last cell
    spread: Floats  # [member]: r over its own lanes, or 0 if it does not queue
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
    first_cell: Ints  # [segment]
    last_cell: Ints
    stride: int  # from a cell to the next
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
    first_step: int  # before which the gaps are found anew
    gap_steps: int


@inlined
def outlet_flux(
    wanted: Lanes, d: Lanes, s: Lanes, protected: Lanes, capacity: Lanes, permitted: Lanes, by_gaps: Lanes
) -> Lanes:
    """`F_ij = green_ij · min(φ_ij · C_i · min(d_i, s_j), c_ij · s_j)`, where `wanted` is `φ_ij · C_i`."""
    return protected * green_flux(wanted, d, s, capacity) + permitted * green_flux(wanted, d, s, by_gaps)


@inlined
def green_flux(wanted: Lanes, d: Lanes, s: Lanes, capacity: Lanes) -> Lanes:
    """`F_ij` in a whole step of one kind of green."""
    return min(wanted * min(d, s), capacity * s)


@inlined
def _exp(x: Lanes) -> Lanes:
    """`exp(x)` from −8 up to 0, by a series that works on packs."""
    x, total = max(x, -8) * 0.25, like(x, 0)
    for coefficient in _EXP_SERIES:
        total = total * x + coefficient
    return (total * total) * (total * total)


@inner
def accept_gaps(gaps: Gaps, outlets: Outlets, low: int, high: int) -> None:
    """Lower `c_ij` of each movement that gives way: `c·exp(−q·(t_c − t_f/2))`, but never to zero."""
    first, last = gaps.strip_packs[low], gaps.strip_packs[high]
    for members in range(gaps.member_rows[first], gaps.member_rows[last]):
        exponent = gaps.expected[row(members)]
        for foes in range(gaps.foe_rows[members], gaps.foe_rows[members + 1]):
            exponent -= gaps.foe_weight[row(foes)] * outlets.flux[gaps.foe_outlet[row(foes)]]
        gaps.by_gaps[row(members)] = exponent
    for members in range(gaps.member_rows[first], gaps.member_rows[last]):
        at = row(members)
        share = max(_exp(gaps.by_gaps[at]), gaps.least[at])
        gaps.by_gaps[at] = min(gaps.unopposed[at] * share, gaps.capacity[at])
    for pack in range(first, last):
        for members in range(gaps.member_rows[pack], gaps.member_rows[pack + 1]):
            at = row(members)
            c = gaps.by_gaps[at]
            gaps.release[at] = min(c * gaps.queued[at] / (gaps.ahead[row(pack)] + c * gaps.moving[at]), c)
    for member in gaps.member[gaps.strip_outlets[low] : gaps.strip_outlets[high]]:
        outlets.release[gaps.outlet[member]] = gaps.release[member]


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
    room, cell = supply(diagrams, segment, ends.last[segment], parabolic), int(ends.last_cell[segment])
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
            cell = int(ends.last_cell[segment]) + ends.stride
            own = part * outlets.vehicles[outlet] / max(ends.last[segment], tiny)
            part *= outlets.share[outlet]
        cell -= ends.stride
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
    for pack in range(gaps.strip_packs[low], gaps.strip_packs[high]):
        line = row(pack)
        last, lanes = ends.last[queues.segment[line]], queues.lanes[line]
        longer, ahead = like(last, 1), like(last, 0)
        full = lanes_above(ends.demand[queues.segment[line]], queues.full[line])
        if full:
            queues.longer[line] = longer
            while full:
                k, full = pack * WIDTH + trailing_zeros(full), full & (full - 1)
                segment = int(queues.segment[k])
                queues.longer[k] += _held_behind(queues, ends, outlets, segment, tiny) / ends.last[segment]
            longer = queues.longer[line]
        for members in range(gaps.member_rows[pack], gaps.member_rows[pack + 1]):
            at = row(members)
            own, flux, spread = (
                outlets.vehicles[gaps.outlet[at]],
                outlets.flux[gaps.outlet[at]],
                queues.spread[at],
            )
            in_front = max(1 - queues.on_red[at] * (last - own) / lanes, 0)
            gaps.queued[at] = where_above(spread, 0, own * longer * spread * in_front, NO_LIMIT)
            ahead += where_above(spread, 0, max(own * longer - flux / queues.forward[line], 0), 0)
        gaps.ahead[line] = ahead + lanes / (1 + ahead / (lanes * queues.long_queue))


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
        gaps.expected[lit.member[k]] = 0
    for k in own:
        foe, segment = lit.foe[k], lit.segment[k]
        member, other, d = lit.member[k], gaps.foe_outlet[foe], ends.demand[segment]
        gaps.foe_weight[foe] = weight = lit.weight[k] * (real(1) + more * max(d - start, real(0)))
        if outlets.permitted[gaps.outlet[member]] < WHOLE_STEP:
            red = real(1) - outlets.protected[other] - outlets.permitted[other]
            standing = red * d * outlets.vehicles[other] / max(ends.last[segment], tiny)
            gaps.expected[member] -= weight * standing * outlets.capacity[other]


@inner
def look_ahead(rules: Rules, ends: Ends, outlets: Outlets, tiny: float, low: int, high: int) -> None:
    """The rules that read the roads before a step. `accept_gaps` follows, when the fluxes are known."""
    share_lanes(rules.sharing, ends, outlets, tiny, low, high)
    count_queues(rules.queues, rules.gaps, ends, outlets, tiny, low, high)
    weigh_queues(rules.lit_foes, rules.gaps, ends, outlets, tiny, low, high)
