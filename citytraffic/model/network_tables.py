"""The checks and the defaults of a network's tables. `Network` says what their columns mean."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from citytraffic.model.control import CONTROL_OF
from citytraffic.model.diagrams import LANE_JAM_VPKM, DiagramKind, lane_capacity_vph
from citytraffic.model.turns import TURNS
from citytraffic.util.arrays import Floats, Ints, frozen, rank_in_group
from citytraffic.util.checks import InputError


def complete_arcs(arcs: pd.DataFrame, diagram_kind: DiagramKind) -> pd.DataFrame:
    """Capacity and jam density follow from the lanes and the speed."""
    arcs = indexed(arcs, "arc", ("from_junction", "to_junction", "length_m", "speed_kmh"))
    if arcs.empty:
        raise InputError("A network needs at least one arc.")
    arcs = with_defaults(
        arcs,
        lanes=1,
        name="",
        highway="",
        osm_ways="",
        osm_nodes="",
        geometry=None,
        gate_in=False,
        gate_out=False,
        bay_m=arcs["length_m"],
        storage_m=arcs["length_m"],
        ring=False,
        entry_loss_s=0.0,
        saturation_vph=np.nan,
        lanes_guessed=False,
        bus_lanes=0,
        merge_priority=np.nan,
        homes=np.nan,
        jobs=np.nan,
        no_through=False,
        friction_s_km=0.0,
        speed_given=False,
    )
    _refuse(
        arcs,
        ~np.isfinite(pd.to_numeric(arcs["friction_s_km"], errors="coerce")),
        "friction_s_km must be a number",
    )
    _check_positive(arcs, "length_m", "speed_kmh", "lanes")
    arcs = with_defaults(arcs, jam_vpkm=LANE_JAM_VPKM * arcs["lanes"])
    lanes, speed, jam = arcs["lanes"], arcs["speed_kmh"], arcs["jam_vpkm"]
    if diagram_kind == "greenshields":
        arcs["capacity_vph"] = speed * jam / 4
    arcs = with_defaults(arcs, capacity_vph=lanes * lane_capacity_vph(speed, jam / lanes))
    _check_positive(arcs, "jam_vpkm", "capacity_vph")
    _refuse(arcs, arcs["capacity_vph"] >= speed * jam, "capacity_vph must be under speed × jam density")
    return arcs


def complete_junctions(junctions: pd.DataFrame, arcs: pd.DataFrame) -> pd.DataFrame:
    """By default, those that the arcs name."""
    ends = pd.Index(pd.concat([arcs["from_junction"], arcs["to_junction"]]).unique())
    junctions = indexed(junctions if len(junctions) else pd.DataFrame(index=ends), "junction")
    rows_of(junctions.index, ends, "junction")
    return with_defaults(junctions, lon=np.nan, lat=np.nan, osm_nodes="", control="none")


def complete_movements(movements: pd.DataFrame, arcs: pd.DataFrame, i: Ints, j: Ints) -> pd.DataFrame:
    """They are `indexed` already, and lead from the arcs in rows `i` to those in rows `j`."""

    def at(rows: Ints, column: str) -> Floats:
        return np.asarray(arcs[column])[rows]

    widest = np.minimum(at(i, "capacity_vph"), at(j, "capacity_vph"))
    movements = with_defaults(
        movements,
        junction=at(i, "to_junction"),
        turn="through",
        bearing=np.nan,
        osm_ways="",
        osm_nodes="",
        lanes=np.minimum(at(i, "lanes"), at(j, "lanes")),
        discharge=1.0,
        lane_group=0,
        group_lanes=at(i, "lanes"),
        access="",
        inside_m=0.0,
        inside_kmh=np.minimum(at(i, "speed_kmh"), at(j, "speed_kmh")),
        crossing_m=0.0,
        median_m=0.0,
        waits_inside=False,
        route_vph=np.nan,
        lane_use=1.0,
        controller="",
        turn_on_red=False,
        gives_way=False,
        critical_gap_s=4.5,
        follow_up_s=2.5,
    )
    served = at(i, "capacity_vph") * movements["lanes"] / at(i, "lanes")
    movements = with_defaults(
        movements,
        capacity_vph=np.minimum(served, widest),
        group_first_lane=np.nan,
        group_room=movements["group_lanes"],
        right_of_way=np.where(movements["gives_way"], "give_way", "none"),
    )
    unlit = movements["right_of_way"].astype("str").map(CONTROL_OF).astype("str")
    _refuse(movements, unlit.isna(), f"right_of_way must be one of {', '.join(CONTROL_OF)}")
    movements["control"] = unlit.where(movements["controller"] == "", "signal")
    _check_positive(movements, "lanes", "capacity_vph", "discharge", "group_lanes", "follow_up_s")
    for wrong, cause in (
        (at(i, "to_junction") != at(j, "from_junction"), "its arcs do not meet at one junction"),
        (pd.Index(i * len(arcs) + j).duplicated(), "another movement joins the same arcs"),
        (movements["capacity_vph"] > widest * (1 + 1e-9), "its capacity passes that of an arc"),
        (movements["discharge"] > 1, "discharge must be at most 1"),
        (~movements["turn"].isin(TURNS), f"turn must be one of {', '.join(TURNS)}"),
    ):
        _refuse(movements, wrong, cause)
    return movements


def complete_lanes(lanes: pd.DataFrame, ids: pd.Index, arcs: pd.DataFrame, from_row: Ints) -> pd.DataFrame:
    """A movement whose lanes are not listed may use all those of its approach."""
    approach_m = arcs["length_m"].to_numpy(float)[from_row]
    given = lanes if len(lanes) else pd.DataFrame({"movement": ids[:0], "lane": from_row[:0]})
    rows = ids.get_indexer(given["movement"])
    given = with_defaults(given[rows >= 0], to_lane=-1, length_m=approach_m[rows[rows >= 0]])
    count = np.ceil(arcs["lanes"].to_numpy(float)).astype(np.int64)[from_row]
    count[rows[rows >= 0]] = 0
    rows = np.repeat(np.arange(len(count)), count)
    others = {
        "movement": ids[rows],
        "lane": rank_in_group(rows),
        "to_lane": -1,
        "length_m": approach_m[rows],
    }
    return pd.concat([given, pd.DataFrame(others)], ignore_index=True)


def complete_crossings(table: pd.DataFrame) -> pd.DataFrame:
    """One with no length follows its lanes."""
    table = indexed(table, "crossing", ("junction",))
    table = with_defaults(table, approaches="", exits="", length_m=np.nan, pedestrians_ph=np.nan)
    measured = table["length_m"].notna()
    _check_positive(table[measured], "length_m")
    counted = pd.to_numeric(table["pedestrians_ph"].dropna(), errors="coerce")
    _refuse(counted, ~np.isfinite(counted) | (counted < 0), "pedestrians_ph must be a number from 0 up")
    return with_defaults(table, length_from=np.where(measured, "given", "lanes"), allowed=True)


def indexed(table: pd.DataFrame, what: str, required: tuple[str, ...] = ()) -> pd.DataFrame:
    """The table with its ids as text, once those and its columns are checked."""
    table = pd.DataFrame(table).set_axis(table.index.astype("str").rename(what))
    for column in required:
        if column not in table:
            raise InputError(f"The table of {what}s has no column {column!r}.")
    _refuse(table, table.index.duplicated(), "this id is used twice")
    ids = np.asarray(table.index).tolist()
    if table.index.hasnans or " ".join(ids).split() != ids:  # all at once is much quicker than one by one
        _refuse(table, ~table.index.str.fullmatch(r"\S+"), "an id is text without spaces")
    return table


def with_defaults(table: pd.DataFrame, **defaults: Any) -> pd.DataFrame:
    """The table with the columns that it lacks."""
    return table.assign(**{name: value for name, value in defaults.items() if name not in table})


def rows_of(index: pd.Index, ids: Any, what: str) -> Ints:
    """The rows of some ids. An unknown one is refused."""
    wanted = pd.Index(ids if isinstance(ids, pd.Series | pd.Index) else list(ids))
    rows = index.get_indexer(wanted)
    if (rows < 0).any():
        raise InputError(f"The network has no {what} {wanted[rows < 0][0]!r}.")
    return frozen(rows, np.int64)


def _check_positive(table: pd.DataFrame, *columns: str) -> None:
    for column in columns:
        values = pd.to_numeric(table[column], errors="coerce").to_numpy(float)
        _refuse(table, ~(np.isfinite(values) & (values > 0)), f"{column} must be a number above 0")


def _refuse(table: pd.DataFrame, wrong: Any, cause: str) -> None:
    if np.any(wrong):
        raise InputError(f"{table.index.name.capitalize()} {table.index[np.asarray(wrong)][0]!r}: {cause}.")
