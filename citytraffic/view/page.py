"""A page as a folium map, to which a program can add its own layers."""

from __future__ import annotations

import hashlib
import html
import json
from typing import Any

import folium
from branca.element import Element, MacroElement

from citytraffic.view.plain_page import FONT_SIZE, ZOOM_CONTROL, ZOOM_SNAP, Page, head

_NOTEBOOK_HEIGHT = "640px"


class _Verbatim(Element):
    """Text that goes into the page as it is. A plain `Element` would run it as a Jinja template."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self.text = text

    def render(self, **kwargs: Any) -> str:
        return self.text


class _Traffic(MacroElement):
    """Starts the page's script on its parent map."""

    def __init__(self, page: Page, view: list[Any]) -> None:
        super().__init__()
        self._name = "Traffic"
        self.page, self.view = page, view

    def render(self, **kwargs: Any) -> Any:
        figure: Any = self.get_root()
        parent: Any = self._parent
        start = self.page.start(parent.get_name(), moved=self.view != _view(parent))
        # Under one name, so that several maps in one figure share a copy.
        figure.header.add_child(offline_head(), name="citytraffic", index=1)
        figure.html.add_child(_Verbatim(self.page.fallback()), name=self.get_name(), index=0)
        figure.script.add_child(_Verbatim(start), name=self.get_name())


def _view(shown: folium.Map) -> list[Any]:
    return [*shown.location, shown.options.get("zoom")]


def offline_map(page: Page) -> folium.Map:
    """A map that needs no network."""
    shown = folium.Map(
        location=page.centre, tiles=None, zoom_control=ZOOM_CONTROL, zoom_snap=ZOOM_SNAP, font_size=FONT_SIZE
    )
    shown.default_js, shown.default_css, shown.glyphicons_css = [], [], ""
    # Folium's ids are random, and the same run should give the same file.
    shown._id = hashlib.sha256(json.dumps(page.options).encode()).hexdigest()[:32]
    figure: Any = shown.get_root()
    figure.title, figure.height = html.escape(page.title), _NOTEBOOK_HEIGHT
    shown.add_child(_Traffic(page, _view(shown)))
    return shown


def offline_head() -> Element:
    """The page's `head`, for folium."""
    return _Verbatim(head())
