"""Everything that a run needs."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, wraps
from typing import Any, Literal, NamedTuple, TypeVar, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from citytraffic.model.cells import Cells
from citytraffic.model.demand import Demand
from citytraffic.model.lanes import LaneGroups
from citytraffic.model.network import Network
from citytraffic.model.running import bustle
from citytraffic.model.signals import SignalPlan, check_plans, plans_at
from citytraffic.util.arrays import Floats
from citytraffic.util.checks import InputError, check_duration, check_number
from citytraffic.util.markup import block, number, paragraph, table
from citytraffic.util.remembered import remembered
from citytraffic.util.times import clock_text

_F = TypeVar("_F", bound=Callable[..., Any])


@dataclass(frozen=True)
class Boundary:
    """A ghost cell before the "start" or after the "end" of an arc.

    A Dirichlet boundary has a density: a number, or a function of the time in seconds. With None it is a
    Neumann boundary, which copies the cell beside it. An end without a boundary is open.
    """

    arc: str
    side: Literal["start", "end"]
    density_vpkm: float | Callable[[float], float] | None = None


@dataclass(frozen=True)
class Closure:
    """Some lanes of an arc, closed for a time. With None or all, nothing enters and the arc empties."""

    arc: str
    start_s: float = 0.0
    end_s: float = math.inf
    lanes: float | None = None


class Earlier(NamedTuple):
    """A scenario as it was before an edit of its streets, so that the edit can be reversed exactly.

    `leads_to` is a checksum of the demand that such edits alone have made of its own, or 0.
    """

    scenario: Scenario
    leads_to: int


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """A network with its demand and lights. A what-if makes a new one with `dataclasses.replace`.

    Attributes
    ----------
    start_s, duration_s
        A run starts at `start_s` on the scenario's clock, in seconds after midnight, and lasts `duration_s`
        unless it is told otherwise. Every time in a scenario or a result is on this clock.
    initial_vpkm
        The starting density of some arcs over all their lanes: one number, or one for each cell.
    counts
        The observed flows that the demand was fitted to, if any.
    earlier
        What edits of the streets have replaced, the newest first. It has no effect on a run.
    as_counted
        With counts, the scenario as it was before any what-if. It sets itself, and tells an assignment
        under which delays the counted drivers chose their routes.
    """

    network: Network
    demand: Demand
    signals: tuple[SignalPlan, ...] = ()
    cell_size_m: float = 25.0
    start_s: float = 0.0
    duration_s: float = 3600.0
    closures: tuple[Closure, ...] = ()
    boundaries: tuple[Boundary, ...] = ()
    initial_vpkm: Mapping[str, ArrayLike] = field(default_factory=dict)
    counts: pd.DataFrame | None = None
    earlier: tuple[Earlier, ...] = ()
    as_counted: Scenario | None = None

    def __post_init__(self) -> None:
        plans = sorted(self.signals, key=lambda plan: (plan.controller, plan.start_s))
        for name, value in {
            "signals": tuple(plans),
            "closures": tuple(self.closures),
            "boundaries": tuple(self.boundaries),
            "initial_vpkm": dict(self.initial_vpkm),
            "cell_size_m": check_number("The cell size in metres", self.cell_size_m, 0, 1e5, above=True),
            "start_s": check_number("The start in seconds", self.start_s, 0, 1e10),
            "duration_s": check_duration(self.duration_s),
        }.items():
            object.__setattr__(self, name, value)
        if self.demand.level is not None:
            level = check_number("The demand's level", self.demand.level, 0, math.inf)
            object.__setattr__(self, "network", self.network.with_bustle(bustle(level)))
        self.demand.check(self.network)
        check_plans(self.network, self.signals)
        if self.closures:
            self._check_closures()
        if self.boundaries:
            self._check_boundaries()
        self._set_initial(np.zeros(len(self.cells)))
        if self.counts is None or self.as_counted is None:
            object.__setattr__(self, "as_counted", None)
            object.__setattr__(self, "as_counted", None if self.counts is None else copy.copy(self))

    def __repr__(self) -> str:
        return (
            f"<Scenario {self.title!r}: {len(self.network.arcs):,} arcs, {len(self.cells):,} cells, "
            f"{len(self.network.controlled):,} signal controllers. {self.demand.description}>"
        )

    def _repr_html_(self) -> str:
        network, demand = self.network, self.demand
        sizes = {"Arcs": len(network.arcs), "Movements": len(network.movements), "Cells": len(self.cells)}
        rows = [(label, f"{size:,}") for label, size in sizes.items()]
        if not network.unit_free:
            entering_vph = demand.inflow_vph[demand.period_at(self.start_s)].sum()
            rows += [
                ("Road by direction, km", number(network.arcs["length_m"].sum() / 1000, 1)),
                ("Signal controllers", number(len(network.controlled))),
                ("Trips at the start, veh/h", number(entering_vph)),
                ("Clock", f"{clock_text(self.start_s)} to {clock_text(self.start_s + self.duration_s)}"),
            ]
        counts = 0 if self.counts is None else self.counts["count"].nunique()
        rows += [
            (label, f"{n:,}") for label, n in (("Counts", counts), ("Closures", len(self.closures))) if n
        ]
        return block(f"Scenario: {self.title}", table((), rows), paragraph(demand.description))

    @property
    def title(self) -> str:
        """The name of the place."""
        return str(self.network.meta.get("title", "network"))

    @property
    def is_as_counted(self) -> bool:
        """Whether it has counts, and its roads, demand and lights are those that were counted."""
        old = self.as_counted
        same = old is not None and (old.signals, old.closures) == (self.signals, self.closures)
        return old is not None and same and old.network is self.network and old.demand is self.demand

    @cached_property
    def cells(self) -> Cells:
        """The network cut into cells of `cell_size_m`."""
        return _cells(self.network, self.cell_size_m)

    @cached_property
    def lane_groups(self) -> LaneGroups:
        """The network's lane groups."""
        return LaneGroups.of(self.network, plans_at(self.signals, self.start_s).values())

    @cached_property
    def cell_jam_vpkm(self) -> Floats:
        """The jam density of each cell, over all its lanes and turning pockets."""
        width = self.lane_groups.cell_width(self.network, self.cells)
        return self.network.diagram.jam_vpkm[self.cells.arc] * width

    @cached_property
    def initial_density(self) -> Floats:
        """The veh/km in each cell at the start."""
        density = np.zeros(len(self.cells))
        if self.demand.filled:
            flow, _ = self.demand.steady_flow(self.network, self.demand.period_at(self.start_s))
            flow = flow * (self.open_share(self.start_s) > 0)
            density = self.network.diagram.free_density(flow)[self.cells.arc]
        return self._set_initial(density)

    def open_share(self, time_s: float) -> Floats:
        """The part of each arc's lanes that is open at a time."""
        share = np.ones(len(self.network.arcs))
        active = [closure for closure in self.closures if closure.start_s <= time_s < closure.end_s]
        if active:
            rows = self.network.arc_rows(closure.arc for closure in active)
            closed = np.array([math.inf if closure.lanes is None else closure.lanes for closure in active])
            np.subtract.at(share, rows, closed / self.network.arcs["lanes"].to_numpy()[rows])
        return np.where(share > 1e-9, share, 0.0)

    def _set_initial(self, density: Floats) -> Floats:
        rows = self.network.arc_rows(self.initial_vpkm) if self.initial_vpkm else ()
        for row, (arc, given) in zip(rows, self.initial_vpkm.items(), strict=True):
            values, count = np.asarray(given, float), self.cells.count[row]
            if values.shape not in ((), (count,)):
                raise InputError(f"Arc {arc!r} has {count} cells, but {values.size} initial densities.")
            self.check_density(arc, values, "initial")
            density[self.cells.first[row] : self.cells.last[row] + 1] = values
        return density

    def check_density(self, arc: str, density_vpkm: ArrayLike, what: str) -> None:
        """Refuse densities that an arc cannot hold."""
        values, jam = np.atleast_1d(density_vpkm), self.network.arcs.at[arc, "jam_vpkm"]
        wrong = ~((values >= 0) & (values <= jam))
        if wrong.any():
            raise InputError(
                f"Arc {arc!r}: the {what} density {values[wrong][0]:g} veh/km "
                f"is not between 0 and its jam density, {jam:g} veh/km."
            )

    def _check_closures(self) -> None:
        self.network.arc_rows(closure.arc for closure in self.closures)
        for closure in self.closures:
            if not closure.start_s < closure.end_s:
                raise InputError(f"Arc {closure.arc!r}: a closure must end after it starts.")
            if closure.lanes is not None:
                lanes = self.network.arcs.at[closure.arc, "lanes"]
                check_number(f"Arc {closure.arc!r}: the closed lanes", closure.lanes, 0, lanes, above=True)

    def _check_boundaries(self) -> None:
        network = self.network
        rows = network.arc_rows(boundary.arc for boundary in self.boundaries)
        seen = set()
        for row, boundary in zip(rows, self.boundaries, strict=True):
            arc, side = boundary.arc, boundary.side
            if side not in ("start", "end") or (arc, side) in seen:
                raise InputError(f"Arc {arc!r} can have one boundary at its 'start' and one at its 'end'.")
            seen.add((arc, side))
            if row in (network.to_row if side == "start" else network.from_row):
                raise InputError(f"Arc {arc!r}: its {side} is at a junction, so it cannot be a boundary.")
            if side == "start" and self.demand.inflow_vph[:, row].any():
                raise InputError(f"Arc {arc!r} has both an inflow and a boundary density at its start.")
            if boundary.density_vpkm is not None and not callable(boundary.density_vpkm):
                self.check_density(arc, boundary.density_vpkm, "boundary")


@remembered
def _cells(network: Network, size_m: float) -> Cells:
    return Cells.cut(network.arcs["length_m"].to_numpy(float), size_m)


def takes_scenario(function: _F) -> _F:
    """Refuse a first argument that is no scenario, such as a result, with a message."""

    @wraps(function)
    def checked(scenario: Any, *args: Any, **options: Any) -> Any:
        if not isinstance(scenario, Scenario):
            given = type(scenario).__name__
            raise InputError(f"{function.__name__} takes a Scenario, such as load returns, not {given}.")
        return function(scenario, *args, **options)

    return cast(_F, checked)
