"""Which approach and turn of a junction each of a site's counts belongs to."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from citytraffic.model.counts import TURN_DEG
from citytraffic.model.turns import TURN_OF_LETTER
from citytraffic.routing.approaches import Approach, Turn
from citytraffic.util.arrays import Floats
from citytraffic.util.plane import swing

#: An approach may head this far from the compass direction that it is known by.
SKEW_DEG = 68.0
#: A turn may be this far from its usual angle. A count of zero must not take the turn of a real one.
_TURN_DEG, _ZERO_TURN_DEG = 72.0, 50.0
#: The same as this many degrees, when the map calls a turn something else than the count does.
_OTHER_KIND_DEG = 18.0
_DOUBT_DEG = 12.0
#: The cost of losing all of a site's counts, beside 1 for lying 60 m off.
_LOSS = 10.0


class Count(NamedTuple):
    """One count of a site, with its mean value and the first cell that holds it."""

    key: int
    heading: float
    turn: str
    share: bool
    value: float
    sheet: int
    row: int
    column: int


class Match(NamedTuple):
    """The approach of each heading and the turn of each count's key, where they have one."""

    cost: float
    approaches: dict[float, Approach]
    turns: dict[int, Turn]
    beside: list[Approach]  # further approaches that some turns are made from


def match_counts(
    counts: list[Count], approaches: list[Approach], capacity_vph: Floats, *, twist_deg: float = 0.0
) -> Match:
    """Pair headings with approaches all at once, so that skewed and five-arm junctions come out right."""
    by_heading = defaultdict(list)
    for count in counts:
        by_heading[count.heading].append(count)
    weight = {count.key: math.sqrt(count.value * (300 if count.share else 1)) + 1e-3 for count in counts}
    whole = sum(weight.values())
    headings = list(by_heading)
    cost = np.full((len(headings), len(approaches) + len(headings)), np.inf)
    turns = {}
    for h, (heading, own) in enumerate(by_heading.items()):
        part = sum(weight[count.key] for count in own) / whole
        cost[h, len(approaches) + h] = _LOSS * part + 0.02
        volume = sum(count.value for count in own if not count.share)
        for a, approach in enumerate(approaches):
            skew = abs(swing(heading + twist_deg, approach.heading)) / SKEW_DEG
            if skew < 1:
                turns[h, a] = _match_turns(own, approach)
                lost = sum(weight[c.key] for c in own if c.turn and c.key not in turns[h, a]) / whole
                crowded = min(volume / capacity_vph[approach.arcs[0]], 2.0) ** 2
                bent = sum(
                    weight[c.key] * _gap(c, approach, turns[h, a][c.key]) ** 2
                    for c in own
                    if c.key in turns[h, a]
                )
                cost[h, a] = (
                    _LOSS * (lost + bent / whole / _TURN_DEG**2 / 2)
                    + (part - lost) * (2 * skew**2 + crowded)
                    + 0.01 * skew**2
                )
    rows, columns = linear_sum_assignment(cost)
    pairs = [(h, a) for h, a in zip(rows.tolist(), columns.tolist(), strict=True) if a < len(approaches)]
    match = Match(
        float(cost[rows, columns].sum()),
        {headings[h]: approaches[a] for h, a in pairs},
        {key: turn for pair in pairs for key, turn in turns[pair].items()},
        [],
    )
    # A turning lane that is drawn as a road of its own is a second approach with the same heading.
    for a in sorted(set(range(len(approaches))) - set(columns.tolist())):
        for heading, own in by_heading.items():
            left_over = [count for count in own if count.key not in match.turns and count.value > 0]
            if heading in match.approaches:
                # The turning lane was taken for the road, if the through traffic would crowd it.
                most_vph = capacity_vph[match.approaches[heading].arcs[0]]
                if capacity_vph[approaches[a].arcs[0]] > most_vph:
                    through = [count for count in own if count.turn == "T" and count not in left_over]
                    left_over += [count for count in through if count.value > most_vph / 2]
            if abs(swing(heading, approaches[a].heading)) < 40 and (
                more := _match_turns(left_over, approaches[a])
            ):
                match.turns.update(more)
                match.beside.append(approaches[a])
                break
    return match


def _match_turns(counts: list[Count], approach: Approach) -> dict[int, Turn]:
    counts, turns = [count for count in counts if count.turn], approach.turns
    cost = np.full((len(counts), len(turns) + len(counts)), np.inf)
    for c, count in enumerate(counts):
        limit = _TURN_DEG if count.value > 0 else _ZERO_TURN_DEG
        cost[c, len(turns) + c] = limit**2 + math.log1p(count.value)
        for t, turn in enumerate(turns):
            if (count.turn == "U") == (turn.kind == "uturn"):
                gap = _gap(count, approach, turn)
                cost[c, t] = (min(gap, limit - 1) if TURN_OF_LETTER[count.turn[0]] == turn.kind else gap) ** 2
    pairs = zip(*linear_sum_assignment(cost), strict=True)
    return {counts[c].key: turns[t] for c, t in pairs if t < len(turns)}


def _gap(count: Count, approach: Approach, turn: Turn) -> float:
    """How many degrees a turn is from what a count calls it."""
    # A curved approach hides part of the turn, which the compass heading of the exit still shows.
    off = swing(TURN_DEG[count.turn], turn.angle)
    gap = (abs(off) + abs(off + swing(count.heading, approach.heading))) / 2
    # Of two turns to one side, the plain name is for the gentler.
    gap += abs(turn.angle) / 20 * (count.turn in ("L", "R"))
    return float(gap + _OTHER_KIND_DEG * (TURN_OF_LETTER[count.turn[0]] != turn.kind))


def is_doubtful(count: Count, match: Match) -> bool:
    """Whether a turn that no count took fits this one about as well as its own."""
    approach, taken = match.approaches[count.heading], {id(turn) for turn in match.turns.values()}
    gap = _gap(count, approach, match.turns[count.key])
    return any(
        id(turn) not in taken and _gap(count, approach, turn) < gap + _DOUBT_DEG for turn in approach.turns
    )
