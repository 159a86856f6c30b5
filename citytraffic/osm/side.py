"""The side of the road that traffic keeps to."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from citytraffic.osm import tags as read
from citytraffic.osm.draft import Draft
from citytraffic.osm.geometry import as_array, heading, swing
from citytraffic.osm.regions import region_at

_LEFT_COUNTRIES = (
    "AG AI AU BB BD BM BN BS BT BW CC CK CX CY DM FJ FK GB GD GG GS GY HK ID IE IM IN JE JM JP KE KI KN "
    "KY LC LK LS MO MS MT MU MV MW MY MZ NA NF NP NR NU NZ PG PK PN SB SC SG SH SR SZ TC TH TK TL TO TT "
    "TV TZ UG VC VG VI WS ZA ZM ZW"
)

#: Rough outlines of where traffic keeps left.
_LEFT_REGIONS = {
    "the British Isles": "-11 51, -6.5 49.6, 0.5 50.5, 1.6 51.1, 2.2 52.7, 0 61.2, -8 59, -11 55",
    "the Channel Islands": "-2.8 49.1, -1.98 49.8",
    "Malta": "14.1 35.7, 14.7 36.2",
    "Cyprus": "32.2 34.5, 34.7 35.8",
    "Japan": (
        "122.8 24, 132 23.5, 143 26, 146 43.4, 145.3 44.4, 141.5 45.7, 139 42.5, 133 36.5, 129.3 34.8, 128 32"
    ),
    "Hong Kong": "113.82 22.15, 114.45 22.15, 114.45 22.55, 114.15 22.54, 114.05 22.5, 113.9 22.42",
    "Macau": "113.528 22.1, 113.6 22.216",
    "South Asia": (
        "61.6 25, 63 27.2, 61 29.7, 66.3 30, 69.5 33, 71 34.1, 71.5 36.3, 75 37, 79 34.5, 79 31.3, 86 28, "
        "89 28, 92 27.8, 96 29.3, 97.2 27.5, 95.1 26.5, 93.3 23, 92.3 20.7, 94.3 6.5, 72 -1, 71 12"
    ),
    "Thailand": (
        "98.2 7.5, 98.7 10.2, 99.5 12, 98.3 15, 98.55 16.8, 97.5 18.5, 99.9 20.44, 100.5 20.2, 101.2 19.5, "
        "101 17.6, 102.7 17.89, 103.5 18.4, 104.78 17.4, 104.73 16.5, 105.6 15.5, 105.2 14.4, 102.5 14, "
        "102.8 11.7, 103 6"
    ),
    "Malaysia, Indonesia and Papua New Guinea": (
        "94.8 6.2, 100 7.5, 104 6.5, 117 7.4, 119.4 5.2, 119 4.2, 127 4.8, 163 -5, 163 -12, 120 -12, 104 -8"
    ),
    "Australia": "112 -44, 160 -10",
    "New Zealand": "166 -48, 179 -34",
    "Fiji": "176.5 -20, 180 -15.5",
    "Samoa": "-173 -14.2, -171.2 -13.3",
    "Tonga": "-176 -22, -173.5 -18",
    "southern and eastern Africa": (
        "11.6 -17.3, 22 -17.9, 22 -13, 24 -13, 24 -11, 27.5 -12.25, 29.5 -13.3, 28.5 -11, 28.9 -8.4, "
        "30.6 -8.2, 29.5 -4.6, 30.9 -3.2, 30.6 -1.1, 29.65 -1.4, 30 0.8, 31.2 2.2, 30.8 3.5, 35 4.6, "
        "39 3.5, 41.8 3.95, 41 2.8, 41.5 -1.7, 41.2 -15, 33 -35, 17 -35.5"
    ),
    "Mauritius": "57.2 -20.6, 63.6 -19.5",
    "Seychelles": "55 -5, 56.1 -4",
    "Guyana and Suriname": "-59.7 1.5, -54.05 8.4",
    "Trinidad and the Windward Islands": "-61.95 10, -59.3 14.2",
    "Dominica": "-61.55 15.15, -61.2 15.7",
    "the Leeward Islands": "-62.9 16.6, -61.6 17.45",
    "the Virgin Islands": "-65.1 17.6, -64.2 18.8",
    "Jamaica and the Cayman Islands": "-81.5 19.5, -79.6 19.8, -76 18.4, -76 17.6, -78.5 17.6, -81.5 19.1",
    "the Bahamas": "-79.4 27.3, -76.5 27.3, -70.9 21.8, -71 20.8, -74 20.8, -79.4 24.5",
    "Bermuda": "-65 32.2, -64.6 32.45",
}
#: The outlines are rough at land borders, so this many agreeing roundabouts or tags overrule them.
_ENOUGH_EVIDENCE = 3


def find_side(draft: Draft) -> None:
    """Take the side from the country, or else from the position, unless the map itself shows otherwise."""
    if country := draft.extract.country:
        draft.drive_on = "left" if country in _LEFT_COUNTRIES.split() else "right"
        cause = f"the country is {country}"
    else:
        region = region_at(
            _LEFT_REGIONS, *np.median(as_array(draft.extract.nodes.values() or [(0, 0)]), axis=0)
        )
        draft.drive_on = "left" if region else "right"
        cause = f"the map lies in {region or 'no region that keeps left'}"
    votes = _evidence(draft)
    other = draft.far_side
    if votes[other] >= _ENOUGH_EVIDENCE and votes[other] > 4 * votes[draft.drive_on]:
        draft.drive_on = "left" if other == "left" else "right"
        cause = f"its roundabouts or driving_side tags say so, although {cause}"
    draft.note("guessed", "side", f"Traffic keeps {draft.drive_on}, because {cause}.")


def _evidence(draft: Draft) -> dict[str, float]:
    """Votes for each side: one for each circle that roundabouts turn, and a third for each tagged way."""
    votes = {"left": 0.0, "right": 0.0}
    nodes, turned = draft.extract.nodes, 0.0
    for way in draft.extract.ways:
        if way.tags.get("driving_side") in votes:
            votes[way.tags["driving_side"]] += 1 / _ENOUGH_EVIDENCE
        if read.is_ring(way.tags) and way.tags.get("oneway", "yes") == "yes":
            points = [nodes[node] for node in way.nodes if node in nodes]
            headings = [heading(a, b) for a, b in pairwise(points) if a != b]
            turned += sum(swing(a, b) for a, b in pairwise(headings))
    votes["left" if turned > 0 else "right"] += round(abs(turned) / 360, 1)
    return votes
