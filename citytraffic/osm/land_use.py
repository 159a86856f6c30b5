"""Where people live and work: the `homes` and `jobs` beside each arc, from buildings, land use and shops.

Both are rough numbers of people, and only their ratios are used. Every constant here is assumed.
"""

from __future__ import annotations

from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.lib.stride_tricks import sliding_window_view

from citytraffic.osm.draft import Arc, Draft
from citytraffic.osm.geometry import as_array
from citytraffic.util.arrays import Bools, Floats, Ints, total_by

#: Residents and jobs in 100 m² of floor, and the usual number of levels.
FLOORS = {
    "house": (1.5, 0.0, 1.5),
    "flats": (2.2, 0.1, 4.0),
    "mixed": (1.5, 0.8, 2.0),
    "office": (0.0, 4.0, 3.0),
    "shop": (0.0, 3.0, 1.0),
    "public": (0.0, 2.0, 2.0),
    "hotel": (1.0, 1.0, 4.0),
    "works": (0.0, 1.0, 1.0),
    "empty": (0.0, 0.0, 1.0),
}
_BUILDINGS = {
    "house": "house detached semidetached_house terrace bungalow farm cabin static_caravan villa",
    "flats": "apartments residential dormitory",
    "office": "office commercial government",
    "shop": "retail supermarket kiosk mall",
    "public": "school college university kindergarten hospital public civic train_station transportation",
    "hotel": "hotel",
    "works": "industrial warehouse factory manufacture hangar church cathedral mosque temple stadium",
    "empty": "garage garages carport parking roof shed hut barn greenhouse service ruins construction "
    "toilets chapel bridge farm_auxiliary",
}
_FLOOR_OF_BUILDING = {value: floor for floor, values in _BUILDINGS.items() for value in values.split()}
_FLOOR_OF_USE = {"office": "office", "shop": "shop", "hotel": "hotel", "parking": "empty"} | dict.fromkeys(
    ("school", "college", "university", "hospital", "station"), "public"
)
#: The floors on each kind of ground, and their area for each m² of it where no buildings are mapped.
GROUND_FLOORS = {
    "residential": ("flats", 0.35),
    "commercial": ("office", 0.5),
    "retail": ("shop", 0.3),
    "industrial": ("works", 0.35),
    "education": ("public", 0.3),
    "open": ("mixed", 0.0),
}
#: The residents and jobs that a place is worth beyond its floors, for those who visit or change there.
VISITS = {
    "shop": (0, 5),
    "office": (0, 10),
    "hotel": (10, 10),
    "school": (0, 60),
    "college": (0, 100),
    "university": (0, 100),
    "hospital": (0, 300),
    "station": (100, 200),
}
#: A space in a car park: its area, the jobs that it is worth, and how many there are if nothing tells.
_SPACE_M2, _JOBS_PER_SPACE, _USUAL_SPACES = 28.0, 0.5, 30.0
#: The footprint of a building that is only a point, and the largest that passes for a house.
_USUAL_M2, _HOUSE_M2 = 150.0, 300.0
#: A building without levels is as tall as these neighbours of its kind, if they are this near.
_NEIGHBOURS, _NEIGHBOUR_M = 5, 300.0
#: Ground with less than this part under buildings has not had them mapped.
_BUILT_OVER = 0.03
#: Streets and ground are sampled at these steps, and a site belongs to a street within the reach.
_STREET_STEP_M, _GROUND_STEP_M, _REACH_M = 20.0, 50.0, 300.0
#: The map tells of a place if this part of the streets round it have a building or known ground beside them.
_TOLD, _BESIDE_M, _ROUND_M = 0.5, 50.0, 300.0
_NO_FRONTAGE = ("motorway", "trunk_link", "primary_link", "secondary_link", "tertiary_link", "busway")


