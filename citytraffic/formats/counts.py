"""Reading counts: wide and long sheets, Toronto's layout and controller exports."""

from __future__ import annotations

import logging
import math
import os
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from citytraffic.formats.count_header import SITE_ROLES, Header, find_header
from citytraffic.formats.count_tidy import tidy
from citytraffic.formats.count_words import MISSING, Label, read_label, vehicle_kind
from citytraffic.formats.times import DAY_S, read_dates, split_stamp, time_span
from citytraffic.model.checks import InputError
from citytraffic.model.counts import TURN_DEG, Note, Site, Survey
from citytraffic.model.sheets import Sheet, read_sheets

logger = logging.getLogger("citytraffic")
Table = str | os.PathLike[str] | pd.DataFrame

_SUM_ROW = re.compile(
    r"(grand |sub|hour(ly)? |peak( hour)? |app(roach|rch)?\.? |day |daily )?(totals?|totale|sum|summe|phf|%)"
    r"( ?%| volume)?:?|% .*|average|peak hour.*",
    re.IGNORECASE,
)
_COLUMNS = ("site", "heading", "turn", "date", "start_s", "end_s", "vehicles", "unit", "value", "row", "column")
_SECONDS = {"minutes": 60, "hours": 3600, "seconds": 1}


def read_counts(sources: Table | Sequence[Table]) -> tuple[Survey, list[Note]]:
    """The counts in some files or DataFrames, and notes on those that cannot be used."""
    sheets: list[Sheet] = []
    sites: dict[Site, int] = {}
    tables, unclear = [], ""
    for source in sources if isinstance(sources, list | tuple) else [sources]:
        if not isinstance(source, str | os.PathLike | pd.DataFrame):
            raise InputError(f"Counts come from a file or a DataFrame, not {type(source).__name__}.")
        found = [(sheet, find_header(sheet)) for sheet in read_sheets(source)]
        if not any(header for _, header in found):
            raise InputError(
                f"{found[0][0].source}: no header of counts was found. It needs columns such as NBL, NBT and "
                "NBR, or approach, turn and volume, beside some that say where the junction is."
            )
        for sheet, header in found:
            if header is None:
                logger.warning("%s has no header of counts, and is not read.", sheet.source)
                continue
            reader = _Reader(sheet, header, sites)
            tables.append(reader.table().assign(sheet=len(sheets)))
            sheets.append(sheet)
            unclear = unclear or reader.unclear_date
    if not sheets:
        raise InputError("The list of count files is empty.")
    table = pd.concat([table for table in tables if len(table)] or tables, ignore_index=True)
    if not table["value"].notna().any():
        raise InputError(f"{sheets[0].source}: no count is filled in.")
    merged, same = _located(list(sites))
    return tidy(Survey(sheets, merged, table.assign(site=same[table["site"]]), unclear))


def read_degrees(text: str, place: str) -> float:
    """A longitude or latitude. No thousands are grouped in one, so a comma is a decimal mark."""
    match = re.fullmatch(
        r"([nsew]?) *([+-]?\d+(?:\.\d*)?(?:e[+-]\d+)?) *°? *"
        r"(?:(\d+\.?\d*)['′] *(?:(\d+\.?\d*)[\"″])?)? *([nsew]?)",
        text.casefold().replace(",", ".").replace("−", "-"),
    )
    if not match:
        raise InputError(f"{place}: {text!r} is not a longitude or latitude in degrees.")
    degrees = abs(float(match[2])) + float(match[3] or 0) / 60 + float(match[4] or 0) / 3600
    return -degrees if match[2][0] == "-" or (match[1] or match[5]) in ("s", "w") else degrees


def _located(sites: list[Site]) -> tuple[list[Site], Any]:
    """Give a site that has only a number the position that another row or file has for that number."""
    known: dict[str, Site] = {}
    for site in sites:
        if site.id and (site.name or site.lon is not None or site.osm_node) and not (site.movement or site.arc):
            known.setdefault(site.id, site)
    merged: dict[Site, int] = {}
    same = [merged.setdefault(known.get(s.id, s) if s == Site(s.id) else s, len(merged)) for s in sites]
    return list(merged), np.array(same, int)


