"""The shape of a junction: which way each movement turns, and whose paths meet."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from citytraffic.capacity.arms import arms_of
from citytraffic.model.network import Network
from citytraffic.model.turns import USUAL_DEG
from citytraffic.util.arrays import Floats, Ints
from citytraffic.util.checks import InputError
from citytraffic.util.plane import swing

#: Assumed: a movement that swings by less than the first goes through, and by more than the second, back.
_THROUGH_DEG, _BACK_DEG = 45.0, 155.0


class Crossroads:
    """The approaches and exits of a junction, on a circle in the order in which a roundabout meets them."""

    def __init__(self, network: Network, junction: str) -> None:
        self._network, self.junction = network, junction
        arms = arms_of(network, [junction])[junction]
        self.drawn = not any(np.isnan(arm.heading) for arm in arms)
        arms.sort(key=lambda arm: arm.heading * (-1 if network.drive_on == "right" else 1))
        #: By the rows of their arcs. Traffic leaves by an arm just before it enters from there.
        self.exits = {row: 2 * k for k, arm in enumerate(arms) for row in arm.exits}
        self.approaches = {row: 2 * k + 1 for k, arm in enumerate(arms) for row in arm.approaches}
        self._headings, self._size = [arm.heading for arm in arms], 2 * len(arms)
        self.rows = np.flatnonzero(network.movements["junction"] == junction)

    def bearing(self, approach: int) -> float:
        """The heading on which an arc arrives."""
        return round(self._headings[self.approaches[approach] // 2] + 180, 1) % 360

    def angle(self, approach: int, exit: int) -> float:
        """How far to the right a driver swings from one arc to another."""
        return float(swing(self.bearing(approach), self._headings[self.exits[exit] // 2]))

    def turn(self, approach: int, exit: int) -> str:
        """The kind of turn from one arc to another."""
        angle, arcs = self.angle(approach, exit), self._network.arcs
        back = arcs["from_junction"].iloc[approach] == arcs["to_junction"].iloc[exit]
        if self.approaches[approach] == self.exits[exit] + 1 and (back or abs(angle) > _BACK_DEG):
            return "uturn"
        return "right" if angle > _THROUGH_DEG else "left" if angle < -_THROUGH_DEG else "through"

    def meetings(self) -> list[tuple[int, int, str]]:
        """The pairs of movement rows whose paths "cross" or "merge"."""
        found = []
        for a, b in combinations(self._drawn_rows(), 2):
            (enters, leaves), (other_enters, other_leaves) = self._ends(a), self._ends(b)
            if enters != other_enters and leaves == other_leaves:
                found.append((a, b, "merge"))
            elif enters != other_enters and self._passes(a, other_enters) != self._passes(a, other_leaves):
                found.append((a, b, "cross"))
        return found

    def circling(self) -> list[tuple[int, int, str]]:
        """On a roundabout: each movement row, with each other one that drives past its entry."""
        rows = self._drawn_rows()
        return [
            (a, b, "merge" if self._ends(a)[1] == self._ends(b)[1] else "cross")
            for a in rows
            for b in rows
            if self._passes(b, self._ends(a)[0])
        ]

    def _drawn_rows(self) -> list[int]:
        if not self.drawn:
            raise InputError(f"Junction {self.junction!r} has no position, so who meets whom is not known.")
        return list(self.rows.tolist())

    def _ends(self, row: int) -> tuple[int, int]:
        return self.approaches[self._network.from_row[row]], self.exits[self._network.to_row[row]]

    def _passes(self, row: int, place: int) -> bool:
        enters, leaves = self._ends(row)
        return 0 < (place - enters) % self._size < (leaves - enters) % self._size


def turn_angles(network: Network, rows: Ints) -> Floats:
    """How far to the right some movements of one approach swing, well enough to put them in order."""
    turns = network.movements["turn"].iloc[rows]
    usual = turns.map(USUAL_DEG | {"uturn": -180.0 if network.drive_on == "right" else 180.0}).to_numpy(float)
    if not turns.duplicated().any():
        return usual
    shape = Crossroads(network, network.movements["junction"].iloc[rows[0]])
    angles = [shape.angle(network.from_row[row], network.to_row[row]) for row in rows]
    return usual + np.nan_to_num(angles) / 10
