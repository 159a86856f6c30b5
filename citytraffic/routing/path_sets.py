"""Picking from sets of paths, joining them, and pricing them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from citytraffic.model.demand import Paths
from citytraffic.util.arrays import Bools, Floats, Ints, offsets, ratio, total_by


def joined(parts: Sequence[Paths]) -> Paths:
    """Several sets of paths as one."""
    parts = parts or [Paths.from_rows([], [])]
    return Paths(
        offsets(np.concatenate([np.diff(part.start) for part in parts])),
        np.concatenate([part.arcs for part in parts]),
        np.concatenate([part.flow_vph for part in parts]),
    )


def taken_in_order(paths: Paths, rows: Ints) -> Paths:
    """The paths in some rows, without their names."""
    count = np.diff(paths.start)[rows]
    start = offsets(count)
    at = np.repeat(paths.start[rows] - start[:-1], count) + np.arange(start[-1])
    return Paths(start, paths.arcs[at], paths.flow_vph[rows])


def some_paths(paths: Paths, flow_vph: Floats) -> Paths:
    """The paths to which `flow_vph` gives any traffic, with that flow."""
    return _kept(paths, flow_vph > 0, flow_vph)


def distinct(paths: Paths) -> tuple[Paths, Ints]:
    """The same traffic, with paths that drive the same arcs as one; and the new row of each path."""
    if not len(paths):
        return paths, np.empty(0, np.int64)
    _, first, same = np.unique(path_keys(paths), return_index=True, return_inverse=True)
    keep = np.zeros(len(paths), bool)
    keep[first] = True
    flow = total_by(first[same], paths.flow_vph, len(paths))
    return _kept(paths, keep, flow), (np.cumsum(keep) - 1)[first[same]]


def path_keys(paths: Paths) -> Ints:
    """A number that tells paths apart: a sum of random ones, one for each step from an arc to the next."""
    from citytraffic.routing.search_loops import sum_steps

    noise = np.random.default_rng(0).integers(2**63, size=(paths.arcs.max() + 1, 2), dtype=np.uint64)
    keys = np.zeros(len(paths), np.uint64)
    sum_steps(paths.start, paths.arcs, noise, keys)
    return keys


def pieces(paths: Paths, kept: Bools, goes_on: Bools) -> Paths:
    """What is left of some paths on the kept arcs. They break after each entry but those that go on."""
    inside, begins = kept[paths.arcs], ~np.roll(goes_on, 1)
    flow_vph = np.repeat(paths.flow_vph, np.diff(paths.start))[inside & begins]
    return Paths(np.append(np.flatnonzero(begins[inside]), inside.sum()), paths.arcs[inside], flow_vph)


def scaled(paths: Paths, factor: Floats | float) -> Paths:
    """The same paths with their flows multiplied."""
    return replace(paths, flow_vph=paths.flow_vph * factor)


def with_inflow(paths: Paths, inflow_vph: Floats) -> Paths:
    """The same mix of paths from each arc, with another flow onto it."""
    return scaled(
        paths, ratio(inflow_vph, total_by(paths.origin, paths.flow_vph, len(inflow_vph)))[paths.origin]
    )


def passes(paths: Paths, marked: Bools) -> Bools:
    """For each path, whether it drives a marked arc."""
    return np.logical_or.reduceat(marked[paths.arcs], paths.start[:-1])


def path_cost_s(paths: Paths, taken: Ints, cost_s: Floats) -> Floats:
    """The cost of each path, where `taken` is `paths.movements(network)`."""
    return np.add.reduceat(np.append(cost_s, 0)[taken], paths.start[:-1])


def _kept(paths: Paths, keep: Bools, flow_vph: Floats) -> Paths:
    count = np.diff(paths.start)
    return Paths(offsets(count[keep]), paths.arcs[np.repeat(keep, count)], flow_vph[keep])
