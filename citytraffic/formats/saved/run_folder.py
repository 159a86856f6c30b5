"""The result files of a run."""

from __future__ import annotations

import json
import logging
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from scipy.io import netcdf_file

from citytraffic.formats.saved.scenario_file import read_scenario, write_scenario
from citytraffic.formats.signals_csv import read_signals, signals_table
from citytraffic.model.scenario import Scenario
from citytraffic.results.result import Result
from citytraffic.util.checks import InputError
from citytraffic.util.files import write_csv, write_side_by_side

SCENARIO_FILE = "scenario.zip"
SIGNALS_FILE = "signals.csv"
SUMMARY_FILE = "summary.json"
_ARC_COLUMNS = [
    *("arc", "name", "highway", "osm_ways", "length_m", "lanes", "speed_kmh"),
    *("flow_vph", "mean_speed_kmh", "delay_s", "max_queue_m", "geometry"),
]
#: Shares keep enough digits to sum to one, and positions to a centimetre.
_DECIMALS = {"share": 9, "lon": 7, "lat": 7}


def write_summary(result: Result, folder: Path) -> None:
    """Write the figures of the whole network."""
    (folder / SUMMARY_FILE).write_text(json.dumps(result.summary, indent=2) + "\n", "utf-8")


def write_lights(result: Result, folder: Path) -> None:
    """Write the tables of the signals."""
    write_csv(rounded(result.phases), folder / "phases.csv")
    write_csv(rounded(result.crossings), folder / "crossings.csv")
    write_csv(signals_table(result.scenario.signals), folder / SIGNALS_FILE)


def write_results(result: Result, folder: Path) -> None:
    """Write the tables of the roads, their densities and the scenario."""
    scenario = result.scenario
    if result.duration_s != scenario.duration_s:
        scenario = replace(scenario, duration_s=result.duration_s)
    write_side_by_side(
        lambda: _write_tables(result, folder),
        lambda: write_scenario(scenario, folder / SCENARIO_FILE),
        lambda: _write_netcdf(result, folder / "density.nc"),
    )


def _write_tables(result: Result, folder: Path) -> None:
    arcs = pd.DataFrame(result.arcs).assign(geometry=shapely.to_wkt(result.arcs.geometry.to_numpy(), 7))
    write_csv(rounded(arcs[list(dict.fromkeys([*_ARC_COLUMNS, *arcs]))]), folder / "arcs.csv")
    write_csv(rounded(pd.DataFrame(result.movements).drop(columns="geometry")), folder / "movements.csv")
    write_csv(rounded(result.scenario.network.report), folder / "report.csv")
    _write_geopackage(result, folder / "network.gpkg")


def open_scenario(path: Path, *, expect_edits: bool = False) -> Scenario:
    """A saved scenario. Plans that were edited beside it, in a run's folder, must not pass for its own."""
    scenario, table = read_scenario(path), path.with_name(SIGNALS_FILE)
    if path.name == SCENARIO_FILE and table.is_file() and not expect_edits:
        try:
            edited = set(read_signals(table, scenario.network, scenario.signals)) != set(scenario.signals)
        except InputError:
            edited = bool(scenario.signals)
        if edited:
            logging.getLogger("citytraffic").warning(
                "%s was edited, but the plans in %s are used. To use the edits, run it with --signals.",
                *(table, path.name),
            )
    return scenario


def rounded(table: pd.DataFrame) -> pd.DataFrame:
    """A table without digits that mean nothing."""
    return table.round({name: _DECIMALS.get(name, 4) for name in table.select_dtypes("float")})


def _write_netcdf(result: Result, path: Path) -> None:
    """Write what xarray would. Starting xarray takes longer than simulating a city, above all beside Dask."""
    variables = result._density_variables()
    variables["density"][2]["coordinates"] = "frame_s arc position_m jam_vpkm"
    with netcdf_file(path, "w", version=2) as file:
        for name, (dims, values, attrs) in variables.items():
            if values.dtype == object:
                values = np.char.encode(values.astype(str), "utf-8")[:, None].view("S1")
                dims, attrs = (*dims, f"{name}_characters"), {"_Encoding": "utf-8"}
            for dim, size in zip(dims, values.shape, strict=True):
                if dim not in file.dimensions:
                    file.createDimension(dim, size)
            variable = file.createVariable(name, values.dtype, dims)
            variable[:] = values
            for key, text in attrs.items():
                setattr(variable, key, text.encode())


def _write_geopackage(result: Result, path: Path) -> None:
    import pyogrio

    notes = {"demand": result.scenario.demand.description}
    notes["attribution"] = str(result.scenario.network.meta.get("attribution", ""))
    # A GeoPackage records when it was written, which would make equal runs give different files.
    before = pyogrio.get_gdal_config_option("OGR_CURRENT_DATE")
    pyogrio.set_gdal_config_options({"OGR_CURRENT_DATE": "2000-01-01T00:00:00.000Z"})
    try:
        for layer, table, kind in (
            ("arcs", result.arcs, "LineString"),
            ("movements", result.movements, "Point"),
        ):
            pyogrio.write_dataframe(table, path, layer=layer, geometry_type=kind, layer_metadata=notes)
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise OSError(str(error)) from None
    finally:
        pyogrio.set_gdal_config_options({"OGR_CURRENT_DATE": before})
