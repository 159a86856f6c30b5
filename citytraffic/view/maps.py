"""The interactive map."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

from citytraffic.model.scenario import Scenario
from citytraffic.results.comparison import RunPair
from citytraffic.results.result import Result
from citytraffic.util.checks import InputError
from citytraffic.view.colours import THEMES
from citytraffic.view.control import add_control
from citytraffic.view.difference import difference_headlines, with_lost_roads
from citytraffic.view.frames import fine_frames, jam_per_lane, make_playback
from citytraffic.view.headlines import run_headlines, scenario_headlines
from citytraffic.view.layout import Layout
from citytraffic.view.packing import numbers, pack_json
from citytraffic.view.plain_page import Page, head
from citytraffic.view.tables import network_tables
from citytraffic.view.unit_free import without_units

if TYPE_CHECKING:
    import folium

#: A page may take this much for each arc, but always the first size and never more than the second.
_BYTES_PER_ARC = 500
_PAGE_BYTES = (4_900_000, 24_500_000)
#: The frames get this much even where the roads alone fill the page.
_MIN_PLAYBACK_BYTES = 1_000_000


def explore(
    result: Result | RunPair | Scenario,
    *,
    title: str | None = None,
    tiles: bool = True,
    theme: Literal["dark", "light"] = "dark",
) -> folium.Map:
    """An interactive map, in one HTML file that works offline.

    Parameters
    ----------
    result
        A run to play, a comparison to show as a difference, or a scenario to inspect before it runs.
    title
        The heading. By default, the name of the place.
    tiles
        Whether the page asks OpenStreetMap's tile server for a base map. A page opened from a file never
        does, and reads well without one.
    theme
        The colours that the page opens in. The reader can switch them.

    Returns
    -------
    folium.Map
        Show it in a notebook, add folium layers to it, or write it with `.save("map.html")`.
    """
    from citytraffic.view.page import offline_map

    if theme not in THEMES:
        raise InputError(f"The theme is 'dark' or 'light', not {theme!r}.")
    if not isinstance(tiles, bool):
        raise InputError(f"tiles is True or False, not {tiles!r}. For other tiles, add a folium.TileLayer.")
    return offline_map(map_page(result, title, tiles, theme))


def map_page(
    result: Result | RunPair | Scenario, title: str | None = None, tiles: bool = True, theme: str = "dark"
) -> Page:
    """What `explore` shows."""
    scenario, layout, data = _content(result)
    if scenario.network.unit_free:
        data = without_units(result, scenario, data)
    _add_controls(result, data, scenario)
    title = scenario.title if title is None else str(title)
    credit = str(scenario.network.meta.get("attribution", ""))
    options: dict[str, Any] = {
        "title": title,
        "credit": credit,
        "bounds": layout.bounds(),
        "georeferenced": layout.georeferenced,
        "tiles": tiles and layout.georeferenced,
        "theme": theme,
        "themes": THEMES,
        "start": scenario.start_s,
        "data": pack_json(data),
    }
    if isinstance(result, Result):
        page_bytes = min(max(_BYTES_PER_ARC * len(layout.lines), _PAGE_BYTES[0]), _PAGE_BYTES[1])
        room = page_bytes - len(head()) - len(options["data"])
        playback = make_playback(result, max(room, _MIN_PLAYBACK_BYTES))
        options["playback"] = {
            "edges": playback.edges_s.tolist(),
            "windows": numbers(playback.window_s),
            "vehicles": numbers(playback.vehicles, 4),
            "jam": jam_per_lane(scenario),
            "fine": fine_frames(playback.edges_s).tolist(),
            "recorded": len(result.frames.edges_s) - 1,
            "packed": playback.packed,
        }
    figures = ", ".join(f"{each['value']} {each['unit']} {each['label']}" for each in data["figures"])
    return Page(title, [f"{data['subtitle']}: {figures}.", data["demand"]["text"], credit], options)


def _add_controls(shown: Result | RunPair | Scenario, data: dict[str, Any], drawn: Scenario) -> None:
    ids = drawn.network.movements.index
    if isinstance(shown, RunPair):
        add_control(data["before"]["plans"], shown.before, ids)
        add_control(data["plans"], shown.after, ids)
    else:
        add_control(data["plans"], shown, ids, clock=True)


def _content(shown: Any) -> tuple[Scenario, Layout, dict[str, Any]]:
    if isinstance(shown, Result):
        scenario, layout = shown.scenario, Layout.of(shown.scenario.network)
        return scenario, layout, network_tables(scenario, layout, shown) | run_headlines(shown, layout)
    if isinstance(shown, RunPair):
        scenario = with_lost_roads(shown)
        layout = Layout.of(scenario.network)
        return (
            scenario,
            layout,
            network_tables(scenario, layout, shown.after)
            | difference_headlines(shown, scenario.network, layout),
        )
    if isinstance(shown, Scenario):
        layout = Layout.of(shown.network)
        return shown, layout, network_tables(shown, layout, None) | scenario_headlines(shown, layout)
    raise InputError(f"explore takes a result, a comparison or a scenario, not {type(shown).__name__}.")
