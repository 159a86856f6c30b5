"""The timing diagram of one controller: its plan, or the greens that it served in a run."""

from __future__ import annotations

import math
from itertools import groupby, pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from citytraffic.model.network import Network
from citytraffic.model.scenario import Scenario
from citytraffic.model.signals import SignalPlan, plans_at
from citytraffic.model.turns import TURNS
from citytraffic.results.result import Result
from citytraffic.results.served import Served
from citytraffic.results.spells import group_greens, mean_cycle
from citytraffic.routing.streets import street_arcs
from citytraffic.util.checks import InputError, check_number
from citytraffic.view import figure as fig
from citytraffic.view import names
from citytraffic.view.control import control_name, group_names, running_spans, served_spells
from citytraffic.view.signal_plots import GREEN, RED

#: In the order of the lights in `Served`.
_STYLES: dict[str, dict[str, Any]] = {
    "red": {"facecolor": RED},
    "green, giving way": {"facecolor": "#c5f2e3", "hatch": "////", "edgecolor": GREEN, "linewidth": 0},
    "green": {"facecolor": GREEN},
}
_CLEARANCE, _GROUP = "#eceef1", "#d5dde8"
_SERVED_CYCLES = 4
#: From when to when, and which light.
_Spells = tuple[tuple[float, float, int], ...]


def signal_plan(scenario: Scenario | Result, controller: str, *, time_s: float | None = None) -> Figure:
    """A controller's lights, with a bar for the turns that share each.

    It shows one cycle of the plan. Given a result, lights that answer to traffic show four cycles as they
    were served.

    Parameters
    ----------
    controller
        A controller's id, the id of one of its junctions, or two streets: "Via Merulana & Via Labicana".
    time_s
        Which plan of the day, and which of the served cycles. By default, the first plan's last cycles.
    """
    result = scenario if isinstance(scenario, Result) else None
    if isinstance(scenario, Result):
        scenario = scenario.scenario
    if not isinstance(scenario, Scenario):
        raise InputError(f"signal_plan takes a Scenario or a Result, not {type(scenario).__name__}.")
    network = scenario.network
    controller = _find_controller(network, str(controller))
    time_s = None if time_s is None else check_number("time_s", time_s, 0, math.inf)
    plan = plans_at(scenario.signals, scenario.start_s if time_s is None else time_s)[controller]
    movements = sorted(network.controlled[controller])
    span = running_spans(result).get((controller, plan.start_s)) if result and plan.mode != "fixed" else None
    about = f"Controller {controller}, {control_name(plan)}: "
    if result and span:
        served, shown = result.served, plan
        start, end = _served_cycles(served, plan, span, time_s)
        lights = {name: _served(served, network.lit_row[name], start, end) for name in movements}
        about += _means(served, plan, span)
    else:
        served, shown, start, end = Served(), _as_planned(plan), 0.0, plan.cycle_s
        lights = {name: _planned(plan, name) for name in movements}
        about += f"cycle {plan.cycle_s:.4g} s, offset {plan.reference_offset_s:.4g} s."
        about += " These are the planned greens. A run shows those that it served." * (plan.mode != "fixed")

    rings, rows = _rings(plan, served=bool(span)), _rows(network, plan, lights)
    junction = network.movements.loc[movements, "junction"].mode()[0]
    height_in = 2.3 + 0.42 * (len(rows) + len(rings))
    plot = fig.new_plot(9.5, height_in, names.junction_names(network, [junction])[0], about, scenario)
    axes = plot.subplots()
    for y, own in enumerate(rings.values()):
        for name in own:
            for left, right in group_greens(shown, served, name, start, end):
                axes.barh(y, right - left, 0.62, left, color=_GROUP, edgecolor="white", label="signal group")
                if right - left > (end - start) * len(name) / 90:
                    _write(axes, (left + right) / 2, y, name, weight="bold")
    for y, (_, spells) in enumerate(rows, len(rings)):
        for left, right, light in spells:
            label = list(_STYLES)[light]
            axes.barh(y, right - left, 0.56 if light else 0.13, left, label=label, **_STYLES[label])
            if light and right - left > (end - start) / 23:
                _write(axes, (left + right) / 2, y, f"{round(right - left, 0 if span else 1):g} s")
    key = [Patch(label=label, **_STYLES[label]) for label in reversed(_STYLES)]
    if span:
        for at_s in served.cycle_starts_s(controller, start, end):
            axes.axvline(at_s, color=fig.RULE, linewidth=0.8, zorder=0)
        fig.clock_axis(axes.xaxis, start, end)
    else:
        _mark_phases(axes, plan)
        axes.set_xlabel("Time in the cycle (s)")
        key.append(Patch(color=_CLEARANCE, label="clearance"))
    labels = [*rings, *(name for name, _ in rows)]
    axes.set_yticks(range(len(labels)), labels)
    axes.set(xlim=(start, end), ylim=(len(labels) - 0.45, -0.55))
    axes.legend(
        handles=key,
        ncols=4,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        borderaxespad=0.2 if rings else 1.6,
        frameon=False,
        fontsize=8.5,
    )
    return fig.finish(plot)


