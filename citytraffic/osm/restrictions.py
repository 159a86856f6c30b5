"""Turn restrictions and barriers, as sequences of nodes that no car may drive."""

from __future__ import annotations

from itertools import groupby, pairwise

from citytraffic.osm import tags as read
from citytraffic.osm.conditions import at_time, hours_text, timed_keys, within_hours
from citytraffic.osm.draft import Draft, osm_ids
from citytraffic.osm.geometry import swing
from citytraffic.osm.sources.extract import Relation
from citytraffic.osm.time_limits import is_timed, limit_text, opens_at_times, through_the_day

Route = tuple[int, ...]

_ANGLES = {"left_turn": -90, "right_turn": 90, "straight_on": 0, "u_turn": 180, "entry": None, "exit": None}
_ON_RED = ("no_right_turn_on_red", "no_left_turn_on_red", "no_turn_on_red")
_KEYS = (*(f"restriction:{mode}" for mode in read.CAR_MODES), "restriction")


class _NotApplied(Exception):
    """Why a restriction is left out."""


def read_restrictions(draft: Draft) -> None:
    """Turn each restriction on the cars' roads into banned routes, and report the ones that cannot be."""
    ways = {road.way: road.way_nodes for onward in draft.onward.values() for road in onward.values()}
    elsewhere, found, applied = [], 0, 0
    for relation in draft.extract.restrictions:
        members = [m for m in relation.members if m.role in ("from", "via", "to")]
        missing = [m for m in members if m.id not in (ways if m.kind == "way" else draft.neighbours)]
        try:
            # "Only onto a road that is not in the model" would leave no way on, so it is left out as well.
            if missing and not _has_alternatives(relation, {m.id for m in missing}):
                elsewhere.append(relation.id)
                continue
            if not _is_for_cars(relation.tags):
                draft.note("left out", "restriction", "It is not for cars.", *_place(relation, ways))
                continue
            if relation.id in draft.lifted:
                raise _NotApplied("The overrides lift it.")
            if timed_keys(relation.tags) or hours_text(relation.tags):
                applied += _apply_timed(draft, relation, ways)
            else:
                _apply(draft, relation, _kind(relation.tags), ways)
                applied += 1
        except _NotApplied as cause:
            draft.limits.pop(f"relation/{relation.id}", None)
            draft.note("left out", "restriction", str(cause), *_place(relation, ways))
        found += 1
    if elsewhere:
        message = f"Partly off the map, or on roads that cars may not use (restrictions: {len(elsewhere):,})."
        draft.note("left out", "restriction", message, osm_ids("relation", elsewhere))
    draft.counts.update(restrictions=found, restrictions_applied=applied)


def close_barriers(draft: Draft) -> None:
    """Ban driving through bollards, locked gates and the like."""
    passed = []
    for node, tags in draft.tagged.items():
        if "barrier" not in tags or len(draft.neighbours[node]) < 2:
            continue
        if not (barrier := read.blocked_by(tags)):
            if tags["barrier"].endswith("gate") and tags.keys().isdisjoint((*read.CAR_MODES, "access")):
                passed.append(node)
            continue
        if len(draft.neighbours[node]) == 2:
            a, b = draft.neighbours[node]
            routes = [(x, node, y) for x, y in ((a, b), (b, a)) if _drivable(draft, (x, node, y))]
            if is_timed(tags) and opens_at_times(tags):
                draft.lapsing_bans += routes
                continue
            draft.banned_nodes += routes
            draft.note("changed", "barrier", f"Cars cannot pass {barrier}.", f"node/{node}", node)
        else:
            message = "A barrier on a junction does not say which road it closes, so all stay open."
            draft.note("left out", "barrier", message, f"node/{node}", node)
    if passed:
        message = f"A gate with no access tag is taken to be open (gates: {len(passed):,})."
        draft.note("guessed", "barrier", message, osm_ids("node", passed))


def _members(relation: Relation, role: str, kind: str = "way") -> list[int]:
    return [m.id for m in relation.members if m.role == role and m.kind == kind]


def _has_alternatives(relation: Relation, missing: set[int]) -> bool:
    """Whether a restriction with several `from` or `to` ways still has one of each, and all of its `via`."""
    vias = {m.id for m in relation.members if m.role == "via"}
    return not vias & missing and all(set(_members(relation, role)) - missing for role in ("from", "to"))


def _place(relation: Relation, ways: dict[int, Route]) -> tuple[str, int | None]:
    nodes = _members(relation, "via", "node")
    nodes += [
        ways[way][0] for role in ("via", "to", "from") for way in _members(relation, role) if way in ways
    ]
    return f"relation/{relation.id}", nodes[0] if nodes else None


def _is_for_cars(tags: read.Tags) -> bool:
    exempt = {part.strip() for part in tags.get("except", "").replace(",", ";").split(";")}
    mode = tags.get("type", "").partition(":")[2]
    if not exempt.isdisjoint(read.CAR_MODES) or mode not in ("", "conditional", "on_red", *read.CAR_MODES):
        return False
    if timed_keys(tags) or not tags.keys().isdisjoint((*_KEYS, "restriction:on_red")):
        return True
    if any(key.startswith("restriction:") for key in tags):
        return False
    raise _NotApplied("It has no restriction tag.")


