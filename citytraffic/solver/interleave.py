"""The kernel's arguments for several runs at once: a pack holds one segment, and a lane is a run.

Each run is prepared by itself, a segment to a pack. Runs fit together if they agree in all that `shape_of`
names, which the batch then holds once. Each fetch at a junction is one load of a pack.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from citytraffic.solver.flux import Diagrams
from citytraffic.solver.kernel import Bursts
from citytraffic.solver.layout import Wiring
from citytraffic.solver.lights import Lights
from citytraffic.solver.packing import filled
from citytraffic.solver.packs import WIDTH
from citytraffic.solver.rules import Gaps, LitFoes, Outlets, Queues, Rules, Sharing
from citytraffic.solver.shared import Links, Shared
from citytraffic.solver.state import Roads
from citytraffic.util.arrays import Ints, offsets


def _places(rows: Ints) -> Ints:
    """Every lane of some packs."""
    return (rows[:, None] * WIDTH + np.arange(WIDTH)).astype(rows.dtype).ravel()


def _counts(starts: Ints) -> Ints:
    return starts * WIDTH


#: The arrays that all lanes have in common, and how the batch gets each. The rest differ from lane to lane.
_COMMON: dict[type, dict[Callable[[Any], Any], str]] = {
    Wiring: {
        np.asarray: "strip_packs cell_rows outlet_rows feed_rows exit_row lit",
        Shared: "first_row",
        Links: "first_cell last_cell outlet_target feed_outlet",
    },
    Diagrams: {Shared: "forward backward capacity jam"},
    Roads: {Shared: "stop_line", np.copy: "queued"},
    Outlets: {Shared: "share capacity"},
    Gaps: {
        np.asarray: "strip_packs member_rows foe_rows",
        Shared: "capacity moving",
        Links: "outlet foe_outlet",
        _counts: "strip_outlets",
        _places: "member",
    },
    LitFoes: {_counts: "strip_foes", _places: "foe member segment"},
    Queues: {Shared: "lanes forward full spread on_red", Links: "segment feeder feeder_segment"},
}


def shape_of(table: Any) -> list[Any]:
    """What runs must have in common to share a pass, from their kernel's arguments."""
    common = " ".join(_COMMON.get(type(table), {}).values()).split()
    inner = (shape_of(part) for part in table if isinstance(part, tuple))
    return [getattr(table, name).tobytes() for name in common] + [x for found in inner for x in found]


def side_by_side(tables: Sequence[Any]) -> Any:
    """One table of the kernel's arguments, from that of each of `WIDTH` runs."""
    first = tables[0]
    if isinstance(first, np.ndarray):
        wide = filled(len(first) * WIDTH, first.dtype)
        wide.reshape(-1, WIDTH)[:] = np.array(tables).T
        return wide
    if isinstance(first, Lights | Sharing):
        return _lights(tables) if isinstance(first, Lights) else _sharing(tables)
    if isinstance(first, Bursts) or not isinstance(first, tuple):
        return first
    how = {name: make for make, names in _COMMON.get(type(first), {}).items() for name in names.split()}
    made = first._make(  # type: ignore[attr-defined]
        how[name](own[0]) if name in how else side_by_side(own)
        for name, *own in zip(first._fields, *tables, strict=True)  # type: ignore[attr-defined]
    )
    return (
        made._replace(strip_lights=np.array([0, len(made.lights.phases)]))
        if isinstance(made, Rules)
        else made
    )


def _joined(tables: Sequence[Any], name: str) -> NDArray[Any]:
    return np.concatenate([getattr(table, name) for table in tables])


def _in_lanes(tables: Sequence[Any], name: str) -> Ints:
    return np.concatenate([getattr(table, name) * WIDTH + lane for lane, table in enumerate(tables)])


def _starts(tables: Sequence[Any], name: str) -> Ints:
    return offsets(np.concatenate([np.diff(getattr(table, name)) for table in tables]))


def _lights(tables: Sequence[Lights]) -> Lights:
    """The runs' controllers one after another, since each changes at its own times."""
    phases, most = _joined(tables, "phases"), max(table.phase_end_s.shape[1] for table in tables)
    ends_s = [np.pad(x.phase_end_s, ((0, 0), (0, most - x.phase_end_s.shape[1]))) for x in tables]
    return Lights(
        offset_s=_joined(tables, "offset_s"),
        phases=phases,
        phase_end_s=np.concatenate(ends_s),
        first_head=_starts(tables, "first_head"),
        target=_in_lanes(tables, "target"),
        first_light=_starts(tables, "first_light"),
        light=_joined(tables, "light"),
        due_s=filled(len(phases) + WIDTH, float, -np.inf),
    )


def _sharing(tables: Sequence[Sharing]) -> Sharing:
    own: dict[str, Any] = {x: _in_lanes(tables, x) for x in ("outlet", "other_outlet", "other_segment")}
    own |= {x: _joined(tables, x) for x in ("rate", "weight", "spread", "part", "standing", "blocking")}
    first_pair = _starts(tables, "first_pair").astype(np.uint32)
    return tables[0]._replace(strip_outlets=np.array([0, len(own["outlet"])]), first_pair=first_pair, **own)
