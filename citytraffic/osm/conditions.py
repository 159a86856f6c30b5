"""Tags that depend on the time, read for a private car on an ordinary working day.

The syntax is that of https://wiki.openstreetmap.org/wiki/Conditional_restrictions: `KEY:conditional` lists
`VALUE @ CONDITION`, and the last that holds takes the place of `KEY`.
"""

from __future__ import annotations

import datetime as dt
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any

from citytraffic.osm.tags import CAR_MODES, Tags, Unreadable
from citytraffic.util.times import DAY_S, clock_text, time_of_day

#: The step at which a day is sampled.
STEP_S = 900
#: The older way to give the hours of a plain tag.
HOURS = ("hour_on", "hour_off", "day_on", "day_off", "time")
_KEY = re.compile(
    r"((access|(access:)?(M))(:forward|:backward)?|(oneway|restriction)(:(M))?):conditional".replace(
        "M", "|".join(CAR_MODES)
    )
)
#: Monday to Friday in the middle of each month. In a far year, since limits with an end date are roadworks.
_DAYS = [
    day
    for month in range(1, 13)
    for day in (dt.datetime(2101, month, number) for number in range(12, 19))
    if day.weekday() < 5
]
_WEEK = ("Mo", "Tu", "We", "Th", "Fr", "Sa", "Su")
#: Assumed: a car, in tonnes and metres.
_CAR = {"weight": 1.5, "weightrating": 2.0, "axleload": 1.0, "length": 4.5, "width": 1.8, "height": 1.5}
#: Conditions that do not hold for most cars on most days.
_SELDOM = re.compile(
    r"(fuel|emissions?|occupants|stay)\s*[<>=].*|wet|snow|ice|flood(ing|ed)?|winter|summer|hazmat\S*|trailer"
    r"|destination|delivery|customers?|disabled|residents?|permit(_holder)?|private|emergency|agricultural",
    re.IGNORECASE,
)


def timed_keys(tags: Tags) -> list[str]:
    """The conditional keys that bear on where a car may drive."""
    return [key for key in tags if key.endswith(":conditional") and _KEY.fullmatch(key)]


def at_time(tags: Tags, time_s: float) -> dict[str, str]:
    """The tags with each conditional value that holds in place of the plain one."""
    now = dict(tags)
    for key in timed_keys(tags):
        try:
            values = [value for value, condition in _clauses(tags[key]) if holds(condition, time_s)]
        except ValueError:
            raise Unreadable(key, tags[key]) from None
        if values:
            now[key.removesuffix(":conditional").replace("access:m", "m").replace("access:v", "v")] = values[
                -1
            ]
    return now


def within_hours(tags: Tags, time_s: float) -> bool:
    """Whether a time is within `hour_on` and the like. Without them, any is."""
    if tags.keys().isdisjoint(HOURS):
        return True
    try:
        return holds(_as_opening_hours(*(tags.get(key, "") for key in HOURS)), time_s)
    except ValueError:
        raise Unreadable(*hours_text(tags).split("=", 1)) from None


def hours_text(tags: Tags) -> str:
    return ", ".join(f"{key}={tags[key]}" for key in HOURS if key in tags)


def sample_times(tags: Tags) -> list[int]:
    """Midnight, and the first step after each time at which one of the tags' conditions may change."""
    times = {0}
    with suppress(ValueError):  # it is raised again when the tags are read at midnight
        for key in timed_keys(tags):
            times.update(*(_changes_s(condition) for _, condition in _clauses(tags[key])))
        if not tags.keys().isdisjoint(HOURS):
            times.update(_changes_s(_as_opening_hours(*(tags.get(key, "") for key in HOURS))))
    return sorted(times)