def _write(axes: Axes, x: float, y: float, text: str, **style: Any) -> None:
    axes.text(x, y, text, ha="center", va="center", size=8.5, color=fig.INK, **style)


def _as_planned(plan: SignalPlan) -> SignalPlan:
    """The plan as a fixed one whose cycle starts at 0."""
    return SignalPlan(plan.controller, plan.phases, logic=plan.run_as("fixed").logic)


def _planned(plan: SignalPlan, movement: str) -> _Spells:
    spells, at_s = [], 0.0
    for light, own in groupby(plan.phases, lambda x: (movement in x.movements) + (movement in x.protected)):
        spells.append((at_s, at_s := at_s + sum(phase.duration_s for phase in own), light))
    return tuple(spells)


def _served(served: Served, row: int, start: float, end: float) -> _Spells:
    begins_s, lights = served_spells(served, row, start, end)
    return tuple(
        (*pair, light) for pair, light in zip(pairwise([*begins_s, end]), lights.tolist(), strict=True)
    )


def _served_cycles(
    served: Served, plan: SignalPlan, span: tuple[float, float], time_s: float | None
) -> tuple[float, float]:
    """Some whole cycles from a time, or else the last ones."""
    edges = served.cycle_starts_s(plan.controller, *span)
    if len(edges) < 2:
        return span
    last = len(edges) - 1
    if time_s is not None:
        last = min(max(int(np.searchsorted(edges, time_s, "right")) - 1, 0) + _SERVED_CYCLES, last)
    return float(edges[max(last - _SERVED_CYCLES, 0)]), float(edges[last])


def _means(served: Served, plan: SignalPlan, span: tuple[float, float]) -> str:
    cycle_s, means = mean_cycle(plan, served, *span)
    greens = ", ".join(f"{green_s:.0f} s (phase {name})" for name, (green_s, _, _) in means.items())
    return f"the greens as served. Over the run, the cycle averages {cycle_s:.0f} s, and the greens {greens}."


def _rings(plan: SignalPlan, *, served: bool) -> dict[str, list[str]]:
    """The rows above the turns, and the signal groups that follow one another in each."""
    logic = plan.settings
    if logic.layout == "timetable" or (logic.layout == "stages" and not served):
        return {}
    rings = [[name for own in ring for name in own] for ring in zip(*logic.order, strict=True)]
    return {f"Ring {k}" if logic.barriers else "Phase": own for k, own in enumerate(rings, 1)}


def _mark_phases(axes: Axes, plan: SignalPlan) -> None:
    """Shade the clearances. Intervals get their numbers only where no signal group has a name."""
    edges = np.cumsum([0, *(phase.duration_s for phase in plan.phases)])
    for number, phase in enumerate(plan.phases, 1):
        if phase.kind == "clearance":
            axes.axvspan(edges[number - 1], edges[number], color=_CLEARANCE, linewidth=0, zorder=0)
        if plan.settings.layout == "stages" and phase.duration_s > plan.cycle_s / 60:
            text = f"phase {number}" if phase.duration_s > plan.cycle_s / 8 else str(number)
            place = edges[number] - phase.duration_s / 2, 1.01
            above = axes.get_xaxis_transform()
            axes.text(*place, text, transform=above, ha="center", va="bottom", size=8, color=fig.SOFT)


def _find_controller(network: Network, wanted: str) -> str:
    if wanted in network.controlled:
        return wanted
    lit = network.movements[network.movements["controller"] != ""]
    found = set(lit["controller"][lit["junction"] == wanted])
    if not found and "&" in wanted:
        streets = [network.arcs.index[street_arcs(network, name.strip())] for name in wanted.split("&")]
        found = set.intersection(
            *(
                set(lit["controller"][lit["from_arc"].isin(arcs) | lit["to_arc"].isin(arcs)])
                for arcs in streets
            )
        )
    if len(found) > 1:
        raise InputError(f"{wanted!r} has several controllers: {', '.join(map(repr, sorted(found)))}.")
    if not found:
        raise InputError(
            f"The network has no controller {wanted!r}, and no junction with lights by that name."
        )
    return str(found.pop())


def _rows(network: Network, plan: SignalPlan, lights: dict[str, _Spells]) -> list[tuple[str, _Spells]]:
    """A name and the lights, for the turns of an approach that change together. The first green leads."""
    together: dict[tuple[int, _Spells, str], list[str]] = {}
    for movement, spells in lights.items():
        key = int(network.from_row[network.lit_row[movement]]), spells, group_names(plan, movement)
        together.setdefault(key, []).append(movement)
    rows, bounds = [], names.approach_bounds(network)
    for (arc, spells, groups), own in together.items():
        kinds = set(network.movements.loc[own, "turn"])
        turns = ", ".join(turn.replace("uturn", "U-turn") for turn in TURNS if turn in kinds)
        name = fig.short(names.road_name(network, arc), 40) + f" · {groups}" * bool(groups)
        label = f"{name}\n{bounds[arc]}: {turns}" if bounds[arc] else f"{name}\n{turns}"
        rows.append(([own[0] not in phase.movements for phase in plan.phases], label, spells))
    return [(label, spells) for _, label, spells in sorted(rows)]
