"""Reads OSM XML as the web site, Overpass and JOSM write it.

This uses expat, because osmium passes over JOSM's deletions and Overpass's remark that it stopped early.
"""

from __future__ import annotations

from collections.abc import Iterable
from xml.parsers import expat

from citytraffic.osm.sources.collect import Collector
from citytraffic.osm.sources.extract import Member
from citytraffic.osm.sources.overpass import SIDES, check_remark
from citytraffic.util.checks import InputError

_OBJECTS = ("node", "way", "relation")


def read_xml(chunks: Iterable[bytes], found: Collector) -> None:
    """Add the objects of an XML document to `found`."""
    parser = _Reader(found).parser
    try:
        for chunk in chunks:
            parser.Parse(chunk)
    except InputError:
        raise
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise InputError(f"{found.source}, line {error.lineno}: the XML is damaged: {cause}.") from None
    except (LookupError, ValueError, OverflowError) as error:
        cause = f"the attribute {error} is missing" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{found.source}, line {parser.CurrentLineNumber}: {cause}.") from None
    try:
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        raise InputError(
            f"{found.source} is cut off: it ends at line {error.lineno}, before </osm>. Download it again."
        ) from None


class _Reader:
    def __init__(self, found: Collector) -> None:
        self.found = found
        self.attributes: dict[str, str] = {}
        self.tags: dict[str, str] = {}
        self.nodes: list[int] = []
        self.members: list[Member] = []
        self.remark: list[str] = []
        self.inside = ""
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self.start_root
        self.parser.EndElementHandler = self.end
        self.parser.EntityDeclHandler = self.refuse_entity

    def refuse_entity(self, *_: object) -> None:
        raise InputError(f"{self.found.source} declares XML entities, which OpenStreetMap files never do.")

    def start_root(self, name: str, attributes: dict[str, str]) -> None:
        if name != "osm":
            raise InputError(
                f"{self.found.source} is not an OpenStreetMap map: it begins with <{name[:40]}>, not <osm>."
            )
        self.parser.StartElementHandler = self.start

    def start(self, name: str, attributes: dict[str, str]) -> None:
        if name == "tag":
            self.tags[attributes["k"]] = attributes["v"]
        elif name == "nd":
            if self.inside == "way":
                placed = "lat" in attributes
                # No node has the id 0.
                self.nodes.append(self.placed_node(attributes) if placed else int(attributes.get("ref", 0)))
        elif name in _OBJECTS:
            self.inside, self.attributes, self.tags, self.nodes, self.members = name, attributes, {}, [], []
        elif name == "member":
            self.members.append(
                Member(attributes["type"], int(attributes["ref"]), attributes.get("role", ""))
            )
        elif name == "bounds":
            box = (float(attributes[side]) for side in SIDES)
            if self.inside:  # from Overpass's `out bb` or `out geom`
                self.found.sites.place_by_box(self.inside, int(self.attributes["id"]), *box)
            else:
                self.found.add_bounds(*box)
        elif name == "center" and self.inside:
            centre = float(attributes["lon"]), float(attributes["lat"])
            self.found.sites.place(self.inside, int(self.attributes["id"]), *centre)
        elif name in ("remark", "error"):
            self.parser.CharacterDataHandler = self.remark.append

    def placed_node(self, attributes: dict[str, str]) -> int:
        id = int(attributes["ref"]) if "ref" in attributes else None
        return self.found.add_way_node(id, float(attributes["lon"]), float(attributes["lat"]))

    def end(self, name: str) -> None:
        if name == self.inside:
            self.inside = ""
            attributes = self.attributes
            id = int(attributes["id"])
            if attributes.get("action") == "delete" or attributes.get("visible") == "false":
                self.found.delete(name, id)
            elif name == "way":
                self.found.add_way(id, self.nodes, self.tags)
            elif name == "relation":
                self.found.add_relation(id, self.members, self.tags)
            elif "lon" in attributes or "lat" in attributes:
                self.found.add_node(id, float(attributes["lon"]), float(attributes["lat"]), self.tags)
        elif name == "remark":
            self.parser.CharacterDataHandler = None
            check_remark("".join(self.remark), self.found.source)
        elif name == "error":
            cause = " ".join("".join(self.remark).split())[:200]
            raise InputError(f'{self.found.source} is incomplete: the server stopped with "{cause}".')
