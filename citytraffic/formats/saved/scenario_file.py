"""Saved scenarios: a zip of JSON and numpy arrays, with a format version."""

from __future__ import annotations

import io
import json
import math
import zipfile
import zlib
from collections.abc import Iterator, MutableMapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import shapely

from citytraffic.formats.saved.migrations import read_network
from citytraffic.model.controllers import Controller, SignalGroup
from citytraffic.model.demand import Demand, Equilibrium, Paths
from citytraffic.model.scenario import Boundary, Closure, Earlier, Scenario
from citytraffic.model.signals import Phase, SignalPlan
from citytraffic.util.checks import MAX_FILE_BYTES, InputError
from citytraffic.util.json_text import from_json, to_json

FORMAT = "citytraffic scenario"
VERSION = 3
_MANIFEST, _AS_COUNTED = "scenario.json", "as_counted.zip"
_TABLES = ("arcs", "movements", "junctions", "conflicts", "report", "lanes", "crossings")
_DEMAND_ARRAYS = ("inflow_vph", "exit_share", "share", "source", "start_s")
_PATH_ARRAYS = ("start", "arcs", "flow_vph")
#: While `encoded_once` lasts, the files of the scenarios that were packed or unpacked.
_known: list[WeakKeyDictionary[Scenario, bytes]] = []


@contextmanager
def encoded_once() -> Iterator[None]:
    """Pack no scenario twice. This is for commands: a program may change a table in place meanwhile."""
    _known.append(WeakKeyDictionary())
    try:
        yield
    finally:
        _known.pop()


def write_scenario(scenario: Scenario, path: Path) -> None:
    """Write everything that a run needs. The same scenario gives the same bytes."""
    path.write_bytes(scenario_bytes(scenario))


def scenario_bytes(scenario: Scenario) -> bytes:
    """What `write_scenario` writes."""
    known: MutableMapping[Scenario, bytes] = _known[-1] if _known else {}
    if scenario not in known:
        known[scenario] = _packed(scenario)
    return known[scenario]


