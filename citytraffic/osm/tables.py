"""From the finished draft to the tables of a Network."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain, groupby
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd
import shapely

from citytraffic.capacity.derive import with_drivers
from citytraffic.capacity.saturation import most_saturation_vph
from citytraffic.model.drivers import Drivers
from citytraffic.model.network import REPORT_COLUMNS, RESIDENT, SHUT, Network
from citytraffic.osm.draft import Arc, Draft, Junction, Movement, Road
from citytraffic.osm.geometry import as_array
from citytraffic.util.checks import InputError

ATTRIBUTION = "© OpenStreetMap contributors"


def to_network(draft: Draft) -> Network:
    """The tables, with lengths to the centimetre."""
    conflicts = [(c.movement.id, c.other.id, c.kind, c.weight) for c in draft.conflicts]
    lanes = [
        (m.id, lane, round(length_m, 2))
        for own in draft.movements.values()
        for m in own
        for lane, length_m in sorted(m.lanes.items())
    ]
    at = draft.junction_at
    ends = [(at[arc.link.nodes[arc.first]], at[arc.link.nodes[arc.last]]) for arc in draft.arcs]
    network = Network(
        arcs=_arcs(draft, ends),
        movements=_movements(draft),
        junctions=_junctions(draft, set(chain.from_iterable(ends))),
        conflicts=pd.DataFrame(conflicts, columns=["movement", "other", "kind", "weight"]).astype(
            {"weight": float}
        ),
        drive_on=draft.drive_on,
        report=pd.DataFrame(draft.report, columns=list(REPORT_COLUMNS)),
        meta={
            "title": draft.extract.title,
            "attribution": ATTRIBUTION,
            "georeferenced": True,
            **draft.counts,
            **({"limits_hold_s": list(draft.limits_hold_s)} if draft.limits_hold_s else {}),
        },
        lanes=pd.DataFrame(lanes, columns=["movement", "lane", "length_m"]),
    )
    return with_drivers(network, Drivers("standard"))


def _listed(ids: Iterable[int]) -> str:
    return " ".join(map(str, ids))


def _ways(roads: Iterable[Road]) -> str:
    """The ids of the ways, in the order driven."""
    return _listed([way for way, _ in groupby(roads, attrgetter("way"))])


def _table(ids: list[str], rows: list[tuple[Any, ...]], types: dict[str, Any]) -> pd.DataFrame:
    index = pd.Index(ids)
    columns = zip(types.items(), zip(*rows, strict=True) if rows else [()] * len(types), strict=True)
    return pd.DataFrame({name: pd.Series(values, index, kind) for (name, kind), values in columns})


def _arcs(draft: Draft, ends: list[tuple[Junction, Junction]]) -> pd.DataFrame:
    rows, points, sizes = [], [], []
    for arc, (start, end) in zip(draft.arcs, ends, strict=True):
        link, nodes = arc.link, arc.nodes
        line = arc.before + draft.points(nodes) + arc.after
        points += line
        direction = "forward" if arc.road.forward else "backward"
        sizes.append(len(line))
        rows.append(
            (
                f"n{start.nodes[0]}",
                f"n{end.nodes[0]}",
                round(arc.length_m, 2),
                arc.speed_kmh,
                arc.lanes,
                arc.road.name,
                arc.road.highway,
                _ways(link.roads[arc.first : arc.last]),
                _listed(nodes),
                link.gate_in and arc.first == 0,
                link.gate_out and arc.last == len(link.roads),
                arc.road.ring,
                arc.last_road.lanes_guessed,
                _saturation_vph(arc) if draft.road_overrides else np.nan,
                arc.homes,
                arc.jobs,
                arc.no_through,
                "speed_kmh" in draft.road_overrides.get((arc.road.way, direction), {}),
            )
        )
    types = {
        "from_junction": str,
        "to_junction": str,
        "length_m": float,
        "speed_kmh": float,
        "lanes": int,
        "name": str,
        "highway": str,
        "osm_ways": str,
        "osm_nodes": str,
        "gate_in": bool,
        "gate_out": bool,
        "ring": bool,
        "lanes_guessed": bool,
        "saturation_vph": float,
        "homes": float,
        "jobs": float,
        "no_through": bool,
        "speed_given": bool,
    }
    degrees = np.column_stack(draft.projection.to_degrees(*as_array(points).T)).round(7)
    lines = shapely.linestrings(degrees, indices=np.repeat(np.arange(len(sizes)), sizes))
    return _table([arc.id for arc in draft.arcs], rows, types).assign(geometry=lines)


def _saturation_vph(arc: Arc) -> float:
    """What the user gave for the way that is nearest to the stop line."""
    given = [road for road in arc.link.roads[arc.first : arc.last] if road.saturation_vph > 0]
    if not given:
        return np.nan
    if given[-1].saturation_vph > (most := most_saturation_vph(arc.speed_kmh)):
        raise InputError(
            f"The overrides give way/{given[-1].way} a saturation_vph of {given[-1].saturation_vph:g}, but "
            f"at {arc.speed_kmh:g} km/h a lane carries at most {most:.0f} veh/h. Give it a speed_kmh too."
        )
    return given[-1].saturation_vph


def _route(movement: Movement) -> tuple[str, str]:
    """The ways and nodes from the approach's last segment to the exit's first."""
    first, last, nodes = movement.source.last_road, movement.target.first_road, movement.nodes
    if movement.inside:
        return _ways([first, *(road for link in movement.inside for road in link.roads), last]), _listed(
            nodes
        )
    before, at, after = nodes
    once = first.way == last.way and before != after  # it is listed twice for turning round on the spot
    return f"{first.way}" if once else f"{first.way} {last.way}", f"{before} {at} {after}"


def _movements(draft: Draft) -> pd.DataFrame:
    ids, rows = [], []
    for junction, movements in draft.movements.items():
        name, controller = (
            f"n{junction.nodes[0]}",
            f"c{junction.nodes[0]}" if junction.lights and not junction.meter else "",
        )
        for m in movements:
            ids.append(m.id)
            ways, nodes = _route(m)
            rows.append(
                (
                    m.source.id,
                    m.target.id,
                    name,
                    m.turn,
                    round(m.heading, 1) % 360,
                    ways,
                    nodes,
                    controller,
                    m.right_of_way,
                    m.turn_on_red,
                    round(sum(link.length_m for link in m.inside), 2) if m.inside else 0.0,
                    SHUT if m.closed else RESIDENT if m.local and not m.target.no_through else "",
                )
            )
    types = {
        "from_arc": str,
        "to_arc": str,
        "junction": str,
        "turn": str,
        "bearing": float,
        "osm_ways": str,
        "osm_nodes": str,
        "controller": str,
        "right_of_way": str,
        "turn_on_red": bool,
        "median_m": float,
        "access": str,
    }
    return _table(ids, rows, types)


def _junctions(draft: Draft, used: set[Junction]) -> pd.DataFrame:
    junctions, rows = sorted(used, key=lambda junction: junction.nodes[0]), []
    for junction in junctions:
        xs, ys = zip(*draft.points(junction.nodes), strict=True)
        lon, lat = draft.projection.to_degrees(sum(xs) / len(xs), sum(ys) / len(ys))
        rows.append(
            (round(lon, 7), round(lat, 7), _listed(junction.nodes), draft.control.get(junction, "none"))
        )
    types = {"lon": float, "lat": float, "osm_nodes": str, "control": str}
    return _table([f"n{junction.nodes[0]}" for junction in junctions], rows, types)
