"""A page that carries its scripts, styles and data inside it."""

from __future__ import annotations

import base64
import html
import json
import re
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from xstatic.pkg import leaflet

#: Settings of Leaflet's map, with folium or without.
ZOOM_CONTROL, ZOOM_SNAP, FONT_SIZE = "topright", 0.25, "13px"
_STYLES = ("map", "panel", "charts", "player", "narrow")
#: In the order in which they are joined into one script.
_SCRIPTS = (
    "dom",
    "roads",
    "signals",
    "measures",
    "raster",
    "walls",
    "labels",
    "symbols",
    "grades",
    "layer",
    "charts",
    "details",
    "junction",
    "panel",
    "player",
    "main",
)


class Page(NamedTuple):
    """`about` is what a mail program that runs no scripts shows, and `options` is for main.js."""

    title: str
    about: list[str]
    options: dict[str, Any]

    @property
    def centre(self) -> list[float]:
        """Latitude and longitude."""
        (south, west), (north, east) = self.options["bounds"]
        return [(south + north) / 2, (west + east) / 2]

    def fallback(self) -> str:
        """What shows without scripts."""
        lines = [*self.about, "Open this file in a web browser, with JavaScript on, to see the map."]
        paragraphs = "".join(f"<p>{html.escape(line)}</p>" for line in lines)
        return f"<noscript><h1>{html.escape(self.title)}</h1>{paragraphs}</noscript>"

    def start(self, name: str, *, moved: bool = False) -> str:
        """The script that starts ours on the Leaflet map of that name."""
        options = json.dumps(self.options | {"moved": moved}).replace("<", "\\u003c")
        return f"citytraffic({name}, {options});"

    def html(self) -> str:
        """The whole page. Importing folium for these few lines would take as long as drawing a city."""
        view = json.dumps({"center": self.centre, "zoom": 10, "zoomControl": False, "zoomSnap": ZOOM_SNAP})
        return f"""<!DOCTYPE html>
<html>
<head>
<meta charset="utf-8">
<title>{html.escape(self.title)}</title>
<meta name="viewport" content="width=device-width, initial-scale=1.0, maximum-scale=1.0, user-scalable=no">
{head()}
<style>
html, body {{ width: 100%; height: 100%; margin: 0; padding: 0; }}
#map {{ position: relative; width: 100vw; height: 100vh; }}
.leaflet-container {{ font-size: {FONT_SIZE}; }}
</style>
</head>
<body>
{self.fallback()}
<div id="map"></div>
<script>
var map = L.map("map", {view});
L.control.zoom({{ position: "{ZOOM_CONTROL}" }}).addTo(map);
{self.start("map")}
</script>
</body>
</html>
"""


@cache
def head() -> str:
    """Leaflet with its images, and our own scripts and styles."""
    folder = Path(leaflet.BASE_DIR)

    def image(name: str) -> str:
        return "data:image/png;base64," + base64.b64encode((folder / name).read_bytes()).decode("ascii")

    library = re.sub(r"//# sourceMappingURL=.*", "", (folder / "leaflet.js").read_text("utf-8"))
    style = (folder / "leaflet.css").read_text("utf-8")
    style = re.sub(r"url\((images/[\w.-]+)\)", lambda match: f"url({image(match[1])})", style)
    marker = {
        "iconUrl": image("images/marker-icon.png"),
        "iconRetinaUrl": image("images/marker-icon-2x.png"),
        "shadowUrl": image("images/marker-shadow.png"),
    }
    our_style = "\n".join(_asset(f"{name}.css") for name in _STYLES)
    ours = "\n".join(_asset(f"{name}.js") for name in _SCRIPTS)
    return (
        f"<style>{style}\n{our_style}</style>\n<script>{library}</script>\n"
        f'<script>L.Icon.Default.imagePath = ""; L.Icon.Default.mergeOptions({json.dumps(marker)});\n'
        f"{_asset('folium.js')}</script>\n"
        f'<script>(() => {{\n"use strict";\n{ours}\n}})();</script>'
    )


def _asset(name: str) -> str:
    return (Path(__file__).with_name("assets") / name).read_text("utf-8")
