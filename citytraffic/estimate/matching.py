"""Which approach and turn of a crossing each of a site's counts belongs to."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from citytraffic.estimate.crossings import Approach, Turn, swing
from citytraffic.model.arrays import Floats
from citytraffic.model.counts import TURN_DEG

#: An approach may head this far from the compass direction that it is known by.
_SKEW_DEG = 68.0
#: A turn may be this far from its usual angle. A count of zero must not take the turn of a real one.
_TURN_DEG, _ZERO_TURN_DEG = 72.0, 50.0
#: The same as this many degrees, when the map calls a turn something else than the count does.
_OTHER_KIND_DEG = 18.0
_KINDS = {"U": "uturn", "L2": "left", "L": "left", "T": "through", "R": "right", "R2": "right"}
#: The cost of losing all of a site's counts, beside 1 for lying 60 m off.
LOSS = 10.0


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
        cost[h, len(approaches) + h] = LOSS * part + 0.02
        volume = sum(count.value for count in own if not count.share)
        for a, approach in enumerate(approaches):
            skew = abs(swing(heading + twist_deg, approach.heading)) / _SKEW_DEG
            if skew < 1:
                turns[h, a] = _match_turns(own, approach.turns)
                lost = sum(weight[c.key] for c in own if c.turn and c.key not in turns[h, a]) / whole
                crowded = min(volume / capacity_vph[approach.arcs[0]], 2.0) ** 2 / 4
                cost[h, a] = LOSS * lost + (part - lost) * (3 * skew**2 + crowded) + 0.01 * skew**2
    rows, columns = linear_sum_assignment(cost)
    pairs = [(h, a) for h, a in zip(rows.tolist(), columns.tolist(), strict=True) if a < len(approaches)]
    return Match(
        float(cost[rows, columns].sum()),
        {headings[h]: approaches[a] for h, a in pairs},
        {key: turn for pair in pairs for key, turn in turns[pair].items()},
    )


def _match_turns(counts: list[Count], turns: list[Turn]) -> dict[int, Turn]:
    counts = [count for count in counts if count.turn]
    cost = np.full((len(counts), len(turns) + len(counts)), np.inf)
    for c, count in enumerate(counts):
        limit = _TURN_DEG if count.value > 0 else _ZERO_TURN_DEG
        cost[c, len(turns) + c] = limit**2 + math.log1p(count.value)
        for t, turn in enumerate(turns):
            same = _KINDS[count.turn] == turn.kind
            if same or ("uturn" not in (turn.kind, _KINDS[count.turn])):
                gap = abs(swing(TURN_DEG[count.turn], turn.angle))
                cost[c, t] = (min(gap, limit - 1) if same else gap + _OTHER_KIND_DEG) ** 2
    pairs = zip(*linear_sum_assignment(cost), strict=True)
    return {counts[c].key: turns[t] for c, t in pairs if t < len(turns)}
