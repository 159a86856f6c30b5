"""What a run measured, and its tables."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from citytraffic.model.counts import GOOD_GEH
from citytraffic.model.demand import SOURCES
from citytraffic.model.scenario import Scenario
from citytraffic.results.crossings import crossings_table
from citytraffic.results.fit import fit_table
from citytraffic.results.measures import Measures
from citytraffic.results.overview import run_overview
from citytraffic.results.path_frames import PathFrames
from citytraffic.results.ranges import flow_ranges
from citytraffic.results.records import Frames, Recording, Totals
from citytraffic.results.served import Served
from citytraffic.results.spells import phases_table
from citytraffic.util.arrays import Floats, total_by
from citytraffic.util.checks import InputError

if TYPE_CHECKING:
    import geopandas as gpd
    import xarray as xr

_IMPORT_FIGURES = ("signal_nodes", "signal_nodes_used", "restrictions", "restrictions_applied")


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """One run of a scenario: `summary`, `arcs`, `movements`, `phases`, `crossings`, `density` and `fit`."""

    scenario: Scenario
    scheme: str
    duration_s: float
    time_step_s: float
    simulate_seconds: float
    frames: Frames
    totals: Totals
    path_frames: PathFrames | None = None
    served: Served = field(default_factory=Served)

    def __repr__(self) -> str:
        summary = self.summary
        return (
            f"<Result of {self.duration_s:g} s in {self.scenario.title!r}: {summary['vehicle_km']:,.0f} "
            f"vehicle-km, {summary['total_delay_hours']:,.1f} h of delay. {self.scenario.demand.description}>"
        )

    def _repr_html_(self) -> str:
        return run_overview(self.summary, self.movements, self.scenario.network)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """Figures for the whole network. Hours and speed include the wait to enter."""
        scenario, totals, measures = self.scenario, self.totals, self.arc_measures
        network, cell_km = scenario.network, scenario.cell_size_m / 1000
        vehicle_km = float(measures["vehicle_km"].sum())
        hours = float(measures["vehicle_hours"].sum() + measures["waiting_hours"].sum())
        return {
            "title": scenario.title,
            "demand": scenario.demand.description,
            "scheme": self.scheme,
            "start_s": scenario.start_s,
            "duration_s": self.duration_s,
            "cell_size_m": scenario.cell_size_m,
            "arcs": len(network.arcs),
            "cells": len(scenario.cells),
            "time_step_s": self.time_step_s,
            "length_km": float(network.arcs["length_m"].sum()) / 1000,
            "model_length_km": len(scenario.cells) * cell_km,
            "signal_controllers": len(network.controlled),
            **{name: int(network.meta.get(name, 0)) for name in _IMPORT_FIGURES},
            "vehicles_initial": float(scenario.initial_density.sum()) * cell_km,
            "vehicles_entered": float(totals.arc_entered.sum()),
            "vehicles_exited": float(totals.arc_exited.sum()),
            "vehicles_on_network": float(totals.final_vpkm.sum()) * cell_km,
            "vehicles_waiting": float(totals.arc_waiting.sum()),
            "vehicle_km": vehicle_km,
            "vehicle_hours": hours,
            **self.measures.network,
            "mean_speed_kmh": vehicle_km / hours if hours else 0.0,
            "max_occupancy": float(totals.cell_peak.max()),
            "gridlocked_arcs": int(measures["gridlocked"].sum()),
            "simulate_seconds": self.simulate_seconds,
            **self._fit_figures(),
            **network.meta.get("speed_fit", {}),
        }

    @cached_property
    def fit(self) -> pd.DataFrame:
        """A row for each count: `counted_vph`, `simulated_vph` and their `geh`. Empty without counts."""
        return fit_table(self.scenario, self.frames)

    def _fit_figures(self) -> dict[str, Any]:
        if self.scenario.counts is None or self.fit.empty:
            return {}
        geh = self.fit["geh"]
        return {
            "counts": len(geh),
            "geh_under_5_share": float((geh < GOOD_GEH).mean()),
            "geh_median": float(geh.median()),
        }

    @cached_property
    def arc_measures(self) -> dict[str, Floats]:
        """The measured columns of `arcs`, as plain arrays."""
        return self.measures.arcs

    @cached_property
    def flow_ranges(self) -> dict[str, Floats]:
        """The columns `flow_low_vph` and `flow_high_vph` of `arcs`, as plain arrays."""
        return flow_ranges(self.scenario, self.duration_s, self.arc_measures["flow_vph"])

    @cached_property
    def arcs(self) -> gpd.GeoDataFrame:
        """A row for each direction of each road. `delay_s` is per vehicle."""
        import geopandas as gpd

        network, source = self.scenario.network, self.scenario.demand.source
        arcs = network.arcs
        known = [total_by(network.from_row, source == kind, len(arcs)) > 0 for kind in SOURCES[:2]]
        table = arcs[["name", "highway", "osm_ways", "length_m", "lanes"]].assign(
            speed_kmh=network.free_kmh,
            **self.arc_measures,
            from_junction=arcs["from_junction"],
            to_junction=arcs["to_junction"],
            source=np.select(known, SOURCES[:2], SOURCES[2]),
            **self.flow_ranges,
            limit_kmh=arcs["speed_kmh"],
        )
        return gpd.GeoDataFrame(table.reset_index(), geometry=arcs["geometry"].to_numpy(), crs="EPSG:4326")

    @cached_property
    def movements(self) -> gpd.GeoDataFrame:
        """A row for each turn. `delay_s` is lost on its arc, and `control_delay_s` due to its junction."""
        import geopandas as gpd

        table = self._movement_table
        return gpd.GeoDataFrame(
            table, geometry=gpd.points_from_xy(table["lon"], table["lat"]), crs="EPSG:4326"
        )

    @cached_property
    def _movement_table(self) -> pd.DataFrame:
        """`movements` without its points, for which geopandas need not be imported."""
        movements, measures = self.scenario.network.movements, self.measures
        place = self.scenario.network.junctions.loc[movements["junction"], ["lon", "lat"]].to_numpy(float)
        measured = dict(measures.movements)
        table = pd.DataFrame(
            {
                "junction": movements["junction"],
                "lon": place[:, 0],
                "lat": place[:, 1],
                **{name: movements[name] for name in ("from_arc", "to_arc", "osm_ways", "bearing", "turn")},
                "share": measures.run.share,
                "source": self.scenario.demand.source,
                "capacity_vph": movements["capacity_vph"],
                **{name: measured.pop(name) for name in ("flow_vph", "delay_s")},
                "controller": movements["controller"],
                "random_delay_s": measured.pop("random_delay_s"),
                "control": movements["control"],
                **measured,
            }
        )
        return table.reset_index()

    @cached_property
    def phases(self) -> pd.DataFrame:
        """A row for each signal group. `mean_green_s` is its green in a cycle, with a skipped one as 0."""
        return phases_table(self.scenario, self.served, self.duration_s)

    @cached_property
    def crossings(self) -> pd.DataFrame:
        """A row for each pedestrian crossing at lights: the time that it needs and gets, and the wait."""
        return crossings_table(self.scenario, self.served, self.duration_s)

    @cached_property
    def density(self) -> xr.DataArray:
        """Vehicles per km over all lanes, by `time` and `cell`: the mean of the frame that ends at `time`."""
        import xarray as xr

        variables = self._density_variables()
        dims, values, attrs = variables.pop("density")
        return xr.DataArray(values, variables, dims, "density", attrs)

    def _density_variables(self) -> dict[str, tuple[tuple[str, ...], Floats, dict[str, str]]]:
        """The dimensions, values and attributes of `density` and of its coordinates."""
        scenario, edges = self.scenario, self.frames.edges_s
        cells, about = scenario.cells, {"units": "veh/km", "demand": scenario.demand.description}
        return {
            "density": (("time", "cell"), self.frames.density_vpkm, about),
            "time": (("time",), edges[1:], {"units": "s", "long_name": "end of the frame"}),
            "frame_s": (("time",), np.diff(edges), {}),
            "arc": (("cell",), scenario.network.arcs.index.to_numpy(object)[cells.arc], {}),
            "position_m": (("cell",), (cells.position + 0.5) * cells.size_m, {}),
            "jam_vpkm": (("cell",), scenario.cell_jam_vpkm, {}),
        }

    @cached_property
    def final_density(self) -> xr.DataArray:
        """Vehicles per km in each `cell` when the run ends. `.sel(arc=id)` picks one arc."""
        last = self.density.isel(time=-1).drop_vars("frame_s")
        return last.copy(data=self.totals.final_vpkm).set_xindex("arc")

    @cached_property
    def path_density(self) -> xr.DataArray:
        """Each path's vehicles per km, at the edges of the frames; in a large run, at the end alone."""
        if self.path_frames is None:
            raise InputError(
                f"The {self.scheme} scheme does not follow paths. Simulate with scheme='global'."
            )
        return self.path_frames.labelled(self.scenario)

    @cached_property
    def measures(self) -> Measures:
        """The arrays behind the tables. They are internal."""
        return Measures(Recording(self.scenario, self.duration_s, self.frames, self.totals, self.served))
