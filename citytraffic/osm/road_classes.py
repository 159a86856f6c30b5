"""The one table of defaults by road class."""

from __future__ import annotations

from typing import NamedTuple


class RoadClass(NamedTuple):
    """What a `highway` value implies. Lanes are per direction, and the higher `rank` has right of way."""

    rank: float
    speed_kmh: float
    lanes: int
    oneway_lanes: int


ROAD_CLASSES = {
    "motorway": RoadClass(7, 110, 2, 2),
    "motorway_link": RoadClass(4.5, 60, 1, 1),
    "trunk": RoadClass(6, 70, 1, 2),
    "trunk_link": RoadClass(4.5, 50, 1, 1),
    "primary": RoadClass(5, 50, 1, 2),
    "primary_link": RoadClass(2.8, 40, 1, 1),
    "secondary": RoadClass(4, 50, 1, 2),
    "secondary_link": RoadClass(2.6, 40, 1, 1),
    "tertiary": RoadClass(3, 40, 1, 1),
    "tertiary_link": RoadClass(2.4, 30, 1, 1),
    "unclassified": RoadClass(2, 40, 1, 1),
    "road": RoadClass(1, 30, 1, 1),
    "residential": RoadClass(1, 30, 1, 1),
    "living_street": RoadClass(0, 10, 1, 1),
}
