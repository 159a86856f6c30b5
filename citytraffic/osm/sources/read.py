"""Map file → Extract. The content decides the format, since downloads are often misnamed."""

from __future__ import annotations

import bz2
import codecs
import gzip
import logging
import re
import zlib
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from citytraffic.osm.sources.collect import Collector
from citytraffic.osm.sources.extract import Extract
from citytraffic.osm.sources.osm_xml import read_xml
from citytraffic.osm.sources.overpass import MAX_JSON_BYTES, add_reply, parse_reply
from citytraffic.util.checks import MAX_FILE_BYTES, InputError
from citytraffic.util.garbage import collection_paused

log = logging.getLogger("citytraffic")

FORMATS = ".osm.pbf, .osm, .osm.gz, .osm.bz2, osmnx's .graphml or an Overpass reply in JSON"
_CHUNK_BYTES = 1 << 20
_GRAPHML = rb"(?s)(?><\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>\[]*>|\s)*+<graphml\b"


def read_file(path: Path) -> Extract:
    """Read the roads and turn restrictions of an OpenStreetMap file.

    Parameters
    ----------
    path
        PBF, or XML, GraphML or an Overpass reply in JSON, plain or packed with gzip or bzip2.

    Raises
    ------
    InputError
        If the file is missing, empty, cut off, too large or not a map, or has no roads.
    """
    path = Path(path)
    log.info("Reading the map")
    try:
        _check_file(path)
        return _read(path)
    except (EOFError, zlib.error, OSError) as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"{path} cannot be read: {error.strerror.lower()}.") from None
        raise InputError(f"{path} is cut off or damaged: it cannot be unpacked. Download it again.") from None


def _check_file(path: Path) -> None:
    if not path.exists():
        raise InputError(f"{path}: there is no such file.")
    if not path.is_file():
        kind = "a folder" if path.is_dir() else "a pipe or a device"
        raise InputError(f"{path} is {kind}, not a map file. Give {FORMATS}.")
    size = path.stat().st_size
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{path} has {size / 1e6:,.0f} MB, over the limit of {MAX_FILE_BYTES / 1e6:,.0f} MB. "
            "Cut the district out first, with `osmium extract`."
        )


@collection_paused()
def _read(path: Path) -> Extract:
    found = Collector(str(path))
    with path.open("rb") as file:
        magic = file.read(16)
    if b"OSMHeader" in magic:
        from citytraffic.osm.sources.pbf import read_pbf

        read_pbf(path, found)
        return found.finish(_title(path))

    head = _as_utf8(_chunks(path, magic, MAX_FILE_BYTES))
    start = next(head, b"")
    if not start:
        raise InputError(f"{path} is empty.")
    if is_html(start):
        raise InputError(f"{path} is a web page (HTML), probably a server's error message, and not a map.")
    if re.match(_GRAPHML, start):
        from citytraffic.osm.sources.graph import read_graph
        from citytraffic.osm.sources.graphml import parse_graphml

        text = b"".join(_as_utf8(_chunks(path, magic, MAX_JSON_BYTES)))
        return read_graph(parse_graphml(text, found.source), found.source, _title(path))
    if start.startswith(b"<"):
        read_xml(chain([start], head), found)
    elif start.startswith((b"{", b"[")):
        text = b"".join(_as_utf8(_chunks(path, magic, MAX_JSON_BYTES)))
        add_reply(parse_reply(text, found.source), found)
    elif b"OSMHeader" in start[:16] or start.startswith((b"PK\x03\x04", b"\x1f\x8b", b"\xfd7zXZ")):
        raise InputError(f"{path} is an archive. Unpack it, and give the map file inside.")
    else:
        raise InputError(f"{path} is not an OpenStreetMap file, or is cut off. Give {FORMATS}.")
    return found.finish(_title(path))


def is_html(start: bytes) -> bool:
    """Tell a web page by its first bytes. Overpass's error pages open with an XML declaration."""
    tags = rb"<(!doctype\s+html|html|head|body|title|h1)\b"
    return start.lstrip().startswith(b"<") and re.search(tags, start[:1000], re.IGNORECASE) is not None


def _chunks(path: Path, magic: bytes, limit: int) -> Iterator[bytes]:
    opener = gzip.open if magic.startswith(b"\x1f\x8b") else bz2.open if magic.startswith(b"BZh") else open
    with opener(path, "rb") as file:
        while chunk := file.read(_CHUNK_BYTES):
            if file.tell() > limit:
                raise InputError(
                    f"{path} holds more than the limit of {limit / 1e6:,.0f} MB for its format. "
                    "Use a smaller area, or .osm.pbf."
                )
            yield chunk


def _as_utf8(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Drop a byte-order mark and leading blanks, and recode the UTF-16 that PowerShell's `>` writes."""
    first = next(chunks, b"")
    if first.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        texts = codecs.iterdecode(chain([first], chunks), "utf-16", errors="replace")
        chunks = (text.encode() for text in texts)
        first = re.sub(rb"^\s*<\?xml[^>]*>", b"", next(chunks, b""))  # it may name either encoding
    yield first.removeprefix(codecs.BOM_UTF8).lstrip()
    yield from chunks


def _title(path: Path) -> str:
    """Make "Milton Keynes" of milton-keynes-latest.osm.pbf."""
    stem = re.sub(r"(\.(osm|pbf|xml|json|graphml|gz|bz2))+$", "", path.name, flags=re.IGNORECASE)
    stem = re.sub(r"[-_](latest|overpass)$", "", stem).encode(errors="replace").decode()
    words = re.split(r"[-_\s]+", stem)
    return " ".join(word.capitalize() if word.islower() else word for word in words).strip() or "Map"
