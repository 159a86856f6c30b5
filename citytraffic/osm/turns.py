"""The legal turns through each junction."""

from __future__ import annotations

from collections import defaultdict
from itertools import combinations, pairwise

from citytraffic.osm.draft import Draft, Link, Passage, Turn, osm_ids
from citytraffic.osm.geometry import heading, swing
from citytraffic.osm.links import HAIRPIN_DEG, is_split

History = tuple[Link, ...]

THROUGH_DEG = 45.0
#: At a fork, the branch that is not the straightest is a turn from this angle on.
FORK_DEG = 20.0
RAMP_CURVE_M = 100.0
#: Nobody drives a path through a junction that winds this much more than its net turn.
WINDING_DEG = 220.0


class _Bans:
    """Follows a car from link to link, and remembers as much of its route as some ban begins with."""

    def __init__(self, bans: list[History]) -> None:
        self.banned = set(bans)
        self.begun = {ban[:size] for ban in bans for size in range(2, len(ban))}
        self.first = {ban[0] for ban in bans}

    def step(self, history: History, link: Link) -> History | None:
        """The history after driving on to a link, or None if that is banned."""
        if history[0] not in self.first:
            return (link,)
        tails = [(*history[start:], link) for start in range(len(history))]
        if not self.banned.isdisjoint(tails):
            return None
        return next((tail for tail in tails if tail in self.begun), (link,))


def find_turns(draft: Draft) -> None:
    """Find the best legal path from each approach to each exit of its junction.

    A ban that reaches over more than one junction gives the links on the way a second passage, which only
    traffic from the ban's first link drives, and which lacks the banned turn.
    """
    _straighten_ramps(draft)
    bans = _Bans(draft.bans)
    known: dict[History, Passage] = {(link,): Passage((link,)) for link in draft.links if not link.inner}
    todo = list(known.values())
    for passage in todo:
        for history, inside, spare in _paths(draft, bans, passage.history):
            if history not in known:
                known[history] = Passage(history)
                todo.append(known[history])
            passage.turns.append(_turn(draft, passage.link, inside, known[history], spare))
    _mark_part_time(draft, todo)
    _keep_mapped_u_turns(draft, todo)
    draft.passages = _without_needless_copies(todo, known)
    for passage in draft.passages:
        _name_forks(passage)
        if len(passage.history) > 1:
            message = (
                "This road has a second arc, without the banned turn, for traffic that a restriction binds."
            )
            ways = osm_ids("way", (road.way for road in passage.link.roads))
            draft.note("changed", "restriction", message, ways, passage.link.start)


def _mark_part_time(draft: Draft, passages: list[Passage]) -> None:
    lapsing = set(draft.lapsing_bans)
    for passage in passages if draft.beside_part_time else ():
        source = passage.link
        if not draft.beside_part_time.isdisjoint(draft.junction_at[source.end].nodes):
            for turn in passage.turns:
                path = (source, *turn.inside, turn.onto.link)
                turn.part_time = any(
                    a.roads[-1].part_time or b.roads[0].part_time or (*a.nodes[-2:], b.nodes[1]) in lapsing
                    for a, b in pairwise(path)
                )


def _straighten_ramps(draft: Draft) -> None:
    """A ramp for turning traffic curves into its signal, so it takes its heading from before the curve."""
    for link in draft.links:
        road = link.roads[-1]
        turns_only = road.arrows and all(lane and "through" not in lane for lane in road.arrows)
        if turns_only and road.highway.endswith("_link") and draft.junction_at[link.end].lights:
            link.end_heading = heading(draft.point_on(link, link.length_m - RAMP_CURVE_M), draft.xy[link.end])


def _paths(draft: Draft, bans: _Bans, start: History) -> list[tuple[History, History, bool]]:
    """For each exit: the history on it, the inner links that lead there, and whether that is contrived."""
    source = start[-1]
    best: dict[Link, tuple[tuple[bool, float], History, History]] = {}
    todo: list[tuple[History, History, bool]] = [(start, (), True)]
    while todo:
        history, inside, legal_so_far = todo.pop()
        for link in draft.leaving[history[-1].end]:
            after = bans.step(history, link)
            after, legal = after or (link,), legal_so_far and after is not None
            if link.inner:
                is_new = link.end != source.end and all(link.end != earlier.end for earlier in inside)
                if is_new and (legal or draft.turn_overrides):
                    todo.append((after, (*inside, link), legal))
                continue
            ruling = _ruling(draft, source, inside, link) if draft.turn_overrides else None
            if legal if ruling is None else ruling:
                cost = (
                    _is_contrived(draft, (source, *inside, link)),
                    sum([part.length_m for part in inside]),
                )
                if link not in best or cost < best[link][0]:
                    best[link] = (cost, after, inside)
    return [(after, inside, cost[0]) for cost, after, inside in best.values()]


def _ruling(draft: Draft, source: Link, inside: History, target: Link) -> bool | None:
    """Whether the overrides allow or ban a path. From a way to itself means turning round."""
    ways = [source.roads[-1].way, *(road.way for link in inside for road in link.roads), target.roads[0].way]
    pairs = [
        pair
        for pair in combinations(ways, 2)
        if pair in draft.turn_overrides and (pair[0] != pair[1] or target is source.reverse)
    ]
    draft.turn_overrides_met.update(pairs)
    return all(draft.turn_overrides[pair] for pair in pairs) if pairs else None


