"""The measures of each arc, each movement and the whole network."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from citytraffic.capacity.braking import Braking, braking
from citytraffic.capacity.level_of_service import level_of_service
from citytraffic.model.columns import movements_with
from citytraffic.results.causes import Causes
from citytraffic.results.fuel import CO2_KG_PER_LITRE, fuel_litres
from citytraffic.results.loads import Loads
from citytraffic.results.queues import GroupQueues, longest_queue_m
from citytraffic.results.records import TRACE, Recording
from citytraffic.results.spillback import Spillback
from citytraffic.util.arrays import Bools, Floats, ratio, total_by

#: Fewer vehicles than this get no level of service.
FEW = 0.01


@dataclass(frozen=True, eq=False, repr=False)
class Measures:
    """What follows from the records of a run. Each is worked out when it is first asked for."""

    run: Recording

    @cached_property
    def spillback(self) -> Spillback:
        """Where queues outgrew their arcs."""
        return Spillback.of(self.run)

    @cached_property
    def loads(self) -> Loads:
        """Each movement's demand against its capacity."""
        return Loads.of(self.run, self.spillback)

    @cached_property
    def causes(self) -> Causes:
        """The simulated delay, by the junction that causes it."""
        return Causes.of(self.run, self.spillback, self.loads)

    @cached_property
    def caused_s(self) -> Floats:
        """The simulated delay per vehicle that each movement's junction causes."""
        return self.run.per_vehicle(self.causes.movement_s)

    @cached_property
    def braking(self) -> Braking:
        """The stops of each movement's mean vehicle, and its time lost in slowing down and speeding up."""
        return braking(self.run.scenario.network, self.loads.service, self.caused_s, self.run.vehicles)

    @cached_property
    def queues(self) -> GroupQueues:
        """The queues of the lane groups."""
        return GroupQueues.of(self.run, self.loads, self.caused_s)

    def hours_by_arc(self, per_vehicle_s: Floats) -> Floats:
        """Total some seconds of each movement's mean vehicle over all that passed, for each approach."""
        network = self.run.scenario.network
        return (
            total_by(network.from_row, per_vehicle_s * self.run.totals.movement_out, len(network.arcs)) / 3600
        )

    @cached_property
    def braking_hours(self) -> Floats:
        """For each arc, at the junction at its end and where trips start on it."""
        setting_off_s = (
            self.run.scenario.network.arcs["entry_loss_s"].to_numpy(float) * self.run.totals.arc_entered
        )
        return self.hours_by_arc(self.braking.control_s + self.braking.turning_s) + setting_off_s / 3600

    @cached_property
    def random_hours(self) -> Floats:
        """For each arc, what random arrivals add at the lights at its end."""
        return self.hours_by_arc(self.loads.service.random_delay_s)

    @cached_property
    def stops(self) -> Floats:
        """For each arc, the stops that the junction at its end causes."""
        network = self.run.scenario.network
        return total_by(
            network.from_row, self.braking.stops * self.run.totals.movement_out, len(network.arcs)
        )

    @cached_property
    def charged_hours(self) -> Floats:
        """For each arc, its delay and the wait to enter, with all queueing moved to the arc of its cause."""
        queued_s = np.maximum(self.run.scenario.cells.total_by_arc(self.run.cell_queued_s), 0)
        return np.maximum(self.arcs["delay_hours"] + (self.causes.arc_s - queued_s) / 3600, 0)

    @cached_property
    def arcs(self) -> dict[str, Floats]:
        """The measured columns of a result's `arcs`."""
        run, totals, cells = self.run, self.run.totals, self.run.scenario.cells
        speed = run.scenario.network.free_kmh
        km = cells.total_by_arc(totals.cell_out) * cells.size_m / 1000
        driven = cells.total_by_arc(totals.cell_vehicle_s) / 3600
        # Rounding can leave a free-flowing arc a hair faster than its speed.
        delay = np.maximum(driven - km / speed, 0) + self.braking_hours
        hours, used = driven + self.braking_hours, run.arc_vehicles > TRACE
        full = cells.total_by_arc(totals.final_vpkm) > 0.9 * cells.total_by_arc(run.scenario.cell_jam_vpkm)
        return {
            "flow_vph": run.arc_out * 3600 / run.duration_s,
            "mean_speed_kmh": np.where(used, np.minimum(ratio(km, hours, speed), speed), speed),
            "delay_s": ratio(delay * 3600, run.arc_vehicles * used),
            "max_queue_m": longest_queue_m(run, self.causes, self.queues, self.stops),
            "vehicle_km": km,
            "vehicle_hours": hours,
            "delay_hours": delay,
            "waiting_hours": totals.arc_waiting_s / 3600,
            "gridlocked": full & (totals.arc_late_out < 1),
        }

    @cached_property
    def movements(self) -> dict[str, Floats]:
        """The measured columns of a result's `movements`."""
        run, network, service = self.run, self.run.scenario.network, self.loads.service
        i, arcs = network.from_row, self.arcs
        queued_s = np.maximum(run.scenario.cells.total_by_arc(run.cell_queued_s), 0)
        cruising_s = ratio((arcs["delay_hours"] - self.braking_hours) * 3600 - queued_s, run.arc_vehicles)
        delay_s = run.per_vehicle(self.causes.on_arc_s) + cruising_s.clip(0)[i]
        delay_s += self.braking.control_s + self.braking.turning_s
        waits = ~movements_with(network, "control", "none")
        control_s = self.caused_s + service.random_delay_s + self.braking.control_s
        control_s = self._one_for_a_shared_lane(control_s * (run.vehicles > TRACE), waits & ~network.lit)
        grade = np.where(service.v_c > 1, "F", level_of_service(control_s, network.lit))
        return {
            "flow_vph": run.totals.movement_out * 3600 / run.duration_s,
            "delay_s": np.where(run.totals.movement_out > TRACE, delay_s, arcs["delay_s"][i]),
            "random_delay_s": service.random_delay_s,
            "v_c": service.v_c,
            "control_delay_s": control_s,
            "los": np.where(waits & (run.vehicles > FEW), grade, ""),
            "stops": self.braking.stops,
            "queue_mean_m": self.queues.mean_m,
            "queue_95_m": self.queues.high_m,
        }

    @cached_property
    def network(self) -> dict[str, float | None]:
        """The delays, stops and fuel of a result's `summary`."""
        network, arcs = self.run.scenario.network, self.arcs
        delay, random = arcs["delay_hours"] + arcs["waiting_hours"], self.random_hours
        # The formula's term for stops has the braking in it already.
        idling = delay + random - self.braking_hours
        litres = fuel_litres(network.free_kmh, arcs["vehicle_km"], idling, self.stops).sum()
        driving = {"stops": self.stops.sum(), "fuel_l": litres, "co2_kg": litres * CO2_KG_PER_LITRE}
        real = network.meta.get("units") != "paper"
        return {
            "total_delay_hours": float(delay.sum()) + float(random.sum()),
            "delay_hours": float(delay.sum()),
            "random_delay_hours": float(random.sum()),
            "braking_hours": float(self.braking_hours.sum()),
            **{name: float(value) if real else None for name, value in driving.items()},
        }

    def _one_for_a_shared_lane(self, delay_s: Floats, gives_way: Bools) -> Floats:
        """The manual gives one delay to a lane in which everybody gives way."""
        groups, vehicles = self.run.scenario.lane_groups, self.run.vehicles
        mean_s = ratio(groups.total(delay_s * vehicles), groups.total(vehicles))
        return np.where(
            (groups.total(~gives_way) == 0)[groups.of_movement], mean_s[groups.of_movement], delay_s
        )