def scenario_from(content: bytes) -> Scenario:
    """The reverse of `scenario_bytes`, for what this very release packed."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        scenario = _read(archive)
    for known in _known:
        known[scenario] = content
    return scenario


def _packed(scenario: Scenario, *, outermost: bool = True) -> bytes:
    network, demand = scenario.network, scenario.demand
    for boundary in scenario.boundaries:
        if callable(boundary.density_vpkm):
            raise InputError(f"Arc {boundary.arc!r}: a boundary that is a Python function cannot be saved.")
    manifest = {
        "format": FORMAT,
        "version": VERSION,
        "network": {
            "diagram_kind": network.diagram_kind,
            "drive_on": network.drive_on,
            "meta": dict(network.meta),
        },
        "drivers": network.drivers._asdict(),
        "demand": {"filled": demand.filled, "description": demand.description, "level": demand.level},
        "equilibrium": demand.equilibrium and demand.equilibrium._asdict(),
        "path_names": None if demand.paths is None else demand.paths.names,
        "scenario": {name: getattr(scenario, name) for name in ("cell_size_m", "start_s", "duration_s")},
        "signals": [*map(_encode_plan, scenario.signals)],
        "closures": [
            asdict(closure) | {"end_s": closure.end_s if math.isfinite(closure.end_s) else None}
            for closure in scenario.closures
        ],
        "boundaries": [asdict(boundary) for boundary in scenario.boundaries],
        "initial_vpkm": dict(scenario.initial_vpkm),
    }
    # Each is as large as the scenario, so the file keeps those before the last edit and before the first.
    earlier = scenario.earlier[:1] + scenario.earlier[1:][-1:]
    if earlier:
        manifest["earlier"] = [each.leads_to for each in earlier]
    tables = {name: getattr(network, name) for name in _TABLES}
    if scenario.counts is not None:
        tables["counts"] = scenario.counts
    if demand.ranges is not None:
        tables["ranges"] = demand.ranges
    if demand.platoons is not None:
        tables["platoons"] = demand.platoons
    arrays = {f"demand/{name}": getattr(demand, name) for name in _DEMAND_ARRAYS}
    if demand.paths is not None:
        arrays |= {f"paths/{name}": getattr(demand.paths, name) for name in _PATH_ARRAYS}

    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:

        def put(name: str, content: bytes) -> None:
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, 1)

        put(_MANIFEST, _json(manifest).encode())
        for name, table in tables.items():
            put(f"{name}.json", to_json(_encode(table)))
        for name, array in arrays.items():
            np.save(buffer := io.BytesIO(), array)
            put(f"{name}.npy", buffer.getvalue())
        for number, each in enumerate(earlier):
            archive.writestr(
                zipfile.ZipInfo(f"earlier/{number}.zip"), _packed(each.scenario, outermost=False)
            )
        if outermost and scenario.as_counted is not None and not scenario.is_as_counted:
            archive.writestr(zipfile.ZipInfo(_AS_COUNTED), _packed(scenario.as_counted, outermost=False))
    return packed.getvalue()


def read_scenario(path: Path) -> Scenario:
    """Open a saved scenario. Nothing in the file is run as code."""
    try:
        with zipfile.ZipFile(path) as archive:
            return _read(archive)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {(error.strerror or 'it cannot be read').lower()}.") from None
    except (zipfile.BadZipFile, zlib.error, EOFError):
        raise InputError(
            f"{path}: the file is empty, cut off or damaged: it is not a whole scenario."
        ) from None
    except (LookupError, TypeError, ValueError, AttributeError, shapely.errors.ShapelyError) as error:
        raise InputError(f"{path}: a part of the scenario is missing or damaged ({error}).") from None


def _read(archive: zipfile.ZipFile, *, outermost: bool = True) -> Scenario:
    if sum(item.file_size for item in archive.infolist()) > MAX_FILE_BYTES:
        raise InputError(f"it unpacks to more than the limit of {MAX_FILE_BYTES / 1e9:g} GB.")
    names = archive.namelist()
    manifest = json.loads(archive.read(_MANIFEST)) if _MANIFEST in names else {}
    if manifest.get("format") != FORMAT:
        raise InputError("this zip is not a saved scenario. If it holds a map, unpack it first.")
    if manifest["version"] not in range(1, VERSION + 1):
        raise InputError(
            f"the scenario has format version {manifest['version']}, "
            f"and this release reads up to version {VERSION}. Upgrade citytraffic."
        )

    def table(name: str) -> pd.DataFrame:
        return _decode(from_json(archive.read(f"{name}.json")))

    def arrays(folder: str, keys: tuple[str, ...]) -> dict[str, Any]:
        return {
            key: np.load(io.BytesIO(archive.read(f"{folder}/{key}.npy")), allow_pickle=False) for key in keys
        }

    def earlier(number: int, leads_to: int) -> Earlier:
        with zipfile.ZipFile(io.BytesIO(archive.read(f"earlier/{number}.zip"))) as inner:
            return Earlier(_read(inner, outermost=False), leads_to)

    path_names, checksums = manifest["path_names"], manifest.get("earlier", [])[:2] if outermost else []
    paths = None if path_names is None else Paths(**arrays("paths", _PATH_ARRAYS), names=tuple(path_names))
    reached, as_counted = manifest.get("equilibrium"), None
    if _AS_COUNTED in names and outermost:
        with zipfile.ZipFile(io.BytesIO(archive.read(_AS_COUNTED))) as inner:
            as_counted = _read(inner, outermost=False)
    return Scenario(
        read_network(manifest, {name: table(name) for name in _TABLES if f"{name}.json" in names}, paths),
        Demand(
            **arrays("demand", _DEMAND_ARRAYS),
            paths=paths,
            equilibrium=reached and Equilibrium(**reached),
            ranges=table("ranges").rename_axis("arc") if "ranges.json" in names else None,
            platoons=table("platoons") if "platoons.json" in names else None,
            **manifest["demand"],
        ),
        tuple(map(_decode_plan, manifest["signals"])),
        closures=tuple(
            Closure(**item | {"end_s": math.inf if item["end_s"] is None else item["end_s"]})
            for item in manifest["closures"]
        ),
        boundaries=tuple(Boundary(**item) for item in manifest["boundaries"]),
        initial_vpkm=manifest["initial_vpkm"],
        counts=table("counts") if "counts.json" in names else None,
        earlier=tuple(earlier(*each) for each in enumerate(checksums)),
        as_counted=as_counted,
        **manifest["scenario"],
    )


def _encode_plan(plan: SignalPlan) -> dict[str, Any]:
    plain = {name: getattr(plan, name) for name in ("controller", "offset_s", "start_s")}
    return plain | {"phases": [*map(vars, plan.phases)], "logic": plan.logic and asdict(plan.logic)}


def _decode_plan(plan: dict[str, Any]) -> SignalPlan:
    if logic := plan.get("logic"):
        logic = Controller(**logic | {"groups": [SignalGroup(**group) for group in logic["groups"]]})
    phases = tuple(Phase(**phase) for phase in plan["phases"])
    return SignalPlan(plan["controller"], phases, plan["offset_s"], plan["start_s"], logic)


def _json(value: Any) -> str:
    return json.dumps(value, allow_nan=False, separators=(",", ":"), default=lambda array: array.tolist())


def _encode(table: pd.DataFrame) -> dict[str, Any]:
    columns = {}
    for name, column in table.items():
        if name == "geometry":
            wkb = shapely.to_wkb(column.to_numpy())
            columns[name] = {"type": "wkb", "values": [each and each.hex().upper() for each in wkb]}
        else:
            kind = {"b": "bool", "i": "int64", "u": "int64", "f": "float64"}.get(column.dtype.kind, "str")
            values = column.to_numpy(object, copy=True)
            values[column.isna() if kind != "float64" else ~np.isfinite(column)] = None
            columns[name] = {"type": kind, "values": values.tolist()}
    return {"index": table.index.tolist(), "columns": columns}


def _decode(encoded: dict[str, Any]) -> pd.DataFrame:
    columns = {
        name: shapely.from_wkb(np.array([each and bytes.fromhex(each) for each in column["values"]], object))
        if column["type"] == "wkb"
        else pd.Series(column["values"], dtype=column["type"]).array
        for name, column in encoded["columns"].items()
    }
    return pd.DataFrame(columns, index=encoded["index"])
