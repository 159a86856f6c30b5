"""Which is the better use of a pack: sixteen segments of one run, or one segment of sixteen variants?

python benchmarks/batches.py [MAP ...]

Both run the kernel's own two loops, without lights and gaps. The variants get every advantage: they share
the diagrams, shares and capacities, and each fetch at a junction is one vector load.
"""

import operator
import sys
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from measure import city
from numba import extending, njit, types

import citytraffic as ct
from citytraffic.solver import kernel, packs
from citytraffic.solver.clock import Clock
from citytraffic.solver.layout import Wiring
from citytraffic.solver.local import LocalStepper
from citytraffic.solver.packing import filled
from citytraffic.solver.packs import WIDTH, like, row
from citytraffic.solver.stepper import Conditions
from citytraffic.util.arrays import offsets

STEPS = 200


class Shared(NamedTuple):
    """One value for each pack."""

    values: np.ndarray


class Links(NamedTuple):
    """For each pack, the pack to fetch."""

    rows: np.ndarray


@extending.intrinsic
def _number(_, at):
    return types.uint64(at), lambda _context, builder, _signature, args: builder.udiv(
        args[0], args[0].type(WIDTH)
    )


@extending.intrinsic
def _zeros(_):
    pack = packs.Pack(types.float32)
    return pack(), lambda context, *_: context.get_value_type(pack)(None)


@extending.overload(operator.getitem, jit_options={"forceinline": True, "_nrt": False})
def _getitem(table, at):
    return {
        Shared: lambda table, at: like(_zeros(), table.values[_number(at)]),
        Links: lambda table, at: row(table.rows[_number(at)]),
    }.get(getattr(table, "instance_class", None) if isinstance(at, packs.Row) else None)


@njit(_nrt=False)
def take_steps(wiring, diagrams, cells, roads, outlets):
    count, tiny = len(wiring.lit), np.float32(1e-12)
    for _ in range(STEPS):
        kernel.junction_flux(wiring, roads, outlets, 0, count, tiny)
        kernel.godunov_update(wiring, diagrams, cells, roads, outlets, (0, count), False, tiny)


def side_by_side(stepper, order):
    """The kernel's arguments for sixteen copies of a run, with its segments in some order."""
    segments, layout, size = stepper._segments, stepper._layout, len(order)
    rank, leaves = np.argsort(order), segments.target < 0
    outlet = np.lexsort((leaves, rank[segments.source]))
    feeds = np.flatnonzero(~leaves[outlet])
    feeds = feeds[np.argsort(rank[segments.target[outlet[feeds]]], kind="stable")]
    outlet_rows = offsets(np.bincount(rank[segments.source], minlength=size))
    wiring = Wiring(
        strip_packs=np.array([0, size]),
        cell_rows=offsets(segments.count[order]),
        outlet_rows=outlet_rows,
        feed_rows=offsets(np.bincount(rank[segments.target[~leaves]], minlength=size)),
        exit_row=outlet_rows[1:] - np.bincount(rank[segments.source[leaves]], minlength=size),
        lit=segments.lit[order],
        first_row=Shared(np.zeros(size, np.float32)),
        first_cell=None,
        last_cell=None,
        outlet_target=Links(rank[segments.target[outlet]].astype(np.uint32)),
        feed_outlet=Links(feeds.astype(np.uint32)),
    )
    cell = np.argsort(rank[segments.cells[0]], kind="stable")

    def spread(arrays, place, shared):
        own = {name: values[place] for name, values in arrays._asdict().items() if name != "queued"}
        return arrays._replace(
            **{
                name: Shared(x) if name in shared else filled(len(x) * WIDTH, x.dtype, np.repeat(x, WIDTH))
                for name, x in own.items()
            }
        )

    diagrams, place = stepper._junctions.diagrams, layout.places.segment[order]
    return (
        wiring,
        spread(diagrams, place, diagrams._fields),
        spread(stepper._cells, layout.cell[cell], ()),
        spread(stepper._roads, place, ("arriving", "stop_line"))._replace(queued=np.ones(size, bool)),
        spread(stepper._outlets, layout.places.outlet[outlet], ("share", "rate", "capacity")),
    )


def step_us(arguments):
    times = []
    for _ in range(6):
        began = time.perf_counter()
        take_steps(*arguments)
        times.append(time.perf_counter() - began)
    return min(times) / STEPS * 1e6


def main():
    for source in sys.argv[1:] or [None, city("esquilino.osm.pbf"), city("rome.osm.gz")]:
        scenario = ct.load(source)
        stepper = LocalStepper(replace(scenario), Clock(0, 0.8, 1), "float32")
        stepper.configure(Conditions(0, scenario.signals, scenario.open_share(0)))
        stepper.advance(0, 1)
        stepper._outlets.protected[:], stepper._outlets.permitted[:] = 1, 0
        stepper._outlets.release[:] = stepper._outlets.capacity
        orders = np.arange(len(stepper._segments.arc)), np.argsort(stepper._layout.places.segment)
        batches = [side_by_side(stepper, order) for order in orders]
        alone_us, batch_us = step_us(stepper._advance.args[1:6]), min(map(step_us, batches)) / WIDTH
        np.testing.assert_allclose(
            batches[0][3].last[::WIDTH], stepper._roads.last[stepper._layout.places.segment], atol=1e-4
        )
        print(
            f"{len(scenario.cells):7,} cells: a step is {alone_us:.2f} µs alone, {batch_us:.2f} µs among 16"
        )


if __name__ == "__main__":
    main()
