"""The turns of each node: where they lead, their lanes, their traffic and the phases that serve them."""

from __future__ import annotations

from dataclasses import dataclass, field

from citytraffic.formats.utdf.document import DIRECTIONS, LETTERS, TURN, Records
from citytraffic.formats.utdf.layout import MOST_LANES, Layout, Link
from citytraffic.model.counts import TURN_DEG
from citytraffic.model.turns import TURN_OF_LETTER
from citytraffic.util.plane import swing

#: The bits of `Shared`.
_SHARES_LEFT, _SHARES_RIGHT = 1, 2
#: In place of a phase: the turn passes the lights by.
FREE = -1
MOST_PHASE_RECORDS = 4
_MOST_VPH = 30_000


@dataclass(eq=False)
class Turn:
    """A column of [Lanes].

    `lanes` has the length of each lane that it may use, by its number from the left. `own_lanes` are those
    that its column counts, and `host` is the turn whose lane it shares if it has none.
    """

    node: str
    column: str
    source: Link
    target: Link
    flow_vph: float = 0.0
    own_lanes: int = 0
    bays: int = 0
    lanes: dict[int, float] = field(default_factory=dict)
    host: Turn | None = None
    protected: tuple[int, ...] = ()
    permitted: tuple[int, ...] = ()
    controller: str = ""
    right_of_way: str = "none"

    @property
    def id(self) -> str:
        """The id of its movement."""
        return f"{self.node}_{self.column}"

    @property
    def kind(self) -> str:
        """Left, through, right or uturn."""
        return TURN_OF_LETTER[self.column[2]]

    @property
    def phases(self) -> tuple[int, ...]:
        """All in which it may go."""
        return self.protected + self.permitted


def read_turns(layout: Layout) -> dict[str, list[Turn]]:
    """The turns that can be driven, node by node."""
    found: dict[str, list[Turn]] = {}
    for node, about in layout.nodes.items():
        records, arriving = layout.document["Lanes"](node), layout.arriving[node]
        if about.kind == "external" or not arriving:
            continue
        if about.kind == "bend" and not records:
            found[node] = _round_a_bend(layout, node)
            continue
        if not records:
            end = layout.document["Lanes"].end
            raise about.record.error(f"junction {node} has no rows of [Lanes], which ends at {end}")
        records.need("Lanes")
        for column in records("Volume").cells:
            link = next((link for link in arriving if link.direction == column[:2]), None)
            if column in ("PED", "HOLD") or not records("Volume").number(column):
                continue
            if not TURN.fullmatch(column):
                raise records("Volume").error(
                    f"the column {column!r} is no turn, such as NBL or SWR2", column
                )
            if not (link and link.lanes):
                layout.note("left out", "volume", node, f"{column} has a volume, but no lane leads there")
        found[node] = [turn for link in arriving if link.lanes for turn in _approach(layout, link, records)]
    return found


def _round_a_bend(layout: Layout, node: str) -> list[Turn]:
    links = layout.arriving[node]
    if len(links) > 2:
        raise layout.nodes[node].record.error(f"node {node} is a bend, but has {len(links)} links")
    turns = []
    for link in links:
        ahead = [out for (start, end), out in layout.links.items() if start == node and end != link.start]
        if link.lanes and ahead and ahead[0].lanes:
            turns.append(Turn(node, link.direction + "T", link, ahead[0]))
    return turns


def _approach(layout: Layout, link: Link, records: Records) -> list[Turn]:
    node, turns = link.end, list[Turn]()
    # A U-turn keeps to the middle of the road.
    letters = LETTERS if layout.drive_on == "right" else (*LETTERS[1:], LETTERS[0])
    for column in (link.direction + letter for letter in letters):
        lanes = records("Lanes").whole(column, high=MOST_LANES)
        flow_vph = analysis_flow_vph(records, column, layout.document["Network"](""))
        if not (lanes or flow_vph or (records("Lanes").text(column) and column[2] != "U")):
            continue
        if (start := records("Up Node").node(column)) not in ("", link.start):
            cause = f"{column} comes from node {start}, but its link from node {link.start}"
            raise records("Up Node").error(cause, column)
        target = _target(layout, link, column, records)
        if not (target and target.lanes) or any(turn.target is target for turn in turns):
            if flow_vph:
                layout.note("left out", "volume", node, f"{column} has a volume, but no exit of its own")
            continue
        turn = Turn(node, column, link, target, flow_vph, lanes)
        turn.protected, turn.permitted = (_phases(records, x, column) for x in ("Phase", "PermPhase"))
        turns.append(turn)
    _lay_lanes(layout, turns, records)
    return [turn for turn in turns if turn.lanes]