def weigh_land_use(draft: Draft) -> None:
    """Give each site to the nearest street, whose directions share it."""
    from scipy.spatial import KDTree

    sites, streets = draft.extract.sites, _streets(draft)
    if (
        sites is None
        or not streets
        or not (known := sites["lon"].abs().le(180) & sites["lat"].abs().le(90)).any()
    ):
        message = "The source has no buildings or land use, so trips begin and end by the streets alone."
        return draft.note("guessed", "land use", message)
    to_metres = draft.projection.to_metres
    sites = sites[known].reset_index(drop=True)
    xy = np.column_stack(to_metres(sites["lon"].to_numpy(), sites["lat"].to_numpy()))
    drawn = sites["outline"].notna().to_numpy()
    outlines = shapely.transform(sites["outline"].to_numpy()[drawn], to_metres, interleaved=False)
    grounds, built = sites["ground"].to_numpy()[drawn], (sites["building"] != "").to_numpy()
    footprint_m2 = sites["area_m2"].fillna(_USUAL_M2).to_numpy() * built
    on = _ground_under(outlines, xy)
    people = _visits(sites)
    people[built] += _floors(sites[built], xy[built], footprint_m2[built], np.append(grounds, "")[on[built]])

    points, street = _samples(draft, streets)
    covered_m2 = total_by(on[on >= 0], footprint_m2[on >= 0], len(outlines))
    bare = covered_m2 < _BUILT_OVER * shapely.area(outlines)
    reach = shapely.multipoints([points.min(axis=0), points.max(axis=0)]).envelope.buffer(_REACH_M)
    spots, dwellers = _spread(outlines, grounds, bare, reach)
    distance, nearest = KDTree(points).query(np.vstack((xy, spots)), distance_upper_bound=_REACH_M)
    near = np.isfinite(distance)
    totals = [total_by(street[nearest[near]], x[near], len(streets)) for x in np.vstack((people, dwellers)).T]
    told = _told(points, street, xy[built], footprint_m2[built], outlines[bare])
    each = (np.array(totals) / [len(arcs) for arcs in streets]).round(2).tolist()
    for arcs, homes, jobs, is_told in zip(streets, *each, told, strict=True):
        for arc in arcs if is_told else ():
            arc.homes, arc.jobs = homes, jobs
    for arc in draft.arcs if told.any() else ():
        if not _has_frontage(arc):
            arc.homes = arc.jobs = 0.0
    length_m = np.array([arcs[0].length_m for arcs in streets])
    _report(draft, sites[near[: len(sites)]], length_m[told].sum() / length_m.sum(), int((~known).sum()))


def _has_frontage(arc: Arc) -> bool:
    road = arc.road
    apart = road.tags.get("tunnel") == "yes" or road.tags.get("motorroad") == "yes"
    return not (apart or road.ring or road.highway.startswith(_NO_FRONTAGE))


def _streets(draft: Draft) -> list[list[Arc]]:
    """The arcs at which a trip can end, grouped where they run between the same nodes."""
    found: dict[frozenset[int], list[Arc]] = {}
    for arc in filter(_has_frontage, draft.arcs):
        found.setdefault(frozenset(arc.nodes), []).append(arc)
    return list(found.values())


def _samples(draft: Draft, streets: list[list[Arc]]) -> tuple[Floats, Ints]:
    """Points at even steps along the streets, and the street of each."""
    nodes = [arc.nodes for arc, *_ in streets]
    corners = as_array(draft.points(chain.from_iterable(nodes)))
    at_m = np.append(0, np.hypot(*np.diff(corners, axis=0).T).cumsum())
    ends = np.cumsum([len(own) for own in nodes])
    start_m = at_m[np.append(0, ends[:-1])]
    length_m = at_m[ends - 1] - start_m
    count = np.maximum(np.ceil(length_m / _STREET_STEP_M), 1).astype(int)
    street = np.repeat(np.arange(len(streets)), count)
    part = (np.arange(len(street)) - (count.cumsum() - count)[street] + 0.5) / count[street]
    wanted_m = start_m[street] + part * length_m[street]
    return np.column_stack([np.interp(wanted_m, at_m, axis) for axis in corners.T]), street


def _ground_under(outlines: Any, xy: Floats) -> Ints:
    """The smallest of the outlines that holds each point, or -1."""
    on = np.full(len(xy), -1)
    if len(outlines):
        order = np.argsort(-shapely.area(outlines), kind="stable")
        ground, point = shapely.STRtree(shapely.points(xy)).query(outlines[order], "intersects")
        np.maximum.at(on, point, ground)
        on = np.append(order, -1)[on]
    return on


def _floors(buildings: pd.DataFrame, xy: Floats, footprint_m2: Floats, ground: Any) -> Floats:
    """[building, residents or jobs]. A building of no stated kind takes that of its use, or of its ground."""
    from scipy.spatial import KDTree

    by_ground = pd.Series(ground, buildings.index).map({name: x for name, (x, _) in GROUND_FLOORS.items()})
    by_ground = by_ground.astype(object).fillna("mixed")
    by_ground[by_ground.isin(["flats", "mixed"]) & (footprint_m2 <= _HOUSE_M2)] = "house"
    floor = buildings["building"].map(_FLOOR_OF_BUILDING).astype(object)
    floor = floor.fillna(buildings["use"].map(_FLOOR_OF_USE).astype(object)).fillna(by_ground).to_numpy()
    homes, jobs, usual = np.array([FLOORS[name] for name in floor]).reshape(-1, 3).T
    levels = buildings["levels"].to_numpy(float, copy=True)
    # Sheds and halls are low whatever stands beside them.
    for group in (floor == "house", np.isin(floor, ("flats", "mixed", "office", "public", "hotel"))):
        given, missing = group & (levels > 0), group & np.isnan(levels)
        if given.sum() >= _NEIGHBOURS and missing.any():
            distance, nearest = KDTree(xy[given]).query(xy[missing], _NEIGHBOURS)
            beside = np.where(distance < _NEIGHBOUR_M, levels[given][nearest], usual[missing, None])
            levels[missing] = np.median(beside, axis=1)
    floor_m2 = footprint_m2 * np.where(np.isnan(levels), usual, np.maximum(levels, 1))
    return np.column_stack((homes, jobs)) * floor_m2[:, None] / 100


