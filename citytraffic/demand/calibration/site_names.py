"""Sites that are named by a stretch of street or an address, or only by the name of their file."""

from __future__ import annotations

import re

import numpy as np
import shapely

from citytraffic.demand.calibration.count_roads import ROAD_M, RoadGazetteer
from citytraffic.routing.gazetteer import JUNCTION_M
from citytraffic.routing.names import heading_degrees, name_words, street_names
from citytraffic.routing.turn_matching import SKEW_DEG
from citytraffic.util.plane import heading_of, swing

_SIDE = r"[NS][EW]?|[EW]|(?:north|south)(?:-?(?:east|west))?|east|west"
_ARM = re.compile(rf"(.+?)[\s,(]+({_SIDE})(?:\s+of\s|/o\s)(.+?)\)?", re.IGNORECASE)
_BLOCK = re.compile(r"(.+?)[\s,]+(?:between|btwn?\.?|bet\.|from)\s(.+?)\s(?:and|&|to)\s(.+)", re.IGNORECASE)
_ADDRESS = re.compile(
    r"(?:#|no\.? ?)?\d+[a-z]?(?:-\d+)?,?\s+([^,]+)(?:,.*)?|([^,\d]+),?\s+\d+[a-z]?", re.IGNORECASE
)
_NO_NAME = {"ave", "blvd", "hwy", "pkwy", "way", "via", "rue", "str", "the", "and"}
#: Maps have no house numbers, so an address is put half way along a street that is no longer. Assumed.
ADDRESS_M = 2000.0


def on_stretch(gazetteer: RoadGazetteer, name: str, point: complex | None) -> dict[int, float]:
    """The arcs of "Mill Ave north of 5th St" or "Mill Ave between 5th St and 6th St", with their distances.

    There are none for another name, or where the site's position tells the block better.
    """
    shapes = gazetteer.street_map
    if not (match := _ARM.fullmatch(name) or _BLOCK.fullmatch(name)):
        return {}
    names = gazetteer.matches(match[1])
    near = {} if point is None else gazetteer.roads_near(point)
    near = {arc: metres for arc, metres in near.items() if gazetteer.names[arc] in names}
    junctions = gazetteer.meetings([match[1], match[3]])
    if match.re is _BLOCK:
        ends = gazetteer.meetings([match[1], match[2]])
        if near or not (ends and junctions):
            return near
        middle = (shapes.points[ends].mean() + shapes.points[junctions].mean()) / 2
        return _nearest(gazetteer, street_arcs(gazetteer, match[1]), middle)
    if not junctions:
        return near
    side, centre = heading_degrees(match[2]), shapes.points[junctions].mean()
    off = 0j if point is None else point - centre
    if near and abs(off) > JUNCTION_M and abs(swing(side, heading_of(off))) < SKEW_DEG:
        return near
    if np.abs(shapes.points[junctions] - centre).max() > JUNCTION_M:
        return near  # the streets meet in several places
    arcs = {}
    for junction in junctions:
        courses = [(arc, shapes.course(arc, 0, 50)) for arc in shapes.leaving[junction]]
        courses += [(arc, shapes.course(arc, -50, -0.1) + 180) for arc in shapes.arriving[junction]]
        for arc, outward in courses:
            inside = {shapes.start[arc], shapes.end[arc]} <= set(junctions)
            if gazetteer.names[arc] in names and not inside and abs(swing(side, outward)) < SKEW_DEG:
                arcs[arc] = 0.0
    return arcs or near


def is_stretch(name: str) -> bool:
    """Whether a name is that of a part of a street, and not of a junction."""
    return bool(_ARM.fullmatch(name) or _BLOCK.fullmatch(name))


def street_of_address(name: str) -> str:
    """The street in "576 Ashmont Street" or "Via Cavour 12"; "" for any other name."""
    match = _ADDRESS.fullmatch(name)
    return match[1] or match[2] if match else ""


def street_arcs(gazetteer: RoadGazetteer, street: str) -> list[int]:
    """The arcs whose name matches a street's best."""
    names = gazetteer.matches(street)
    best = max(names.values(), default=None)
    return [arc for arc, name in enumerate(gazetteer.names) if name in names and names[name] == best]


def middle_block(gazetteer: RoadGazetteer, arcs: list[int]) -> dict[int, float]:
    """The arcs half way along a street; none if it is too long for that to stand for an address."""
    shapes = gazetteer.street_map
    ends = shapes.points[[end[arc] for arc in arcs for end in (shapes.start, shapes.end)]]
    low, high = complex(ends.real.min(), ends.imag.min()), complex(ends.real.max(), ends.imag.max())
    return _nearest(gazetteer, arcs, (low + high) / 2) if abs(high - low) <= ADDRESS_M else {}


def streets_in(gazetteer: RoadGazetteer, text: str) -> list[str]:
    """The streets that meet, among the words of a title or a file's name such as "0412_main-oak_am"."""
    parts = [part for part in street_names(text.replace("_", " ")) if _names_in(part)]
    for streets in (parts, _names_in(text)):
        if len(streets) > 1 and (met := gazetteer.meetings(streets)):
            return [street for street in streets if gazetteer.match_at(street, met)]
    return []


def _names_in(text: str) -> list[str]:
    return list(filter(_is_name, re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))))


def _is_name(word: str) -> bool:
    """Whether a word may tell one street from another: 5th and Oak do, and 0412, St and North do not."""
    short = "".join(name_words(word))
    return not word.isdigit() and short not in _NO_NAME and (len(short) > 2 or short.isdigit())


def _nearest(gazetteer: RoadGazetteer, arcs: list[int], point: complex) -> dict[int, float]:
    metres = shapely.distance(gazetteer.street_map.lines[arcs], shapely.Point(point.real, point.imag))
    return {arc: float(m) for arc, m in zip(arcs, metres, strict=True) if m <= metres.min() + ROAD_M}
