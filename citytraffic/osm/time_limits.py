"""Access, one-way streets and turn bans that hold only at some hours.

The network has every road and turn that is open at any time of a working day, so its ids do not depend on the
time. What is shut at the run's time keeps its rows, and is closed to cars by `movements.access`.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import combinations
from typing import Literal, TypeVar

from citytraffic.osm import tags as read
from citytraffic.osm.conditions import (
    HOURS,
    STEP_S,
    at_time,
    hours_text,
    sample_times,
    timed_keys,
    within_hours,
)
from citytraffic.osm.draft import Arc, Draft, Movement, Road, osm_ids
from citytraffic.util.checks import InputError
from citytraffic.util.times import DAY_S, clock_text

T = TypeVar("T")
Access = Literal["open", "local", "closed"]

#: Those who are let in by these values live or have business there.
_LOCAL = frozenset({"private", "permit", "residents", "customers", "employees", "license", "restricted"})
_ACCESS_KEYS = (*read.CAR_MODES, "access")


def is_timed(tags: read.Tags) -> bool:
    keys = " ".join(tags)
    return ("conditional" in keys and bool(timed_keys(tags))) or "hour_o" in keys or "day_o" in keys


def limit_text(tags: read.Tags) -> str:
    """The tags that give a time limit, for the report."""
    return ", ".join(filter(None, [*(f"{key}={tags[key]}" for key in timed_keys(tags)), hours_text(tags)]))


def tags_now(tags: read.Tags, time_s: float) -> dict[str, str]:
    """The tags that hold at a time. `hour_on` and the like give the hours of the tags that keep cars out."""
    now = at_time(tags, time_s)
    if timed_keys(tags) or tags.keys().isdisjoint(HOURS[:-1]):
        return now
    if not read.closed_by(tags) and not read.only_local(tags):
        raise read.Unreadable(*f"{hours_text(tags)} without a tag that keeps cars out".split("=", 1))
    return now if within_hours(tags, time_s) else now | dict.fromkeys(_ACCESS_KEYS, "yes")


def access(tags: read.Tags, direction: str = "") -> Access:
    """Who may drive along a way in one direction, or past a node, by tags that do not depend on the time."""
    if direction:
        if tags.get("oneway") == "reversible":
            return "closed"
        sense = read.oneway(tags)
        if (read.implied_oneway(tags) if sense is None else sense) == (-1 if direction == "forward" else 1):
            return "closed"
    closed = read.closed_by(tags, direction)
    if closed:
        return "closed" if _LOCAL.isdisjoint(closed.partition("=")[2].lower().split(";")) else "local"
    if not direction and "barrier" in tags and read.blocked_by(tags):
        return "closed"
    return "local" if read.only_local(tags, direction) else "open"


def through_the_day(draft: Draft, tags: read.Tags, read_at: Callable[[float], T]) -> tuple[T, set[T]]:
    """What holds at the run's time, and all that holds in a day. The times of the changes are noted."""
    times = sample_times(tags)
    day = [read_at(time_s) for time_s in times]
    draft.changes_s.update(time_s for i, time_s in enumerate(times) if day[i] != day[i - 1])
    return read_at(draft.time_s), set(day)


def opens_at_times(tags: read.Tags, direction: str = "") -> bool:
    """Whether any car may pass at some time of the day."""
    try:
        days = (tags_now(tags, time_s) for time_s in sample_times(tags))
        return any(access(now, direction) != "closed" and not read.closed_by(now, direction) for now in days)
    except read.Unreadable:
        return False


def access_now(draft: Draft, tags: read.Tags, direction: str, name: str, at: int | None) -> Access | None:
    """The access of a timed way, node or zone at the run's time, or None if its tags cannot be read."""
    try:
        now = through_the_day(draft, tags, lambda time_s: access(tags_now(tags, time_s), direction))[0]
        plain = access(tags, direction)
    except read.Unreadable as tag:
        draft.limit("left out", f"Could not read {tag}, so it is not applied", name, at)
        return None
    effect = {"open": "open", "local": "closed to through traffic", "closed": "closed"}[now]
    if now == "closed" and direction and not read.closed_by(tags_now(tags, draft.time_s), direction):
        effect = "one-way"
    # `hour_on` gives the hours of the plain tag, and a conditional tag those of the exception to it.
    if now != plain if timed_keys(tags) else now != "open":
        draft.limit("changed", f"In force, and so {effect}: {limit_text(tags)}", name, at)
    else:
        effect = "" if now == "open" else f", and so {effect}"
        draft.limit("kept", f"Not in force{effect}: {limit_text(tags)}", name, at)
    return now


