"""Where the kernel keeps each segment, cell and outlet, so that it works on a pack of segments at once.

Segments of like shape share a pack. Their cells are rows of packs, with the last cells in the last row, and
so are their outlets. A lane that needs fewer rows than its pack has leaves the others empty. Each thread owns
the packs of one strip of the map.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from citytraffic.model.network import Network
from citytraffic.solver.packing import filled, in_packs, in_rows, placed
from citytraffic.solver.packs import WIDTH
from citytraffic.solver.segments import EXIT, Segments
from citytraffic.util.arrays import Bools, Floats, Ints, offsets, rank_in_group, total_by
from citytraffic.util.remembered import remembered

#: Segments of more cells are sorted by their length first, which leaves the fewest rows empty on real maps.
_SHORT_CELLS = 8


class Places(NamedTuple):
    """Where a scheme keeps each segment and outlet."""

    segment: Ints
    outlet: Ints
    strip_segments: Ints  # where the segments of each thread start, and where the last ones end
    strip_outlets: Ints
    width: int = WIDTH  # the lanes of a pack that this run has: all, or one of a batch

    @classmethod
    def natural(cls, segments: Segments) -> Places:
        """Everything in its own order, on one thread."""
        size, outlets = len(segments.arc), len(segments.source)
        return cls(np.arange(size), np.arange(outlets), np.array([0, size]), np.array([0, outlets]))


class Wiring(NamedTuple):
    """The kernel's indices. Those that it fetches with are unsigned, to spare a test for negative ones."""

    strip_packs: Ints  # where each strip's packs start
    cell_rows: Ints  # [pack]: where its rows start, and one more for the end
    outlet_rows: Ints
    feed_rows: Ints
    exit_row: Ints  # [pack]: its outlets to the open road, or the end of its rows if it has none
    lit: Bools  # [pack]
    first_row: Floats  # [segment]: of its cells, counted from its pack's first
    first_cell: Ints
    last_cell: Ints
    outlet_target: Ints  # [outlet]: a row of `Roads.supply`
    feed_outlet: Ints  # [feed]: an outlet into the segment, or an empty one


@dataclass(frozen=True, eq=False)
class Layout:
    """The kernel's order of things, and the way back."""

    wiring: Wiring
    places: Places
    cell: Ints  # the place of each of `Segments.cells`

    @classmethod
    def of(cls, segments: Segments, ghost_arcs: Ints, threads: int, dtype: DTypeLike, width: int) -> Layout:
        """Lay out the segments, or recall how it was done. The supplies of the ghost cells follow theirs."""
        shape = segments.count, segments.source, segments.target
        kept = _kept(segments.scenario.network, *shape, ghost_arcs, threads, np.dtype(dtype), width)
        if not kept:
            kept.append(cls._made(segments, ghost_arcs, threads, dtype, width))
        return kept[0]

    @classmethod
    def _made(
        cls, segments: Segments, ghost_arcs: Ints, threads: int, dtype: DTypeLike, width: int
    ) -> Layout:
        size, source, target = len(segments.arc), segments.source, segments.target
        ghost = np.full(size, -1)
        ghost[ghost_arcs] = np.arange(len(ghost_arcs))
        feeds = np.flatnonzero(target != EXIT)
        is_open = (target == EXIT) & (ghost[source] < 0)
        turns = np.bincount(source[~is_open], minlength=size)
        place, strip_packs = _in_packs(segments, turns, threads, width)
        packs, pack = strip_packs[-1], place // width

        cell_segment, depth = segments.cells[0], np.zeros(packs, np.int64)
        np.maximum.at(depth, pack, segments.count)
        from_end = offsets(segments.count)[1:][cell_segment] - np.arange(len(cell_segment))
        cell, cell_rows = in_rows(place[cell_segment], depth[pack[cell_segment]] - from_end, packs, width)
        most_turns = np.zeros(packs, np.int64)
        np.maximum.at(most_turns, pack, turns)
        rank = np.where(is_open, most_turns[pack[source]], rank_in_group(source))
        outlet, outlet_rows = in_rows(place[source], rank, packs, width)
        feed, feed_rows = in_rows(place[target[feeds]], rank_in_group(target[feeds]), packs, width)

        supply = np.where(target == EXIT, packs * width + ghost[source], place[target])
        last_cell = (cell_rows[1:, None] - 1) * width + np.arange(width)
        first_cell = last_cell.ravel() - placed(segments.count - 1, place, packs * width, np.int64) * width
        no_outlet = outlet_rows[-1] * width  # it lies past the last row, and its flux stays 0
        wiring = Wiring(
            strip_packs,
            cell_rows,
            outlet_rows,
            feed_rows,
            exit_row=outlet_rows[:-1] + most_turns,
            lit=total_by(pack, segments.lit, packs) > 0,
            first_row=filled(packs * width, dtype, first_cell // width - np.repeat(cell_rows[:-1], width)),
            first_cell=first_cell.astype(np.uint32),
            last_cell=last_cell.ravel().astype(np.uint32),
            outlet_target=placed(supply, outlet, no_outlet, np.uint32),
            feed_outlet=placed(outlet[feeds], feed, feed_rows[-1] * width, np.uint32, no_outlet),
        )
        strip_outlets = np.append(outlet_rows[strip_packs[:-1]] * width, no_outlet + 1)
        return cls(wiring, Places(place, outlet, strip_packs * width, strip_outlets, width), cell)


@remembered
def _kept(network: Network, *shape: object) -> list[Layout]:
    """A place for the layout that all scenarios of one shape share."""
    return []


def _in_packs(segments: Segments, turns: Ints, threads: int, width: int) -> tuple[Ints, Ints]:
    """Those that trade with another strip keep together, so that few cache lines pass between cores."""
    feeds, strip, count = segments.target != EXIT, _strips(segments, threads), segments.count
    source, target, at_border = segments.source[feeds], segments.target[feeds], np.zeros(len(count), bool)
    crossing = strip[source] != strip[target]
    at_border[source[crossing]] = at_border[target[crossing]] = True
    feeders = np.bincount(target, minlength=len(count))
    shape = at_border, np.maximum(count, _SHORT_CELLS), segments.lit, turns, feeders, count
    return in_packs(strip, threads, shape, width)


def _strips(segments: Segments, threads: int) -> Ints:
    """Cut the map into strips of equal work, so that few values cross between cores."""
    strip = np.zeros(len(segments.arc), np.int64)
    if threads > 1:
        network = segments.scenario.network
        lon = network.junctions["lon"].loc[network.arcs["to_junction"]].to_numpy(float)[segments.arc]
        order = np.argsort(lon, kind="stable")
        outlets = np.bincount(segments.source, minlength=len(order))
        work = np.cumsum((segments.count + 3 * outlets + 6)[order])
        strip[order] = (work - 1) * threads // work[-1]
    return strip