def _kind(tags: read.Tags) -> str:
    """The restriction's value, such as "no_left_turn", or "" if there is none."""
    if "restriction:on_red" in tags and "restriction" not in tags:
        tags = {**tags, "restriction": f"{tags['restriction:on_red']}_on_red"}
    kind = next((tags[key].strip().lower() for key in _KEYS if key in tags), "none")
    if kind == "none" and timed_keys(tags):
        return ""
    if kind in _ON_RED:
        return kind
    rule, _, turn = kind.partition("_")
    if rule not in ("no", "only") or turn not in _ANGLES:
        raise _NotApplied(f"Could not read restriction={kind}.")
    return kind


def _apply_timed(draft: Draft, relation: Relation, ways: dict[int, Route]) -> bool:
    """Apply a restriction that has hours, and tell whether it holds at the run's time."""
    tags, (name, at), plain = relation.tags, _place(relation, ways), _kind(relation.tags)

    def kind_at(time_s: float) -> str:
        return _kind(at_time(tags, time_s)) if within_hours(tags, time_s) else ""

    try:
        now, day = through_the_day(draft, tags, kind_at)
    except read.Unreadable as tag:
        now, day = plain, {plain}
        effect = f"{plain} holds at all times" if plain else "the turn stays open"
        draft.limit("left out", f"Could not read {tag}, so {effect}", name, at)
    else:
        words = ("changed", "In force") if now else ("kept", "Not in force")
        draft.limit(words[0], f"{words[1]}: {limit_text(tags)}", name, at)
    # Over via ways, a ban may need a second arc, which cannot come and go.
    lasting = plain and plain not in _ON_RED and ("" not in day or _members(relation, "via"))
    if lasting:
        _apply(draft, relation, plain, ways)
        if not now:
            draft.limit("guessed", f"Applied at all times, as it runs via ways: {limit_text(tags)}", name, at)
    elif plain and plain not in _ON_RED:
        draft.lapsing_bans += _banned(draft, relation, plain, ways)
    if now in _ON_RED:
        _apply(draft, relation, now, ways)
    elif now and not (lasting and now == plain):
        draft.timed_bans.append((name, _banned(draft, relation, now, ways)))
    return bool(now or lasting)


def _apply(draft: Draft, relation: Relation, kind: str, ways: dict[int, Route]) -> None:
    (draft.banned_on_red if kind in _ON_RED else draft.banned_nodes).extend(
        _banned(draft, relation, kind, ways)
    )


def _banned(draft: Draft, relation: Relation, kind: str, ways: dict[int, Route]) -> list[Route]:
    sources, targets = ([w for w in _members(relation, role) if w in ways] for role in ("from", "to"))
    if not sources or not targets:
        raise _NotApplied("It lacks a `from` or a `to` way.")
    rule, _, turn = kind.removesuffix("_on_red").partition("_")
    routes: list[Route] = []
    connected = False
    for source in sources:
        for target in targets:
            drawn = [
                (before, *via, after)
                for via in _via_paths(relation, ways[source], ways[target], ways)
                for before in _beside(ways[source], via[0])
                for after in _beside(ways[target], via[-1])
                if all(node in draft.xy for node in (before, *via, after))
            ]
            connected |= bool(drawn)
            routes += [route for route in _meant(draft, drawn, turn) if _drivable(draft, route)]
    if not connected:
        raise _NotApplied("Its members do not meet on this map.")
    if rule == "no":
        # With no drivable route, one-way streets already keep the ban.
        return routes
    if not routes:
        raise _NotApplied(f"It is {kind}, but that route runs against a one-way street.")
    allowed = {route[:end] for route in routes for end in range(3, len(route) + 1)}
    options = ((*start[:-1], node) for start in sorted(allowed) for node in draft.onward[start[-2]])
    return [option for option in options if option not in allowed]


def _via_paths(relation: Relation, source: Route, target: Route, ways: dict[int, Route]) -> list[Route]:
    """The nodes between `from` and `to`. Via ways may be listed in any order."""
    via_ways = list(dict.fromkeys(_members(relation, "via")))
    if not via_ways:
        nodes = _members(relation, "via", "node") or sorted(set(source) & set(target))
        return [(nodes[0],)] if len(nodes) == 1 else []
    paths = []
    for start in dict.fromkeys(node for way in via_ways for node in (ways[way][0], ways[way][-1])):
        path, left = [start], list(via_ways)
        while start in source and (
            way := next((w for w in left if path[-1] in (ways[w][0], ways[w][-1])), None)
        ):
            left.remove(way)
            path += ways[way][1:] if ways[way][0] == path[-1] else ways[way][-2::-1]
        if not left:
            paths.append(tuple(node for node, _ in groupby(path)))
    return paths


def _beside(way: Route, node: int) -> list[int]:
    return list(dict.fromkeys(b if a == node else a for a, b in pairwise(way) if (a == node) != (b == node)))


def _meant(draft: Draft, routes: list[Route], turn: str) -> list[Route]:
    """Where a way runs on past the `via`, several routes fit the members: pick by the kind of turn."""
    wanted = _ANGLES.get(turn)
    routes = [route for route in routes if _drivable(draft, route)] or routes
    if len(routes) < 2 or wanted is None:
        return routes

    def misfit(route: Route) -> float:
        return abs(swing(wanted, swing(draft.heading(*route[:2]), draft.heading(*route[-2:]))))

    best = min(map(misfit, routes))
    return [route for route in routes if misfit(route) <= max(best, 45)]


def _drivable(draft: Draft, route: Route) -> bool:
    return all(b in draft.onward.get(a, ()) for a, b in pairwise(route))
