"""Gaps and give-way queues, prepared for the compiled rules."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import DTypeLike

from citytraffic.capacity import give_way_queue
from citytraffic.capacity.priority import Priority
from citytraffic.capacity.shared_lane import blocking
from citytraffic.model.signals import SignalPlan
from citytraffic.solver.layout import Places
from citytraffic.solver.packing import in_packs, in_rows, placed
from citytraffic.solver.rules import NO_LIMIT, Gaps, LitFoes, Outlets, Queues
from citytraffic.solver.segments import CommonLanes, Segments
from citytraffic.util.arrays import Floats, offsets, rank_in_group, total_by

#: Lines share a pack by the number of foes of their first few members.
_SORTED_MEMBERS = 3
#: A last cell with this `d` holds a queue.
_FULL = 0.999


class GivingWay:
    """Who gives way to whom under one plan for each controller."""

    def __init__(
        self, segments: Segments, plans: tuple[SignalPlan, ...], dt: float, dtype: DTypeLike, places: Places
    ) -> None:
        self._segments, self._places = segments, places
        self._network = network = segments.scenario.network
        self._priority = priority = Priority.under(network, plans)
        self._period: int | None = None
        self._plans, self._flow_vph = plans, np.zeros(len(network.movements))
        lanes, critical_gap_s, follow_up_s = (
            network.movements[name].to_numpy(float) for name in ("lanes", "critical_gap_s", "follow_up_s")
        )
        self._yielding = yielding = np.flatnonzero(priority.permitted + priority.on_red > 0)
        self._unopposed = (lanes * dt / follow_up_s)[yielding]
        segment, line_of = np.unique(segments.source[yielding], return_inverse=True)
        foe_of, rank = np.searchsorted(yielding, priority.mine), rank_in_group(line_of)
        foes, strips = np.bincount(foe_of, minlength=len(yielding)), len(places.strip_outlets) - 1
        strip = np.searchsorted(places.strip_segments, places.segment[segment], "right") - 1
        shape = [
            total_by(line_of, foes * (rank == k), len(segment)).astype(int) for k in range(_SORTED_MEMBERS)
        ]
        line, strip_packs = in_packs(strip, strips, [np.bincount(line_of), *shape], places.width)
        member, member_rows = in_rows(line[line_of], rank, strip_packs[-1], places.width)
        foe, foe_rows = in_rows(member[foe_of], rank_in_group(foe_of), member_rows[-1], places.width)
        by_line, by_member, by_foe = (
            partial(placed, place=place, size=rows[-1] * places.width, dtype=dtype)
            for place, rows in ((line, strip_packs), (member, member_rows), (foe, foe_rows))
        )
        self._member = member

        weight = priority.weight * (critical_gap_s - follow_up_s / 2)[priority.mine] / dt
        queues = give_way_queue.has_queue(network)[yielding]
        width = segments.lanes[segment]
        forward = segments.diagram.speed_kmh[segment] * (dt / 3600) / (segments.scenario.cell_size_m / 1000)
        lanes_apart = queues * width[line_of] / lanes[yielding]
        self._gaps = Gaps(
            strip_packs=strip_packs,
            member_rows=member_rows,
            foe_rows=foe_rows,
            strip_outlets=offsets(np.bincount(strip[line_of], minlength=strips)),
            member=np.sort(member).astype(np.uint32),
            outlet=by_member(places.outlet[yielding], dtype=np.uint32),
            **{
                name: by_member(0)
                for name in ("unopposed", "least", "capacity", "expected", "by_gaps", "release")
            },
            queued=by_member(NO_LIMIT),  # until a queue is counted
            moving=by_member(lanes_apart / forward[line_of]),
            ahead=by_line(1, empty=1),
            foe_outlet=by_foe(places.outlet[priority.other], dtype=np.uint32),
            foe_weight=by_foe(weight),
        )
        lit = np.flatnonzero(network.lit[priority.other])
        lit = lit[np.argsort(foe[lit])]
        self._lit_foes = LitFoes(
            strip_foes=offsets(np.bincount(strip[line_of[foe_of[lit]]], minlength=strips)),
            foe=foe[lit].astype(np.uint32),
            member=member[foe_of[lit]].astype(np.uint32),
            segment=places.segment[segments.source[priority.other[lit]]].astype(np.uint32),
            weight=weight[lit].astype(dtype),
            queue_weight=give_way_queue.QUEUE_WEIGHT,
            queue_demand=give_way_queue.QUEUE_DEMAND,
        )
        self._queues = Queues(
            segment=by_line(places.segment[segment], dtype=np.uint32),
            lanes=by_line(width, empty=1),
            forward=by_line(forward, empty=1),
            full=by_line(np.where(total_by(line_of, queues, len(segment)) > 0, _FULL, np.inf), empty=np.inf),
            longer=by_line(1),
            spread=by_member(lanes_apart),
            on_red=by_member(network.lit[yielding]),
            feeder=np.full(places.strip_segments[-1], -1),
            feeder_segment=np.zeros(places.strip_segments[-1], np.int64),
            most_cells=give_way_queue.MOST_CELLS,
            long_queue=give_way_queue.LONG_QUEUE,
        )

    def rules(self, period: int, outlets: Outlets) -> tuple[Gaps, LitFoes, Queues]:
        """The rules for one period of the demand, and for the outlets' present capacities."""
        gaps, yielding, segments, places = self._gaps, self._yielding, self._segments, self._places
        if period != self._period and len(yielding):
            self._period = period
            _, flow_vph = segments.scenario.demand.steady_flow(self._network, period)
            self._flow_vph = flow_vph
            factor = self._priority.adjustment(flow_vph)[yielding]
            gaps.unopposed[self._member] = self._unopposed * factor
            gaps.least[self._member] = self._priority.least[yielding] / factor
            feeder = segments.feeders(flow_vph)
            self._queues.feeder[places.segment] = np.where(feeder < 0, -1, places.outlet[feeder])
            self._queues.feeder_segment[places.segment] = places.segment[segments.source[feeder]]
        gaps.capacity[self._member] = np.minimum(outlets.capacity[places.outlet[yielding]], self._unopposed)
        return gaps, self._lit_foes, self._queues

    def blocking(self, common: CommonLanes) -> Floats:
        """`Sharing.blocking`, for the period of the last `rules`."""
        return blocking(self._priority, self._plans, self._flow_vph, common.other, 1 - common.part)