def analysis_flow_vph(records: Records, column: str, settings: Records) -> float:
    """Synchro's adjusted flow: volume × growth ÷ peak-hour factor."""
    if not (volume := records("Volume").number(column, high=_MOST_VPH)):
        return 0.0
    growth = records("Growth").number(column, 100 * settings("growth").number(default=1), high=1000) / 100
    return volume * growth / records("PHF").number(column, settings("PHF").number("DATA", 1, 0.1, 1), 0.1, 1)


def _phases(records: Records, name: str, column: str) -> tuple[int, ...]:
    numbers = (records(f"{name}{k + 1}").whole(column, 0, FREE, 99) for k in range(MOST_PHASE_RECORDS))
    return tuple(filter(None, numbers))


def _target(layout: Layout, link: Link, column: str, records: Records) -> Link | None:
    node, stated = link.end, records("Dest Node")
    if end := stated.node(column):
        if (node, end) not in layout.links:
            raise stated.error(f"no link leads from node {node} to node {end}", column)
        return layout.links[node, end]
    if column[2] == "U":
        return layout.links.get((node, link.start))
    if stated.cells:
        return None
    # Without `Dest Node`, the names of the legs say which is straight on, and the others are counted from it.
    heading = 45 * DIRECTIONS.index(link.direction)
    angles = {
        other.start: swing(heading, 45 * DIRECTIONS.index(other.direction) + 180)
        for other in layout.arriving[node]
        if other is not link and (node, other.start) in layout.links
    }
    wanted = TURN_DEG[column[2:]]
    side = [end for end, angle in angles.items() if angle * wanted > 0 or angle == wanted]
    side.sort(key=lambda end: abs(angles[end]))
    rank = int(column.endswith("2"))
    return layout.links[node, side[rank]] if rank < len(side) else None


def _lay_lanes(layout: Layout, turns: list[Turn], records: Records) -> None:
    """Number an approach's lanes from the left, and give the shared ones to the turns beside them."""
    owners, first = [turn for turn in turns if turn.own_lanes], 0
    for turn in owners:
        storage_m = records("Storage").number(turn.column) * layout.unit_m
        if 0 < storage_m < turn.source.length_m:
            turn.bays = min(records("StLanes").whole(turn.column, turn.own_lanes), turn.own_lanes)
        lengths = [storage_m] * turn.bays + [turn.source.length_m] * (turn.own_lanes - turn.bays)
        turn.lanes = dict(enumerate(lengths[::-1] if turn.kind == "right" else lengths, first))
        first += turn.own_lanes
    edges = {turn: sorted(turn.lanes.items()) for turn in owners}
    for turn in owners:
        shared, k = records("Shared").whole(turn.column, high=3), turns.index(turn)
        for bit, beside, edge in ((_SHARES_LEFT, turns[:k][::-1], 0), (_SHARES_RIGHT, turns[k + 1 :], -1)):
            lane, length_m = edges[turn][edge]
            reach = next((n for n, other in enumerate(beside) if other.own_lanes), len(beside))
            for other in beside[: max(reach, 1)] if shared & bit else ():
                other.lanes[lane] = length_m
                other.host = other.host or (None if other.own_lanes else turn)
    for k, turn in enumerate(turns):
        if turn.flow_vph and owners and not turn.lanes:
            host = turn.host = min(owners, key=lambda owner: abs(turns.index(owner) - k))
            turn.lanes = dict([edges[host][0 if k < turns.index(host) else -1]])
            if turn.kind != "uturn":
                message = f"{turn.column} has a volume but no lane, and shares that of {host.column}"
                layout.note("guessed", "lanes", turn.node, message)
        elif turn.flow_vph and not owners:
            layout.note("left out", "volume", turn.node, f"{turn.column} has a volume, but no lane")
