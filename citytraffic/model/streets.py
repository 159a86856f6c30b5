"""Find streets by their names, and the route along one."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from citytraffic.model.arrays import Bools, Floats, Ints
from citytraffic.model.checks import InputError
from citytraffic.model.network import Network

_HEADINGS = {name: 45 * k for k, name in enumerate(["n", "ne", "e", "se", "s", "sw", "w", "nw"])}
_SHORT = {
    "north": "n", "south": "s", "east": "e", "west": "w",
    "northeast": "ne", "northwest": "nw", "southeast": "se", "southwest": "sw",
    "street": "st", "saint": "st", "road": "rd", "avenue": "ave", "av": "ave", "avenida": "ave",
    "boulevard": "blvd", "bd": "blvd", "drive": "dr", "lane": "ln", "place": "pl", "square": "sq",
    "court": "ct", "crescent": "cres", "terrace": "ter", "circle": "cir", "parkway": "pkwy", "pky": "pkwy",
    "highway": "hwy", "freeway": "fwy", "expressway": "expy", "mount": "mt", "junior": "jr",
    "strasse": "str", "viale": "vle", "piazza": "pza", "pzza": "pza", "piazzale": "ple", "corso": "cso",
    "largo": "lgo", "v": "via", "san": "s", "santa": "s", "santo": "s",
    "first": "1", "second": "2", "third": "3", "fourth": "4", "fifth": "5", "sixth": "6", "seventh": "7",
    "eighth": "8", "ninth": "9", "tenth": "10",
}  # fmt: skip
_LETTERS = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "æ": "ae", "œ": "oe", "ı": "i"})
#: A route may leave its street for this far, to cross a square or a roundabout with another name.
_GAP_M = 150.0


@lru_cache(maxsize=100_000)
def name_words(name: str) -> tuple[str, ...]:
    """The words of a street name, the same whatever its case, accents and abbreviations."""
    text = unicodedata.normalize("NFKD", name.casefold()).translate(_LETTERS)
    text = "".join(letter for letter in text if not unicodedata.combining(letter))
    text = re.sub(r"\b(\w)\.(?=(le|za|zza|so|go)\b)", r"\1", text)  # V.le, P.za, C.so
    text = re.sub(r"(?<=\w\w)(strasse|str)\b", " str", text)
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text)
    return tuple(_SHORT.get(word, word) for word in re.findall(r"[^\W_]+", text))


def street_arcs(network: Network, street: str) -> Bools:
    """The arcs of a street. The whole name wins over a part of one; "Mill Ave" finds "South Mill Avenue"."""
    names = network.arcs["name"]
    wanted, known = name_words(street), [name for name in names.unique() if name]

    def core(name: str) -> tuple[str, ...]:
        return tuple(word for word in name_words(name) if word not in _HEADINGS or word in wanted)

    found = [name for name in known if core(name) == wanted]
    found = found or [name for name in known if wanted and set(wanted) <= set(name_words(name))]
    if not found:
        close = difflib.get_close_matches(street, known, 1, 0.5)
        raise InputError(
            f"No street is called {street!r}." + (f" Did you mean {close[0]!r}?" if close else "")
        )
    if len({core(name) for name in found}) > 1:
        raise InputError(f"{street!r} fits several streets: {', '.join(map(repr, sorted(found)[:6]))}.")
    return names.isin(found).to_numpy()


def junction_streets(network: Network) -> pd.Series:
    """The names of the streets that meet at each junction, such as "Via Cavour & Via Merulana"."""
    arcs = network.arcs
    found: dict[str, set[str]] = {junction: set() for junction in network.junctions.index.tolist()}
    for side in ("from_junction", "to_junction"):
        for junction, name in zip(arcs[side].tolist(), arcs["name"].tolist(), strict=True):
            found[junction].add(name)
    return pd.Series([" & ".join(sorted(names - {""})) for names in found.values()], network.junctions.index)


def approach_headings(network: Network) -> Floats:
    """For each arc, "NB", "EB", "SB" or "WB" as it reaches its junction; "" where that is not known."""
    bearing = np.full(len(network.arcs), np.nan)
    bearing[network.from_row] = network.movements["bearing"].to_numpy(float)
    quarter = np.nan_to_num((bearing + 45) % 360 // 90, nan=4).astype(int)
    return np.array(["NB", "EB", "SB", "WB", ""])[quarter]


def find_route(network: Network, route: str | Sequence[str], *, heading: str | float | None = None) -> Ints:
    """The arc rows of a route, given as arc ids or as a street's name.

    Along a street it is the longest direct drive, or the longest towards `heading`: degrees, or a word such
    as "north", "NE" or "westbound".
    """
    if isinstance(route, str) and route not in network.arcs.index:
        return _along(network, route, None if heading is None else _degrees(heading))
    rows = network.arc_rows([route] if isinstance(route, str) else route)
    if not len(rows):
        raise InputError("A route needs at least one arc.")
    for at in np.flatnonzero(network.movement_between(rows[:-1], rows[1:]) < 0):
        here, there = network.arcs.index[rows[at : at + 2]]
        raise InputError(f"The route is broken: no movement leads from arc {here!r} to arc {there!r}.")
    return rows


def _degrees(heading: str | float) -> float:
    if not isinstance(heading, str):
        return float(heading)
    word = re.sub(r"[\W_]|bound$|b$", "", heading.casefold())
    if (word := _SHORT.get(word, word)) not in _HEADINGS:
        raise InputError(f"A heading is degrees or a compass direction such as 'north', not {heading!r}.")
    return _HEADINGS[word]


def _along(network: Network, street: str, heading: float | None) -> Ints:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    own, arcs = street_arcs(network, street), network.arcs
    length, i, j = arcs["length_m"].to_numpy(float), network.from_row, network.to_row
    usable = (network.movements["turn"] != "uturn").to_numpy()

    def graph(cost: Ints, keep: Bools) -> csr_array:
        return csr_array((cost[keep], (i[keep], j[keep])), shape=(len(own), len(own)))

    rows = np.flatnonzero(own)
    away = dijkstra(
        graph(np.where(own[j], 1e-6, length[j]), usable), indices=rows, min_only=True, limit=_GAP_M
    )
    near = np.isfinite(away)
    cost, before = dijkstra(
        graph(length[j] * np.where(own[j], 1, 5), usable & near[i] & near[j]),
        indices=rows,
        return_predecessors=True,
    )
    start, end = (
        network.junctions.loc[arcs[side].iloc[rows], ["lon", "lat"]].to_numpy(float)
        for side in ("from_junction", "to_junction")
    )
    east, north = np.moveaxis(end[None] - start[:, None], 2, 0)
    east = east * np.cos(np.radians(start[:, 1:]))
    if heading is None:
        reach = np.hypot(east, north) if np.isfinite(start).all() else cost[:, rows] + length[rows, None]
    else:
        reach = east * np.sin(np.radians(heading)) + north * np.cos(np.radians(heading))
    reach = np.where(np.isfinite(cost[:, rows]), reach, -np.inf)
    if heading is not None and not reach.max() > 0:
        raise InputError(f"No traffic on {street!r} heads towards {heading:g}°.")
    # Of the drives that get equally far, take the most direct.
    origin, last = np.unravel_index(
        np.where(reach >= reach.max() * (1 - 1e-9), cost[:, rows], np.inf).argmin(), reach.shape
    )
    path = [rows[last]]
    while path[-1] != rows[origin]:
        path.append(before[origin, path[-1]])
    return np.array(path[::-1], np.int64)
