"""The junctions of a scenario, prepared for the compiled rules. All three schemes run on this."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from citytraffic.capacity import gaps
from citytraffic.capacity.pedestrian_blockage import has_pedestrians
from citytraffic.model.signals import SignalPlan
from citytraffic.solver.clock import Clock
from citytraffic.solver.controllers.keeper import Keeper
from citytraffic.solver.flux import Diagrams
from citytraffic.solver.giving_way import GivingWay
from citytraffic.solver.layout import Places
from citytraffic.solver.lights import Lights, unlit_greens
from citytraffic.solver.packing import filled, placed
from citytraffic.solver.rules import Outlets, Rules, Sharing
from citytraffic.solver.segments import CommonLanes, Segments
from citytraffic.solver.stepper import CHUNK_STEPS, Conditions
from citytraffic.util.arrays import Floats, Ints, offsets


class Junctions:
    """The `outlets`, the `rules` and the segments' `diagrams`, in a scheme's order and precision."""

    def __init__(self, segments: Segments, clock: Clock, dtype: DTypeLike, places: Places) -> None:
        self._segments, self._clock, self._dtype, self._places = segments, clock, dtype, places
        self._network = segments.scenario.network
        self.outlets = Outlets(*(filled(places.strip_outlets[-1], dtype) for _ in Outlets._fields))
        self.outlets.protected[:] = 1
        self.controllers = Keeper(segments, places, CHUNK_STEPS * clock.dt)
        common = segments.common_lanes()
        order = np.argsort(places.outlet[common.mine], kind="stable")
        self._common = CommonLanes(*(column[order] for column in common))
        self._conditions: Conditions | None = None
        self.rules: Rules
        self.diagrams: Diagrams

    def configure(self, conditions: Conditions, jam_margin: float) -> bool:
        """Set the preferences, capacities and plans, and say whether the diagrams changed.

        Supply ends the part `jam_margin` short of the jam, so that rounding cannot carry a cell past it.
        """
        before, self._conditions = self._conditions, conditions
        self.outlets.share[self._places.outlet] = self._segments.shares(conditions.period)
        new_roads = before is None or not np.array_equal(before.open_share, conditions.open_share)
        new_plans = before is None or before.plans != conditions.plans
        if new_roads or (new_plans and has_pedestrians(self._network)):
            self._set_capacities(conditions, jam_margin)
            self._sharing = self._common_lanes()
        if new_plans:
            self._set_signals(conditions.plans, float(self._clock.time_s(conditions.step)))
            self._giving_way = GivingWay(
                self._segments, conditions.plans, self._clock.dt, self._dtype, self._places
            )
        yielding, lit_foes, queues = self._giving_way.rules(conditions.period, self.outlets)
        if before is None or new_roads or new_plans or before.period != conditions.period:
            self._sharing.blocking[:] = self._giving_way.blocking(self._common)
        self.outlets.release[:] = self.outlets.capacity
        signals = *self._lights, self.controllers.machines
        steps = conditions.step, self._clock.gap_steps
        self.rules = Rules(*signals, self._sharing, yielding, lit_foes, queues, *steps)
        return new_roads

    @property
    def _strips(self) -> int:
        return len(self._places.strip_outlets) - 1

    def _real(self, values: ArrayLike) -> Floats:
        return np.array(values, self._dtype, order="C")

    def _set_capacities(self, conditions: Conditions, jam_margin: float) -> None:
        segments, places, hours = self._segments, self._places, self._clock.dt / 3600
        capacity, outlet_capacity, rate = segments.capacities_vph(conditions.open_share, conditions.plans)
        self.outlets.capacity[places.outlet], self.outlets.rate[places.outlet] = (
            outlet_capacity * hours,
            rate * hours,
        )
        diagram, cell_km = segments.diagram, segments.scenario.cell_size_m / 1000
        jam = diagram.jam_vpkm * cell_km * (1 - jam_margin)
        forward = diagram.speed_kmh * hours / cell_km
        backward = forward / jam if diagram.kind == "greenshields" else diagram.wave_kmh * hours / cell_km
        columns, size = (forward, backward, capacity * hours, jam), places.strip_segments[-1]
        self.diagrams = Diagrams(*(placed(x, places.segment, size, self._dtype, empty=1) for x in columns))

    def _common_lanes(self) -> Sharing:
        common, places = self._common, self._places
        outlet, pairs = np.unique(places.outlet[common.mine], return_counts=True)
        return Sharing(
            strip_outlets=np.searchsorted(outlet, places.strip_outlets),
            outlet=outlet.astype(np.uint32),
            rate=self.outlets.rate[outlet],
            first_pair=offsets(pairs).astype(np.uint32),
            other_outlet=places.outlet[common.other].astype(np.uint32),
            other_segment=places.segment[self._segments.source[common.other]].astype(np.uint32),
            weight=self._real(common.weight),
            spread=self._real(common.spread),
            part=self._real(common.part),
            standing=self._real(common.standing),
            blocking=np.ones(len(common.other), self._dtype),
            least=gaps.MIN_GAP_SHARE,
        )

    def _set_signals(self, plans: tuple[SignalPlan, ...], time_s: float) -> None:
        network, place = self._network, self._places.outlet[: len(self._network.movements)]
        self.outlets.protected[place], self.outlets.permitted[place] = unlit_greens(network)
        fixed, strip_lights = self._by_strip([plan for plan in plans if plan.mode == "fixed"])
        lights = Lights.of(network, fixed)
        self._lights = lights._replace(target=place[lights.target].astype(np.uint32)), strip_lights
        self.controllers.run(*self._by_strip([plan for plan in plans if plan.mode != "fixed"]), time_s)

    def _by_strip(self, plans: list[SignalPlan]) -> tuple[list[SignalPlan], Ints]:
        """Each thread switches the lights of its own strip, so that their values stay in its cache."""
        network, places = self._network, self._places
        if self._strips == 1:
            return plans, np.array([0, len(plans)])
        heads = [network.lit_row[min(network.controlled[plan.controller])] for plan in plans]
        strip = np.searchsorted(places.strip_outlets, places.outlet[heads], "right") - 1
        ordered = [plans[k] for k in np.argsort(strip, kind="stable")]
        return ordered, offsets(np.bincount(strip, minlength=self._strips))