@lru_cache(maxsize=10_000)
def _changes_s(condition: str) -> frozenset[int]:
    steps = {
        math.ceil((start - day).total_seconds() / STEP_S)
        for part in _parts(condition)
        if not isinstance(part, bool)
        for day in _DAYS
        for start, *_ in part.intervals(day, day + dt.timedelta(days=1))
    }
    return frozenset(step * STEP_S % DAY_S for step in steps)


@lru_cache(maxsize=100_000)
def holds(condition: str, time_s: float) -> bool:
    """Whether a condition holds at a time on most working days of the year. Raises ValueError."""
    since = dt.timedelta(seconds=time_s)
    return all(
        part if isinstance(part, bool) else 2 * sum(part.is_open(day + since) for day in _DAYS) > len(_DAYS)
        for part in _parts(condition)
    )


@lru_cache(maxsize=10_000)
def _parts(condition: str) -> tuple[Any, ...]:
    """The opening hours of each part of a condition, or whether it holds if it is not about the time."""
    return tuple(_parsed(_bare(part)) for part in re.split(r"(?i)\s+AND\s+", _bare(condition)))


def _parsed(text: str) -> Any:
    if size := re.fullmatch(rf"(?:max)?({'|'.join(_CAR)})\s*([<>])=?\s*([0-9]+(?:\.[0-9]+)?)\s*[tm]?", text):
        return (_CAR[size[1]] > float(size[3])) == (size[2] == ">")
    if _SELDOM.fullmatch(text):
        return False
    from opening_hours import OpeningHours, ParserError  # type: ignore[attr-defined]  # not in its stubs

    if not re.sub(r'"[^"]*"|\W', "", text):  # a remark alone, such as "when flashing"
        raise ValueError(text)
    try:
        return OpeningHours(re.sub(r"(\d:\d\d):\d\d", r"\1", text).replace("–", "-"))
    except ParserError:
        raise ValueError(text) from None


def _bare(text: str) -> str:
    """Text without the brackets round all of it."""
    text = text.strip()
    while text.startswith("(") and text.endswith(")") and all(depth for _, depth in list(_depths(text))[:-1]):
        text = text[1:-1].strip()
    return text


def _depths(text: str) -> Iterator[tuple[str, int]]:
    depth = 0
    for character in text:
        depth += (character == "(") - (character == ")")
        yield character, depth


@lru_cache(maxsize=10_000)
def _clauses(text: str) -> tuple[tuple[str, str], ...]:
    pieces = "".join("\0" if c == ";" and not depth else c for c, depth in _depths(text)).split("\0")
    clauses: list[tuple[str, str]] = []
    before: list[str] = []
    for piece in filter(str.strip, pieces):
        value, at, condition = piece.partition("@")
        if at:
            clauses.append((";".join([*before, value]).strip().lower(), condition))
            before = []
        elif clauses and not re.fullmatch(r"\s*[a-z_]{3,}\s*", piece):  # hours that lack their brackets
            clauses[-1] = clauses[-1][0], f"{clauses[-1][1]};{piece}"
        else:  # one of several values, as in "delivery;destination @ …"
            before.append(piece)
    if before or not clauses:
        raise ValueError(text)
    return tuple(clauses)


@lru_cache(maxsize=1000)
def _as_opening_hours(hour_on: str, hour_off: str, day_on: str, day_off: str, time: str) -> str:
    def times(text: str) -> list[str]:
        found = [time_of_day(part) for part in re.split(r"[-–;,]", text) if part.strip()]
        if None in found:
            raise ValueError(text)
        return [clock_text(time_s or 0) for time_s in found]

    starts, ends = times(hour_on or time), times(hour_off)
    if not ends:  # whole spans, as in "07:30-09:30,17:30-19:30"
        starts, ends = starts[::2], starts[1::2]
    days = [day.strip()[:2].capitalize() for day in (day_on, day_off) if day]
    if not set(days) <= set(_WEEK):
        raise ValueError(day_on)
    return f"{'-'.join(days)} {','.join(map('-'.join, zip(starts, ends, strict=True)))}"