def _turn_gap(turn: str, angle: float) -> float:
    """How far an angle is from a turn. Half a right angle is nearer to a turn than to going straight on."""
    return abs((angle - TURN_DEG[turn] + 180) % 360 - 180) + (turn == "T")


class _Reader:
    """Reads one sheet. An empty site, date or approach is that of the row above, as under a merged cell."""

    def __init__(self, sheet: Sheet, header: Header, sites: dict[Site, int]) -> None:
        self.sheet, self.header, self.sites = sheet, header, sites
        self.unclear_date = ""
        self._roles = header.roles
        self._site_of: dict[tuple[str, ...], int] = {}
        self._dates: dict[str, str] = {}
        self._told_arms = False
        self._turn_columns = any(column.label.turn for column in header.counts)
        title = read_label(sheet.title)
        self._class = title.vehicles if not title.unknown else ""
        # A spreadsheet turns 0015 into 15, which is no hour in a column that also holds 715.
        column = self._roles.get("start", self._roles.get("end"))
        self._hhmm = any(re.fullmatch(r"\d{3,4}", sheet.cell(row, column)) for row in sheet.body(header.row))

    def table(self) -> pd.DataFrame:
        """A row for each cell of a count. `value` is NaN where the count is missing."""
        table = pd.DataFrame(self._cells(), columns=list(_COLUMNS)).astype({"value": float, "site": int})
        dates, self.unclear_date = read_dates(self._dates)
        return self._with_ends(table.assign(date=table["date"].map(dates | {"": ""})))

    def _text(self, row: int, role: str) -> str:
        return self.sheet.cell(row, self._roles.get(role))

    def _place(self, row: int, role: str) -> str:
        if role in self._roles or role not in self.header.titles:
            return self.sheet.place(row, self._roles.get(role))
        return self.sheet.place(*self.header.titles[role][:2])

    def _cells(self) -> Iterator[tuple[Any, ...]]:
        sheet, header = self.sheet, self.header
        labelled = [*{*self._roles.values(), 0} - {column.index for column in header.counts}]
        from_titles = tuple(header.titles.get(role, (0, 0, ""))[2] for role in SITE_ROLES)
        if self._roles.keys() & {*SITE_ROLES}:
            from_titles = ("",) * len(SITE_ROLES)
        where, heading, date, time = from_titles, -1.0, "", (-1.0, -1.0)
        if "date" in header.titles and "date" not in self._roles:
            date = self._date(header.row, "date", split_stamp(header.titles["date"][2])[0])
        for row in sheet.body(header.row):
            if any(_SUM_ROW.fullmatch(sheet.cell(row, k)) for k in labelled if k != self._roles.get("vehicles")):
                continue
            if len(sheet.rows[row]) > header.width and re.fullmatch(r"[\d.,-]+", sheet.rows[row][header.width]):
                raise InputError(
                    f"{sheet.place(row, header.width)}: the row has more cells than the header. "
                    "Put quotation marks round any name or number that holds the separator."
                )
            texts = [sheet.cell(row, column.index) for column in header.counts]
            if header.counts and not any(texts) and len(sheet.rows[row]) == 1 and len(sheet.rows[row][0]) > 40:
                continue  # a footnote
            if any(given := tuple(self._text(row, role) for role in SITE_ROLES)) and given != where:
                where, heading = given, -1.0
            own, label = self._direction(row, heading)
            site = self._site(row, where, own)
            heading = -1.0 if label.heading is None else label.heading
            if not any(texts) and len(sheet.rows[row]) == 1 and split_stamp(sheet.rows[row][0])[1]:
                continue
            date, time = self._when(row, date, time)
            if not any(texts) and "vehicles" not in self._roles:
                continue
            vehicles = self._text(row, "vehicles").casefold() or self._class
            for (column, head), text in zip(header.counts, texts, strict=True):
                course = self._arm(header.row, column, head) if head.point is not None else head.heading
                kind = head.vehicles or vehicles
                if vehicle_kind(kind) != "unmotorised" and vehicle_kind(label.vehicles) != "unmotorised":
                    what = (heading if course is None else course, head.turn or label.turn)
                    unit, value = self._value(row, column, text, head.unit)
                    yield site, *what, date, *time, kind, unit, value, row, column

    def _value(self, row: int, column: int, text: str, unit: str) -> tuple[str, float]:
        if text.isascii() and text.isdigit() and len(text) < 16:
            return unit, float(text)
        if text.casefold() in MISSING:
            return unit, math.nan
        if text.endswith("%") or unit in ("share", "percent"):
            try:
                value = float(text.removesuffix("%").replace(",", "."))
            except ValueError:
                value = math.nan
            if not math.isfinite(value):
                raise InputError(f"{self.sheet.place(row, column)}: {text!r} is not a share.")
            return "percent" if text.endswith("%") else unit, value
        return unit, self.sheet.number(row, column) or 0.0

    def _site(self, row: int, where: tuple[str, ...], movement: str) -> int:
        key = (*where, movement, self._text(row, "to_arc"))
        if key not in self._site_of:
            text = {
                role: "" if cell.casefold() in MISSING else cell for role, cell in zip(SITE_ROLES, where, strict=True)
            }
            point = re.split(r"; *|, +| +|,(?=[^,]*\.)", text["point"].strip("() "))
            if len(point) == 2:
                text["lat"], text["lon"] = point
            lon, lat = (
                read_degrees(text[role], self._place(row, role)) if text["lon"] and text["lat"] else None
                for role in ("lon", "lat")
            )
            streets = [text[role] for role in ("street", "cross_street") if text[role]]
            name = " & ".join(streets) if len(streets) == 2 or not text["name"] else text["name"]
            ids = [re.sub(r"^(\d+)[.,]0+$", r"\1", text[role]) for role in ("id", "osm_node", "osm_way")]
            site = Site(ids[0], name, lon, lat, ids[1], ids[2], text["arc"], key[-1], movement)
            self._site_of[key] = self.sites.setdefault(site, len(self.sites))
        return self._site_of[key]

    def _direction(self, row: int, above: float) -> tuple[str, Label]:
        """The movement id of a long row, or else its heading and turn."""
        heading, turn, vehicles, own, unread = None, "", "", "", ""
        for role in ("heading", "arm", "movement", "turn", "to_arm"):
            if not (text := self._text(row, role)) or text.casefold() in ("both", "two-way", "all", "2-way"):
                continue
            label = read_label("through" if role in ("turn", "movement") and text in ("S", "s") else text)
            if vehicle_kind(label.vehicles) == "unmotorised":
                vehicles = label.vehicles
            elif role == "movement" and (label.unknown or not (label.turn or label.heading is not None)):
                own = text
            elif role == "heading" and re.fullmatch(r"\d+([.,]\d*)?°?", text):
                heading = float(text.replace(",", ".").rstrip("°")) % 360
            elif role == "to_arm" and heading is not None and (label.point, label.heading) != (None, None):
                angle = (label.heading if label.point is None else label.point) - heading  # type: ignore[operator]
                turn = turn or min(TURN_DEG, key=lambda turn: _turn_gap(turn, angle))
            elif label.heading is not None or (label.point is not None and not label.unknown):
                if heading is None:
                    heading = label.heading
                if heading is None:
                    heading = label.point if role == "heading" else self._arm(row, self._roles[role], label)
                turn = turn or label.turn * (not label.unknown)
            elif label.turn and not label.unknown:
                turn = label.turn
            else:
                unread = role if role == "turn" or not unread else unread
        if unread and not (own or self._text(row, "arc")) and (heading is None or not turn):
            example = "left, through, right or U" if unread == "turn" else "NB, southbound or from north"
            raise InputError(
                f"{self._place(row, unread)}: {self._text(row, unread)!r} is not understood. Write {example}."
            )
        if heading is None and above >= 0 and (turn or self._turn_columns):
            heading = above
        return own, Label(heading, None, turn, vehicles)

    def _arm(self, row: int, column: int, label: Label) -> float:
        """The heading of the traffic from an arm."""
        assert label.point is not None
        if not self._told_arms and "to_arm" not in self._roles:
            self._told_arms = True
            logger.warning(
                "%s: %r is read as the arm that traffic comes from. For its heading, write NB, SB, EB or WB.",
                *(self.sheet.place(row, column), self.sheet.cell(row, column)),
            )
        return (label.point + 180) % 360

    def _date(self, row: int, role: str, text: str) -> str:
        if text and text not in self._dates:
            self._dates[text] = self._place(row, role)
        return text

    def _when(self, row: int, date: str, above: tuple[float, float]) -> tuple[str, tuple[float, float]]:
        """The date, and the start and end of the interval; -1 for what the row does not say."""
        times = [-1.0, -1.0]
        for role in ("date", "start", "end"):
            if not (text := self._text(row, role)):
                continue
            day, clock = split_stamp(text)
            if role == "date" and not day:
                raise InputError(f"{self._place(row, role)}: {text!r} is not a date. Write it as 2024-05-14.")
            if day and not day.startswith(("1899", "1900")) and (role != "end" or not date):
                date = self._date(row, role, day)
            if not clock or (role == "date" and ("start" in self._roles or "end" in self._roles)):
                continue
            span = time_span(clock.zfill(4) if self._hhmm and clock.isdigit() else clock)
            if span is None:
                raise InputError(f"{self._place(row, role)}: {text!r} is not a time. Write it as 07:15.")
            times[role == "end"] = span[0]
            if span[1] is not None:
                times = list(span)  # type: ignore[arg-type]
        start, end = times
        if start < 0 and end < 0 and self._roles.keys() & {"arm", "heading", "turn", "movement", "vehicles"}:
            start, end = above if not self._text(row, "id") + self._text(row, "name") else (start, end)
        if 0 <= end <= start:
            end += DAY_S
        if start >= 0 and end % 60 == 59:  # 07:00:00 to 07:14:59
            end += 1
        elif start >= 0 and end > start and (end - start) % 300 == 240:  # 07:00 to 07:14
            end += 60
        return date, (start, end)

    def _with_ends(self, table: pd.DataFrame) -> pd.DataFrame:
        """Complete the intervals, and turn numbers of vehicles into veh/h."""
        start, end = table["start_s"].to_numpy(float), table["end_s"].to_numpy(float)
        length = np.where((start >= 0) & (end >= 0), end - start, np.nan)
        for role in _SECONDS.keys() & self._roles:
            given = table["row"].map({row: self._length_s(row, role) for row in table["row"].unique()})
            length = np.where(np.isnan(length), given.to_numpy(float), length)
        stamp = pd.Series(np.where(start >= 0, start, end), table.index)
        if (lacking := np.isnan(length) & (stamp >= 0).to_numpy()).any():
            stamps = pd.DataFrame({"site": table["site"], "stamp": stamp})[lacking].drop_duplicates()
            steps = stamps.sort_values("stamp").groupby("site")["stamp"].diff()
            step = steps[steps <= 3600].groupby(stamps["site"]).min().dropna()
            usual = step.min() if len(step) else self._lone_interval_s(table["row"][lacking].iloc[0])
            length = np.where(lacking, table["site"].map(step).fillna(usual), length)
        if "minutes" in self.header.titles and (untimed := np.isnan(length)).any():
            logger.warning(
                "%s has no times, so its counts are read as vehicles per hour. If they are not, add a "
                "column called minutes.",
                self.sheet.place(int(table["row"][untimed].iloc[0])),
            )
        start = np.where((start < 0) & (end >= 0), (end - length) % DAY_S, start)
        return table.assign(
            start_s=start,
            end_s=np.where(start >= 0, start + length, -1.0),
            hours=np.where(table["unit"] == "", np.nan_to_num(length, nan=3600) / 3600, 1.0),
        )

    def _length_s(self, row: int, role: str) -> float:
        length = self.sheet.number(row, self._roles[role])
        if length is not None and length <= 0:
            raise InputError(f"{self._place(row, role)}: an interval must last longer than 0.")
        return math.nan if length is None else length * _SECONDS[role]

    def _lone_interval_s(self, row: int) -> float:
        if "minutes" in self.header.titles and (minutes := int(self.header.titles["minutes"][2])):
            return 60.0 * minutes
        logger.warning(
            "%s: nothing says how long this count lasted, so it is read as an hour. If it did not, add a "
            "column called end_time or minutes.",
            self.sheet.place(row),
        )
        return 3600.0
