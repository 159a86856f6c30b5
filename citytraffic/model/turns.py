"""The kinds of turn, and which traffic is oncoming."""

from __future__ import annotations

from typing import Any

from citytraffic.util.plane import swing

TURNS = ("left", "through", "right", "uturn")
TURN_OF_LETTER = {turn[0].upper(): turn for turn in TURNS}
#: How far each turn swings clockwise at a square crossroads.
USUAL_DEG = {"left": -90.0, "through": 0.0, "right": 90.0, "uturn": 180.0}
#: Traffic is oncoming when the headings differ by more than this. Assumed: halfway from across to opposite.
ONCOMING_DEG = 135.0


def oncoming(heading: Any, other: Any) -> Any:
    """Whether traffic on two headings, or on two arrays of them, is oncoming."""
    return abs(swing(heading, other)) > ONCOMING_DEG + 1e-6  # the margin keeps mirror images alike


def far_side_turn(drive_on: str) -> str:
    """The turn that crosses oncoming traffic."""
    return "left" if drive_on == "right" else "right"


def kerb_side_turn(drive_on: str) -> str:
    """The turn that keeps to the kerb."""
    return drive_on
