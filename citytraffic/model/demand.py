"""Where traffic enters, turns and leaves."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from citytraffic.model.network import Network
from citytraffic.util.arrays import Floats, Ints, frozen, offsets, ratio, total_by
from citytraffic.util.checks import MAX_DEMAND_SCALE, InputError, check_number
from citytraffic.util.remembered import remembered

SOURCES = ("counted", "fitted", "estimated")
RANGE_COLUMNS = ("flow_vph", "flow_low_vph", "flow_high_vph")
_TURN_WEIGHT = {"through": 0.73, "left": 0.13, "right": 0.14, "uturn": 0.01}
#: So many steps of paths are looked up at a time, which keeps the work in the cache. Assumed.
_BLOCK = 16_000


@dataclass(frozen=True, eq=False, repr=False)
class Paths:
    """Routes through a network. Path `p` drives the arc rows `arcs[start[p]:start[p + 1]]`.

    `flow_vph` gives each path's part in the traffic that enters its first arc. `names` may be empty.
    """

    start: Ints
    arcs: Ints
    flow_vph: Floats
    names: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name, dtype in (("start", np.int64), ("arcs", np.int32), ("flow_vph", np.float64)):
            object.__setattr__(self, name, frozen(getattr(self, name), dtype))

    @classmethod
    def from_rows(cls, rows: Sequence[ArrayLike], flow_vph: ArrayLike, names: Iterable[str] = ()) -> Paths:
        """Paths from one list of arc rows each."""
        arcs = [np.asarray(path, np.int32) for path in rows]
        joined = np.concatenate([np.empty(0, np.int32), *arcs])
        return cls(offsets([len(path) for path in arcs]), joined, np.asarray(flow_vph), tuple(names))

    def __len__(self) -> int:
        return len(self.flow_vph)

    def __getitem__(self, path: int) -> Ints:
        return self.arcs[self.start[path] : self.start[path + 1]]

    @property
    def origin(self) -> Ints:
        """The first arc row of each path."""
        return self.arcs[self.start[:-1]]

    @property
    def destination(self) -> Ints:
        """The last arc row of each path."""
        return self.arcs[self.start[1:] - 1]

    def movements(self, network: Network) -> Ints:
        """The movement row taken after each entry of `arcs`; -1 where a path ends. Refuses a broken path."""
        taken, here, there = np.full(len(self.arcs), -1, np.int32), self.arcs[:-1], self.arcs[1:]
        for part in (slice(k, k + _BLOCK) for k in range(0, len(here), _BLOCK)):
            taken[:-1][part] = network.movement_between(here[part], there[part])
        broken = taken < 0
        broken[self.start[1:] - 1] = False
        if broken.any():
            at = int(broken.argmax())
            path = int(np.searchsorted(self.start, at, "right")) - 1
            before, after = network.arcs.index[self.arcs[at : at + 2]]
            raise InputError(
                f"Path {self.names[path] if self.names else path!r} is broken: "
                f"no movement leads from arc {before!r} to arc {after!r}."
            )
        taken[self.start[1:] - 1] = -1
        return taken

    def movement_flow(self, network: Network, taken: Ints | None = None) -> Floats:
        """The veh/h on each movement. `taken` is `movements(network)`, if that is at hand."""
        from citytraffic.util.runs import spread

        taken = self.movements(network) if taken is None else taken
        return spread(self.start, taken, self.flow_vph, len(network.movements) + 1)[:-1]


class Equilibrium(NamedTuple):
    """How near an assignment came to equilibrium.

    Attributes
    ----------
    relative_gap
        The part of their time that drivers would still save on the best routes.
    noise_hours
        How far the vehicle-hours of another assignment of the same scenario may lie from this one's.
    simulations
        How many it took.
    shift_hours
        What it added to the vehicle-hours of the routes from which it started.
    """

    relative_gap: float
    noise_hours: float
    simulations: int
    shift_hours: float = 0.0


@dataclass(frozen=True, eq=False, repr=False)
class Demand:
    """Inflows, exits and preference matrices, with a row for each period.

    Attributes
    ----------
    inflow_vph
        [period, arc]: vehicles that want to enter at the start of the arc. Those that cannot, wait.
    exit_share
        [period, arc]: the part of the arc's traffic that ends its trip there; 1 on an arc with no movements.
    share
        [period, movement]: the preference matrices. An arc's movements share the traffic that goes on, and
        sum to one.
    source
        [movement]: "counted", "fitted" or "estimated". One word stands for all.
    start_s
        [period]: when each begins, on the scenario's clock. The first also holds before, the last for ever.
    filled
        Whether a run starts with the first period's flow already on the roads.
    paths
        The routed trips behind these figures, where they are known.
    description
        A sentence for the outputs that says where the demand comes from.
    equilibrium
        What the assignment reached, if the routes come from one.
    ranges
        By arc id, in `RANGE_COLUMNS`: the flow that was estimated, and the range that should hold 80% of real
        flows. An edit leaves them as they are, and a run moves them to its flows. None for a given demand.
    level
        Its traffic as a part of the place's usual peak, which tells day from night. None if it is not known.
    platoons
        Where traffic enters in bunches: a row for the start of each spell, a column for each such arc's id,
        and its inflow over that of the period. Before the first spell and from the last on, that is 1.
    """

    inflow_vph: Floats
    exit_share: Floats
    share: Floats
    source: Any = "estimated"
    start_s: Any = (0.0,)
    filled: bool = False
    paths: Paths | None = None
    description: str = "Demand is given by the user."
    equilibrium: Equilibrium | None = None
    ranges: pd.DataFrame | None = None
    level: float | None = None
    platoons: pd.DataFrame | None = None

    def __post_init__(self) -> None:
        for name in ("inflow_vph", "exit_share", "share"):
            object.__setattr__(self, name, frozen(getattr(self, name), ndmin=2))
        object.__setattr__(self, "start_s", frozen(self.start_s))
        source: NDArray[Any] = np.asarray(self.source, "U9")
        object.__setattr__(self, "source", np.broadcast_to(source, self.share.shape[1:]))

    @classmethod
    def from_flows(
        cls, network: Network, inflow_vph: Floats, exit_vph: Floats, movement_vph: Floats, **fields: Any
    ) -> Demand:
        """The demand that reproduces a conserved flow. The arrays may have a row for each period.

        An arc that the flow does not use gets typical turn shares, and sheds half of what reaches it, so
        that stray traffic cannot circle for ever.
        """
        arcs, i = len(network.arcs), network.from_row
        typical = network.movements["turn"].map(_TURN_WEIGHT).to_numpy(float)
        typical = typical / total_by(i, typical, arcs)[i]
        turning, leaving = np.atleast_2d(movement_vph), np.atleast_2d(exit_vph)
        onward = np.array([total_by(i, row, arcs) for row in turning])
        exit_share = np.where(network.has_movements, ratio(leaving, leaving + onward, 0.5), 1.0)
        return cls(inflow_vph, exit_share, ratio(turning, onward[:, i], typical), **fields)

    @classmethod
    def from_paths(cls, network: Network, paths: Paths, taken: Ints | None = None, **fields: Any) -> Demand:
        """The steady demand of routed trips. `taken` is `paths.movements(network)`, if that is at hand."""
        arcs, flow = len(network.arcs), paths.flow_vph
        turning = paths.movement_flow(network, taken)
        entering, leaving = total_by(paths.origin, flow, arcs), total_by(paths.destination, flow, arcs)
        return cls.from_flows(network, entering, leaving, turning, paths=paths, **fields)

    def period_at(self, time_s: float) -> int:
        """The period that holds at a time on the scenario's clock."""
        return max(0, int(np.searchsorted(self.start_s, time_s, "right")) - 1)

    def period_weights(self, start_s: float, end_s: float) -> Floats:
        """The part of a span of time that falls in each period."""
        edges = np.concatenate(([start_s], np.clip(self.start_s[1:], start_s, end_s), [end_s]))
        return np.diff(edges) / (end_s - start_s)

    def surges(self, network: Network, begin_s: Floats, end_s: Floats) -> Iterator[Floats]:
        """For each of some spans of time, the mean of each arc's inflow over that of its period."""
        table = pd.DataFrame() if self.platoons is None else self.platoons
        rows, starts_s = network.arcs.index.get_indexer(table.columns), table.index.to_numpy(float)
        more = np.zeros((len(rows), len(begin_s)))
        for own, factor in zip(more, table.to_numpy(float).T, strict=True):
            ahead_s = np.append(0, np.cumsum((factor[:-1] - 1) * np.diff(starts_s)))
            own[:] = ratio(
                np.diff(np.interp([begin_s, end_s], starts_s, ahead_s), axis=0)[0], end_s - begin_s
            )
        for own in more[rows >= 0].T:
            yield np.maximum(1 + total_by(rows[rows >= 0], own, len(network.arcs)), 0)

    def scaled(self, factor: float) -> Demand:
        """The same pattern with every inflow multiplied by `factor`."""
        factor = check_number("The demand scale", factor, 0, MAX_DEMAND_SCALE)
        if factor == 1:
            return self
        paths = None if self.paths is None else replace(self.paths, flow_vph=self.paths.flow_vph * factor)
        description = f"{self.description} It is scaled by {factor:g}."
        ranges = None if self.ranges is None else self.ranges * factor
        level = self.level and self.level * factor
        return replace(
            self,
            inflow_vph=self.inflow_vph * factor,
            paths=paths,
            description=description,
            ranges=ranges,
            level=level,
        )

    def steady_flow(self, network: Network, period: int = 0) -> tuple[Floats, Floats]:
        """The veh/h on each arc and each movement if nothing held traffic back."""
        flow, turning = self._steady_flow(network, period)
        return flow.copy(), turning.copy()

    @remembered
    def _steady_flow(self, network: Network, period: int) -> tuple[Floats, Floats]:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        size, i = len(network.arcs), network.from_row
        onward = self.share[period] * (1 - self.exit_share[period])[i]
        # The tiny leak keeps a ring without an exit solvable.
        feed = sparse.csc_array((onward * (1 - 1e-12), (network.to_row, i)), shape=(size, size))
        flow = splu(sparse.eye_array(size, format="csc") - feed).solve(self.inflow_vph[period])
        flow = np.maximum(flow, 0)
        return flow, flow[i] * onward

    @remembered
    def check(self, network: Network) -> None:
        """Refuse figures that do not fit the network, naming the arc or junction."""
        arcs, periods = network.arcs, len(self.start_s)
        for name, size in (
            ("inflow_vph", len(arcs)),
            ("exit_share", len(arcs)),
            ("share", len(network.from_row)),
        ):
            if getattr(self, name).shape != (periods, size):
                raise InputError(f"The demand's {name} must have {periods} rows of {size} values.")
        if not (np.diff(self.start_s) > 0).all():
            raise InputError("The demand's periods must start one after another.")
        if not np.isin(self.source, SOURCES).all():
            raise InputError(f"A preference's source is one of {', '.join(SOURCES)}.")
        if self.ranges is not None and not (
            tuple(self.ranges) == RANGE_COLUMNS and (self.ranges.to_numpy(float) >= 0).all()
        ):
            raise InputError(f"The demand's ranges are the columns {', '.join(RANGE_COLUMNS)}, 0 or more.")
        if self.platoons is not None and not (
            self.platoons.index.is_monotonic_increasing and (self.platoons.to_numpy(float) >= 0).all()
        ):
            raise InputError("The demand's platoons are factors of 0 or more, in the order of their times.")
        for right, cause in (
            (np.isfinite(self.inflow_vph) & (self.inflow_vph >= 0), "its inflow must be 0 or more"),
            ((self.exit_share >= 0) & (self.exit_share <= 1), "its exit share must be from 0 to 1"),
            (network.has_movements | (self.exit_share == 1), "it leads nowhere, so its exit share is 1"),
        ):
            if not right.all():
                raise InputError(f"Arc {arcs.index[right.all(axis=0).argmin()]!r}: {cause}.")
        for share in self.share:
            total = total_by(network.from_row, share, len(arcs))
            negative = total_by(network.from_row, share < 0, len(arcs)) > 0
            wrong = network.has_movements & (negative | ~(abs(total - 1) < 1e-6))
            if wrong.any():
                row = int(wrong.argmax())
                cause = "include a negative one" if negative[row] else f"sum to {total[row]:.7g}, not to 1"
                raise InputError(
                    f"Junction {arcs['to_junction'].iloc[row]!r}: "
                    f"the preferences of arc {arcs.index[row]!r} {cause}."
                )
