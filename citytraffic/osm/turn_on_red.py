"""Where drivers may make the kerb-side turn at a red light."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise

from citytraffic.osm import tags as read
from citytraffic.osm.draft import Draft, Junction, Movement, osm_ids
from citytraffic.osm.lights import SET_BACK_M, faces
from citytraffic.osm.regions import region_at

#: Where a right turn on red is allowed unless a sign forbids it. docs/import.md gives the sources.
_COUNTRIES = frozenset({"US", "CA", "PR", "GU", "DO", "CN", "KR"})
_REGIONS = {
    "the United States or Canada": (
        "-119 32.4, -117.13 32.535, -114.72 32.72, -114.81 32.494, -111.07 31.333, -108.21 31.333, "
        "-108.21 31.78, -106.53 31.78, -106.49 31.748, -106.45 31.76, -106.38 31.73, -106.14 31.4, "
        "-104.9 30.6, -104.4 29.55, -103.1 28.97, -102.4 29.8, -101.4 29.77, -100.9 29.33, -100.505 28.71, "
        "-99.52 27.6, -99.52 27.495, -99.47 27.48, -99.1 26.42, -98.24 26.1, -97.5 25.89, -97 25.9, "
        "-82 24.2, -79.8 24.8, -79.6 28, -74 35, -51 46, -61 67, -75 75, -168 72, -168 53, -135 52, "
        "-126 40"
    ),
    "Hawaii": "-160.6 18.8, -154.6 22.4",
    "Puerto Rico": "-67.3 17.85, -65.2 18.6",
    "Guam": "144.6 13.2, 145 13.7",
    "the Dominican Republic": "-71.7 17.5, -68.2 20",
    "South Korea": (
        "126 33.1, 127.2 33.1, 129.2 35, 129.7 35.5, 129.6 37, 128.4 38.6, 127.1 38.3, 126.6 37.8, 126 37.6"
    ),
    "China": (
        "73.7 39.4, 80.9 43.2, 80 44.9, 82.5 45.5, 83.2 47.3, 85.2 47, 87.8 49.3, 91 46.9, 90.9 45.3, "
        "95.3 44.2, 96.3 42.7, 105 41.6, 109.2 42.5, 111.8 43.7, 111.9 45.1, 113.5 44.8, 117.4 46.7, "
        "119.7 46.7, 118.1 48.1, 115.5 48.1, 116.7 49.9, 119.3 50.1, 122.2 53.4, 125.9 52.8, 127.7 49.8, "
        "129.4 49.4, 131 47.8, 134.6 48.3, 133.1 45.1, 131 45, 130.6 42.4, 130 43, 128.2 41.5, 126.9 41.8, "
        "124.3 40, 123 37, 122.6 29.5, 119.9 25.4, 116.5 22.6, 111.5 20, 110 18, 108.4 18.2, 108.4 21.5, "
        "107 21.8, 105.3 23.4, 101.7 22.3, 101.8 21.2, 99.2 22.1, 98.7 24.1, 97.6 23.9, 98.7 27.5, "
        "96.1 29.5, 92.5 27.9, 85.8 28.2, 78.7 31.5, 78.9 34.3, 76.2 35.9"
    ),
}
_EXCEPTIONS = {
    "New York City": (
        "-74.26 40.5, -74.251 40.545, -74.213 40.576, -74.205 40.631, -74.18 40.649, -74.094 40.648, "
        "-74.061 40.655, -74.023 40.71, -74.01 40.761, -73.956 40.836, -73.913 40.917, -73.85 40.908, "
        "-73.764 40.87, -73.769 40.805, -73.699 40.755, -73.7 40.738, -73.725 40.72, -73.725 40.652, "
        "-73.745 40.625, -73.735 40.591, -73.941 40.538, -74.076 40.566, -74.248 40.492"
    ),
    "the Island of Montreal": (
        "-73.97 45.41, -73.93 45.397, -73.8 45.42, -73.68 45.42, -73.6 45.41, -73.53 45.45, -73.535 45.52, "
        "-73.5 45.58, -73.475 45.66, -73.475 45.705, -73.53 45.7, -73.62 45.635, -73.67 45.57, -73.73 45.53, "
        "-73.8 45.515, -73.86 45.5, -73.94 45.47"
    ),
}
_YES_NO = {"yes": True, "no": False}


def allow_turns_on_red(draft: Draft) -> None:
    """Decide by the overrides, else by the map's signs, else by the law of the place."""
    assumed: dict[str, list[int]] = defaultdict(list)
    for junction, movements in draft.movements.items():
        if draft.control[junction] != "signal":
            continue
        by_law, cause = _law(draft, junction)
        for movement in movements:
            if movement.turn == draft.drive_on:
                rulings = (_overridden(draft, junction, movement), _signed(draft, movement))
                ruling = next((ruling for ruling in rulings if ruling is not None), None)
                movement.turn_on_red = by_law if ruling is None else ruling
                if ruling is None:
                    assumed[cause].append(junction.nodes[0])
            elif movement.turn == draft.far_side and _signed(draft, movement):
                message = f"{movement.id} may go on red, but the model lets only the kerb-side turn do so."
                draft.note("left out", "turn on red", message, f"node/{junction.nodes[0]}", junction.nodes[0])
    for cause, nodes in assumed.items():
        draft.note("guessed", "turn on red", f"{cause} (turns: {len(nodes):,}).", osm_ids("node", nodes))