def apply_time_limits(draft: Draft) -> None:
    """Close the movements that are banned or lead over a closed road, and find the ways into zones."""
    roads = _roads_now(draft)
    nodes = _nodes_now(draft)
    closed: set[Arc] = set()
    affected = {node for node, _ in nodes} | {node for road in roads for node in road.way_nodes}
    for arc in draft.arcs:
        link = arc.link
        if affected.isdisjoint(link.nodes):
            continue
        found = {roads.get(road) for road in link.roads[arc.first : arc.last]}
        if nodes:
            found.update(
                nodes.get((link.nodes[i], link.nodes[i + 1])) for i in range(arc.first + 1, arc.last)
            )
        arc.no_through = "local" in found
        closed.update([arc] if "closed" in found else [])
    if len(closed) == len(draft.arcs):
        raise InputError(
            f"{draft.extract.source}: time limits close every road to cars at {clock_text(draft.time_s)}. "
            "Choose another start."
        )
    met = set()
    affected.update(route[0] for _, routes in draft.timed_bans for route in routes)
    for movement in (movement for own in draft.movements.values() for movement in own):
        path = movement.nodes
        movement.closed = movement.source in closed or movement.target in closed
        if affected.isdisjoint(path):
            continue
        found = {roads.get(road) for link in movement.inside for road in link.roads}
        found.update(nodes.get((path[i], path[i + 1])) for i in range(1, len(path) - 1))
        movement.local = "local" in found
        movement.closed |= "closed" in found
        for name, routes in draft.timed_bans:
            if any(path[i : i + len(route)] == route for route in routes for i in range(len(path))):
                met.add(name)
                movement.closed |= not _is_allowed(draft, movement)
    for name, routes in draft.timed_bans:
        # A ban that finds no movement is kept already by the layout, unless it is longer than a junction.
        if name not in met and any(len(route) > 3 and _spans(draft, route) for route in routes):
            draft.limits.pop(name, None)
            draft.limit("left out", "In force, but not applied: it spans two junctions", name, routes[0][1])
            draft.counts["restrictions_applied"] -= 1


def report_time_limits(draft: Draft) -> None:
    """List the limits by their text, and say for which hours the network holds."""
    groups: dict[tuple[str, str], dict[str, int | None]] = {}
    for name, (action, message, at) in draft.limits.items():
        groups.setdefault((action, message), {})[name] = at
    for (action, message), own in sorted(groups.items()):
        at = next(iter(own.values())) if len(own) == 1 else None
        draft.note(action, "time limit", f"{message}.", " ".join(own), at)
    if not draft.changes_s:
        return
    changes = sorted(time_s + day * DAY_S for time_s in draft.changes_s for day in (-1, 0, 1))
    since_s = max(time_s for time_s in changes if time_s <= draft.time_s)
    until_s = min(time_s for time_s in changes if time_s > draft.time_s)
    draft.limits_hold_s = since_s, until_s
    message = (
        f"Time limits are those of {clock_text(draft.time_s)} on a working day, for the whole run. "
        f"To the nearest {STEP_S // 60} minutes, none changes from {clock_text(since_s % DAY_S)} "
        f"to {clock_text(until_s % DAY_S)}."
    )
    draft.note("guessed", "time limit", message)


def _roads_now(draft: Draft) -> dict[Road, Access]:
    """The roads that are not open to all."""
    found: dict[Road, Access] = {}
    local = []
    for road in dict.fromkeys(road for link in draft.links for road in link.roads if road.limited):
        direction, now = "forward" if road.forward else "backward", None
        if is_timed(road.tags):
            middle = road.way_nodes[len(road.way_nodes) // 2]
            now = access_now(draft, road.tags, direction, f"way/{road.way}", middle)
        if now is None and read.only_local(road.tags, direction):
            now = "local"
            local.append(road.way)
        if now in ("local", "closed"):
            found[road] = now
    if local:
        message = f"Open only to traffic that has its destination there (ways: {len(set(local)):,})."
        draft.note("changed", "access", message, osm_ids("way", sorted(local)))
    return found


def _nodes_now(draft: Draft) -> dict[tuple[int, int], Access]:
    """The steps from a gate or a camera to the next node that are not open to all."""
    found: dict[tuple[int, int], Access] = {}
    for node, tags in draft.tagged.items():
        name = f"node/{node}"
        if is_timed(tags):
            now = access_now(draft, tags, "", name, node)
        else:
            now = "local" if "barrier" in tags and read.only_local(tags) else None
        if now not in ("local", "closed"):
            continue
        if len(draft.neighbours[node]) > 2:
            if draft.limits.pop(name, None):
                message = "In force, but not applied: a limit on a junction does not say which road it closes"
                draft.limit("left out", message, name, node)
            continue
        for onto, road in draft.onward[node].items():
            # A camera may watch one direction, and a barrier stops both.
            if (
                "barrier" in tags
                or tags.get("direction") != ("backward" if road.forward else "forward")
                or road.oneway
            ):
                found[node, onto] = now
    return found


def _is_allowed(draft: Draft, movement: Movement) -> bool:
    inside = (road.way for link in movement.inside for road in link.roads)
    ways = movement.source.last_road.way, *inside, movement.target.first_road.way
    return any(draft.turn_overrides.get(pair) for pair in combinations(ways, 2))


def _spans(draft: Draft, route: tuple[int, ...]) -> bool:
    return draft.junction_at.get(route[1]) is not draft.junction_at.get(route[-2])