def _visits(sites: pd.DataFrame) -> Floats:
    codes, uses = sites["use"].factorize()
    people = np.array([VISITS.get(use, (0, 0)) for use in uses], float)[codes]
    by_area = sites["area_m2"] * sites["levels"].fillna(1) / _SPACE_M2
    spaces = sites["spaces"].fillna(by_area).fillna(_USUAL_SPACES)
    people[:, 1] += np.where(sites["use"] == "parking", _JOBS_PER_SPACE * spaces, 0)
    return people


def _spread(outlines: Any, grounds: Any, bare: Bools, reach: shapely.Geometry) -> tuple[Floats, Floats]:
    """Points on the ground whose buildings are not mapped, and the residents and jobs at each."""
    spots, people = [np.empty((0, 2))], [np.empty((0, 2))]
    for outline, ground in zip(outlines[bare], grounds[bare], strict=True):
        floor, ratio = GROUND_FLOORS[ground]
        if not ratio or (outline := shapely.make_valid(outline) & reach).area == 0:
            continue
        west, south, east, north = outline.bounds
        x, y = np.reshape(np.meshgrid(_steps(west, east), _steps(south, north)), (2, -1))
        inside = np.column_stack((x, y))[shapely.contains_xy(outline, x, y)]
        spots.append(inside if len(inside) else shapely.get_coordinates(outline.centroid))
        each_m2 = ratio * outline.area / len(spots[-1])
        people.append(np.tile(FLOORS[floor][:2], (len(spots[-1]), 1)) * each_m2 / 100)
    return np.vstack(spots), np.vstack(people)


def _steps(low_m: float, high_m: float) -> Floats:
    """Even steps between two edges, as far from one as from the other."""
    count = int(np.ceil((high_m - low_m) / _GROUND_STEP_M))
    return (low_m + high_m) / 2 + (np.arange(count) - (count - 1) / 2) * _GROUND_STEP_M


def _told(points: Floats, street: Ints, buildings: Floats, footprint_m2: Floats, bare: Any) -> Bools:
    """For each street, whether its neighbourhood is mapped, so that an empty side of it is really empty."""
    from scipy.spatial import KDTree

    beside = np.zeros(len(points), bool)
    if len(buildings):
        distance, nearest = KDTree(buildings).query(points, distance_upper_bound=_ROUND_M)
        beside = distance < _BESIDE_M + np.sqrt(np.append(footprint_m2, 0))[nearest] / 2
    if len(bare):
        rest = np.flatnonzero(~beside)
        tree = shapely.STRtree(shapely.points(points[rest]))
        beside[rest[tree.query(bare, "dwithin", _BESIDE_M / 2)[1]]] = True
    # Five squares reach as far as the neighbourhood does. The grid is coarser for a map of a whole region.
    side_m = max(_ROUND_M / 2.5, np.ptp(points, axis=0).max() / 2000)
    squares = np.rint((points - (points.min(axis=0) + points.max(axis=0)) / 2) / side_m).astype(int)
    cell = tuple((squares - squares.min(axis=0)).T)
    balance = np.zeros([axis.max() + 1 for axis in cell])
    np.add.at(balance, cell, beside - _TOLD)
    around = sliding_window_view(np.pad(balance, 2), (5, 5))[cell].sum(axis=(1, 2))
    return np.bincount(street, around) > 0


def _report(draft: Draft, used: pd.DataFrame, share: float, cut_off: int) -> None:
    built, use = used["building"] != "", used["use"]
    counts = {
        "buildings": built.sum(),
        "of them with levels or a height": (built & used["levels"].notna()).sum(),
        "areas of land use": used["outline"].notna().sum(),
        "shops, offices and hotels": use.isin(["shop", "office", "hotel"]).sum(),
        "schools and hospitals": use.isin(["school", "college", "university", "hospital"]).sum(),
        "stations": (use == "station").sum(),
        "car parks": (use == "parking").sum(),
    }
    listed = (
        "; ".join(f"{what}: {count:,}" for what, count in counts.items() if count) or "none near a street"
    )
    rest = " Elsewhere too little is mapped, and trips begin and end by the streets alone."
    rest = rest if share < 0.995 else ""
    draft.note(
        "guessed",
        "land use",
        f"Homes and jobs are weighed along {share:.0%} of the streets ({listed}).{rest}",
    )
    if cut_off:
        message = f"Their outlines are open or partly off the map (buildings and other sites: {cut_off:,})."
        draft.note("left out", "land use", message)
