"""Positions in metres, and headings."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np

from citytraffic.util import plane
from citytraffic.util.arrays import Floats

Point = tuple[float, float]


class Projection:
    """Metres east and north of the middle of a map. At the size of a city the error is under 0.5%."""

    def __init__(self, nodes: dict[int, Point]) -> None:
        lats = [lat for _, lat in nodes.values()]
        self.lon, self.lat = nodes[min(nodes)][0], (min(lats) + max(lats)) / 2
        phi = math.radians(self.lat)
        self.east_m = 111_412.84 * math.cos(phi) - 93.5 * math.cos(3 * phi)
        self.north_m = 111_132.92 - 559.82 * math.cos(2 * phi)

    def to_metres(self, lon: Any, lat: Any) -> tuple[Any, Any]:
        return ((lon - self.lon + 180) % 360 - 180) * self.east_m, (lat - self.lat) * self.north_m

    def to_degrees(self, x: Any, y: Any) -> tuple[Any, Any]:
        return self.lon + x / self.east_m, self.lat + y / self.north_m


def heading(a: Point, b: Point) -> float:
    """Degrees clockwise from north, from 0 to 360."""
    return plane.heading_of(complex(b[0] - a[0], b[1] - a[1]))


def as_array(points: Iterable[Point]) -> Floats:
    """[point, x or y], several times as fast as `np.array` makes it."""
    return np.fromiter(chain.from_iterable(points), float).reshape(-1, 2)


def between(a: Point, b: Point, part: float) -> Point:
    return a[0] + part * (b[0] - a[0]), a[1] + part * (b[1] - a[1])


def swing(before: float, after: float) -> float:
    """The change from one heading to another, from -180 (left) to 180 (right).

    It is rounded so that noise in the last digit cannot break a tie one way on a map and the other way on its
    mirror image.
    """
    return round(plane.swing(before, after) * 1e4) / 1e4
