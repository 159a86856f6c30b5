"""The controllers of one run: their state across changes of plan, and the log of what they served."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, lru_cache

import numpy as np

from citytraffic.model.signals import SignalPlan
from citytraffic.results.served import PROTECTED, Events, Served
from citytraffic.solver.controllers import records
from citytraffic.solver.controllers.prepare import MachineBuilder, group_times
from citytraffic.solver.controllers.records import Machines, Record, Records
from citytraffic.solver.controllers.run import start_controllers
from citytraffic.solver.layout import Places
from citytraffic.solver.segments import Segments
from citytraffic.util.arrays import Ints, offsets

_TIMES = "min_s", "max_s", "force_off_s", "headway_s", "overrun_s"


class Keeper:
    """Holds the `machines` of the plans that run now. The log must be emptied every `logged_s` seconds."""

    def __init__(self, segments: Segments, places: Places, logged_s: float) -> None:
        self._segments, self._places, self._logged_s = segments, places, logged_s
        self._plans: dict[str, tuple[int, SignalPlan]] = {}
        self._entries: list[Records] = []
        self.machines: Machines | None = None

    @cached_property
    def _builder(self) -> MachineBuilder:
        return MachineBuilder(self._segments, self._places)

    def run(self, plans: Sequence[SignalPlan], strip_controllers: Ints, time_s: float) -> None:
        """Take up some plans. A controller whose groups stay the same goes on from where it is."""
        if not plans:
            self.machines, self._plans = None, {}
            return
        machines = self._builder.machines(plans, strip_controllers, self._logged_s)
        for controller, plan in zip(machines.controllers, plans, strict=True):
            row, old = self._plans.get(plan.controller, (0, None))
            if old and self.machines and _structure(old) == _structure(plan):
                _carry_on(self.machines, self.machines.controllers[row], machines, controller)
                if (old.offset_s, old.cycle_s) != (plan.offset_s, plan.cycle_s):
                    _fall_into_step(machines, controller, time_s)
                controller["settled_s"] = max(controller["settled_s"], time_s)
        self.machines, self._plans = machines, {plan.controller: (k, plan) for k, plan in enumerate(plans)}
        start_controllers(machines, time_s)

    def checkpoint(self, time_s: float) -> Callable[[Iterable[SignalPlan]], None]:
        """A function that starts the controllers anew, some with other times for the same groups."""
        machines, plans = self.machines, [plan for _, plan in self._plans.values()]
        if machines is None:
            return lambda _: None
        unstarted = self._builder.machines(plans, machines.strip_controllers, self._logged_s)
        network = self._segments.scenario.network

        @lru_cache(4 * len(plans) + 64)
        def times(plan: SignalPlan) -> list[tuple[float, ...]]:
            row = self._plans[plan.controller][0]
            groups = enumerate(group_times(network, plan), machines.controllers["first_group"][row])
            return [(row, k, plan.cycle_s, plan.offset_s, *map(own.__getitem__, _TIMES)) for k, own in groups]

        def restart(changed: Iterable[SignalPlan]) -> None:
            self._entries.clear()
            for table in "controllers", "rings", "groups", "heads", "detectors":
                getattr(machines, table).view(np.uint8)[:] = getattr(unstarted, table).view(np.uint8)
            found = np.array([own for plan in changed for own in times(plan)]).reshape(-1, 4 + len(_TIMES)).T
            rows, groups = found[:2].astype(int)
            machines.controllers["cycle_s"][rows], machines.controllers["offset_s"][rows] = found[2:4]
            for name, values in zip(_TIMES, found[4:], strict=True):
                machines.groups[name][groups] = values
            start_controllers(machines, time_s)

        return restart

    def empty_log(self) -> None:
        """Keep the log's entries, and make room for more."""
        if self.machines is not None:
            controllers = self.machines.controllers
            count = np.minimum(controllers["entries"], controllers["most_entries"])
            rows = np.arange(count.sum()) + np.repeat(controllers["first_entry"] - offsets(count)[:-1], count)
            self._entries.append(
                self.machines.log.view(np.complex128).take(rows)
            )  # numpy copies records slowly
            controllers["entries"] = 0

    def served(self) -> Served:
        """All that was logged."""
        if not self._entries:
            return Served()
        entries, movements = np.concatenate(self._entries), len(self._segments.scenario.network.lit)
        found = entries.view(records.ENTRY)
        key = found["row"] + movements * (found["what"] > PROTECTED)
        order = np.argsort(key.astype(np.min_scalar_type(key.max(initial=0))), kind="stable")
        lights, groups = (
            Events(own["row"].copy(), own["time_s"].copy(), own["what"].astype(np.int8))
            for own in np.split(entries.take(order).view(records.ENTRY), [np.count_nonzero(key < movements)])
        )
        return Served(lights, groups, dict(self._builder.labels))


def _structure(plan: SignalPlan) -> tuple[object, ...]:
    logic = plan.settings
    clearances = [(x.movements, x.yielding) for x in plan.phases] if logic.layout == "stages" else []
    return logic.order, {x.name: (x.movements, x.yielding) for x in logic.groups}, clearances


def _own(machines: Machines, controller: Record, table: str) -> Records:
    first = controller[f"first_{table[:-1]}"]
    return getattr(machines, table)[first : first + controller[table]]


def _carry_on(old: Machines, was: Record, new: Machines, controller: Record) -> None:
    for name, _ in records.CONTROLLER_STATE:
        controller[name] = was[name]
    _own(new, controller, "rings")[:] = _own(old, was, "rings")
    for table, state in ("groups", records.GROUP_STATE), ("heads", records.HEAD_STATE):
        for name, _ in state:
            _own(new, controller, table)[name] = _own(old, was, table)[name]
    groups = _own(new, controller, "groups")
    newly_crossed = (groups["pedestrians_per_s"] > 0) & (groups["pedestrian_s"] == records.NEVER)
    groups["pedestrian_s"][newly_crossed] = 0
    groups["pedestrian_s"][groups["pedestrians_per_s"] == 0] = records.NEVER


def _fall_into_step(machines: Machines, controller: Record, time_s: float) -> None:
    """The rings dwell where they are until the new cycle comes round to them."""
    groups = _own(machines, controller, "groups")
    due_s = groups["force_off_s"][groups["barrier"] == controller["barrier"]].max()
    controller["origin_s"] = (
        time_s - due_s + (controller["offset_s"] + due_s - time_s) % controller["cycle_s"]
    )