def _is_contrived(draft: Draft, path: History) -> bool:
    if len(path) == 2:
        return False
    # The heading of a very short link says nothing.
    path = (path[0], *(link for link in path[1:-1] if link.length_m > 2), path[-1])
    swings = [swing(a.end_heading, b.start_heading) for a, b in pairwise(path)]
    if any(_turns_back(draft, a, b, angle) for (a, b), angle in zip(pairwise(path), swings, strict=True)):
        return True
    swings += [swing(link.start_heading, link.end_heading) for link in path[1:-1]]
    net = abs(sum(swings))
    return net > 225 or sum(map(abs, swings)) - net > WINDING_DEG


def _turns_back(draft: Draft, source: Link, target: Link, angle: float) -> bool:
    """Whether going from one link to the other is a U-turn, and not just a sharp corner."""
    if target is source.reverse:
        return True
    if abs(angle) < 115:
        return False
    a, b = source.roads[-1], target.roads[0]
    if a.ring or b.ring:
        return False
    if a.oneway and b.oneway:
        if source.end == target.start and is_split(draft, source.end):
            return True
        return abs(angle) > (HAIRPIN_DEG - 15 if a.name == b.name else HAIRPIN_DEG)
    return abs(angle) > HAIRPIN_DEG + (0 if a.name == b.name else 15)


def _turn(draft: Draft, source: Link, inside: History, onto: Passage, contrived: bool) -> Turn:
    target = onto.link
    angle = swing(source.end_heading, target.start_heading)
    if _turns_back(draft, source, target, angle):
        return Turn(onto, inside, -180.0 * draft.kerb_sign, "uturn", spare=True)
    if abs(angle) <= THROUGH_DEG or (source.roads[-1].ring and target.roads[0].ring):
        return Turn(onto, inside, angle, "through", contrived)
    return Turn(onto, inside, angle, "right" if angle > 0 else "left", contrived)


def _keep_mapped_u_turns(draft: Draft, passages: list[Passage]) -> None:
    """Keep the U-turns that have an arrow, or a gap in the median that serves nothing else."""
    used = {
        link
        for p in passages
        for turn in p.turns
        if not (turn.spare or turn.part_time)
        for link in turn.inside
    }
    for passage in passages:
        road = passage.link.roads[-1]
        for turn in passage.turns:
            if not turn.spare:
                continue
            if draft.turn_overrides and _ruling(draft, passage.link, turn.inside, turn.onto.link):
                turn.spare = False
            elif turn.kind == "uturn":
                has_arrow = any("reverse" in lane for lane in road.arrows)
                divided = road.oneway and turn.onto.link.roads[0].oneway
                path = (passage.link, *turn.inside, turn.onto.link)
                has_gap = divided and not used.issuperset(turn.inside) and not _is_contrived(draft, path)
                turn.spare = not (has_arrow or has_gap)


def _without_needless_copies(passages: list[Passage], known: dict[History, Passage]) -> list[Passage]:
    """Drop the second passages whose ban forbids nothing that drivers do, and any that nobody reaches."""

    def plain(passage: Passage) -> Passage:
        return known[passage.history[-1:]]

    def usual(passage: Passage) -> set[tuple[Passage, History]]:
        return {(same.get(t.onto, t.onto), t.inside) for t in passage.turns if not t.spare}

    copies = [passage for passage in passages if len(passage.history) > 1]
    same: dict[Passage, Passage] = {}
    while found := [copy for copy in copies if copy not in same and usual(copy) == usual(plain(copy))]:
        for copy in found:
            same[copy] = plain(copy)
            legal = {(turn.onto.link, turn.inside) for turn in copy.turns if len(turn.onto.history) == 1}
            plain(copy).turns = [
                t for t in plain(copy).turns if not t.spare or (t.onto.link, t.inside) in legal
            ]
    kept = [passage for passage in passages if passage not in same]
    for passage in kept:
        for turn in passage.turns:
            turn.onto = same.get(turn.onto, turn.onto)
        passage.turns = [turn for turn in passage.turns if not turn.spare or len(turn.onto.history) == 1]
    while copies:
        reached = {turn.onto for passage in kept for turn in passage.turns if not turn.spare}
        twins = defaultdict(list)
        for passage in kept:
            twins[passage.link].append(passage)
        idle = {
            passage
            for group in twins.values()
            for passage in group
            if passage not in reached
            and (len(passage.history) > 1 or (not passage.link.gate_in and not reached.isdisjoint(group)))
        }
        if not idle:
            break
        kept = [passage for passage in kept if passage not in idle]
        for passage in kept:
            passage.turns = [turn for turn in passage.turns if turn.onto not in idle]
    return kept


def _name_forks(passage: Passage) -> None:
    ahead = [turn for turn in passage.turns if turn.kind == "through" and not turn.spare]
    if len(ahead) < 2:
        return
    ring = passage.link.roads[-1].ring
    straightest = min(
        ahead, key=lambda turn: (turn.part_time, not (ring and turn.onto.link.roads[0].ring), abs(turn.angle))
    )
    for turn in ahead:
        if turn is not straightest and (ring or abs(turn.angle) > FORK_DEG):
            turn.kind = "right" if turn.angle > straightest.angle else "left"