def _law(draft: Draft, junction: Junction) -> tuple[bool, str]:
    """Whether the turn is allowed where no sign speaks of it, and why. A map may straddle a city's limit."""
    position, country = draft.extract.nodes[junction.nodes[0]], draft.extract.country
    if country:
        region = f"the country {country}" if country in _COUNTRIES else None
    else:
        region = region_at(_REGIONS, *position)
    # Hong Kong, Macau and the Virgin Islands keep left, and have their own rules.
    if not region or draft.drive_on == "left":
        return False, "Drivers do not turn on red where no sign allows it, as in most countries"
    if city := region_at(_EXCEPTIONS, *position):
        return False, f"Drivers do not turn on red where no sign allows it, because the signal is in {city}"
    return True, f"Drivers turn right on red where no sign forbids it, because the signal is in {region}"


def _overridden(draft: Draft, junction: Junction, movement: Movement) -> bool | None:
    """The most specific row wins: that of the approach's way, of the junction, or of the whole map."""
    if not draft.red_overrides:
        return None
    ways = [road.way for road in reversed(movement.source.link.roads[movement.source.first :])]
    keys = [*(("way", way) for way in ways), *(("node", n) for n in (*junction.nodes, *junction.lights))]
    found = [key for key in (*keys, ("map", 0)) if key in draft.red_overrides]
    draft.red_overrides_met.update(found)
    return draft.red_overrides[found[0]] if found else None


def _signed(draft: Draft, movement: Movement) -> bool | None:
    """What a restriction or a `red_turn` tag says of a movement."""
    steps = list(pairwise(movement.nodes))
    if any(route[:2] in steps and route[-2:] in steps for route in draft.banned_on_red):
        return False
    key, direction = (
        f"red_turn:{movement.turn}",
        "forward" if movement.source.last_road.forward else "backward",
    )
    names = (*(f"{key}:{mode}" for mode in read.CAR_MODES), f"{key}:{direction}", key)
    for tags in _tags_on_approach(draft, movement):
        for name in names:
            if tags.get(name) in _YES_NO:
                return _YES_NO[tags[name]]
    return None


def _tags_on_approach(draft: Draft, movement: Movement) -> Iterator[Mapping[str, str]]:
    """The tags that drivers pass: of their way, of the lights that face them, and then of the junction."""
    link, last = movement.source.link, movement.source.last
    yield movement.source.last_road.tags
    for index in range(last - 1, 0, -1):
        tags = draft.tags_at(link.nodes[index])
        if (
            tags
            and link.at_m[last] - link.at_m[index] <= SET_BACK_M
            and faces(tags, link, index) is not False
        ):
            yield tags
    for node in (link.nodes[last], *(node for inner in movement.inside for node in inner.nodes[1:])):
        yield draft.tags_at(node)
