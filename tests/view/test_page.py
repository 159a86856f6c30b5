"""The map as one file, as a folium map, and in a notebook."""

import io
import shutil
from functools import partial
from types import SimpleNamespace

import folium
import pytest
from PIL import Image

import citytraffic as ct
from tests.view.chromium import SERVED_AT, Tab
from tests.view.crossroads import CENTRE, crossroads, place


def tile_server(status):
    picture = io.BytesIO()
    Image.new("RGB", (256, 256), "white").save(picture, "png")
    headers = {"access-control-allow-origin": "*", "content-type": "image/png"}
    return lambda route: route.fulfill(status=status, body=picture.getvalue(), headers=headers)


def test_a_page_opened_from_a_file_asks_for_nothing(show, run):
    tab = show(ct.explore(run), answer=tile_server(200))
    tab.page.wait_for_timeout(200)
    assert tab.requests == []


def test_only_tiles_are_asked_for_and_the_map_works_without_them(show, run):
    tab = show(ct.explore(run), served=True)
    tab.page.wait_for_timeout(200)
    assert [url.split("/")[2] for url in tab.requests] == ["tile.openstreetmap.org"]
    assert tab.traffic()[..., 3].any()


def test_tiles_show_when_they_are_served_and_are_credited(show):
    referers = set()

    def answer(route):
        referers.add(route.request.headers.get("referer"))
        tile_server(200)(route)

    tab = show(ct.explore(crossroads(network={"meta": {}})), served=True, answer=answer)
    tab.page.wait_for_selector(".ct-tiles .leaflet-tile-loaded")
    assert referers == {"http://localhost/"}
    assert "OpenStreetMap contributors" in tab.text(".leaflet-control-attribution")


def test_a_servers_picture_of_a_refusal_is_not_shown(show, run):
    tab = show(ct.explore(run), served=True, answer=tile_server(403))
    tab.page.wait_for_timeout(300)
    assert len(tab.requests) == 1
    assert tab.page.locator(".leaflet-tile").count() == 0


def test_a_notebook_on_a_server_gets_tiles(browser, run):
    headers = {"content-type": "text/html; charset=utf-8"}
    tab = Tab(browser, answer=tile_server(200))
    tab.page.route(
        SERVED_AT, lambda route: route.fulfill(body=ct.explore(run)._repr_html_(), headers=headers)
    )
    with tab.page.expect_request("https://tile.openstreetmap.org/**") as asked:
        tab.page.goto(SERVED_AT)
    assert asked.value.headers["referer"] == "http://localhost/"
    tab.context.close()


def test_a_made_up_place_gets_no_tiles(show):
    tab = show(ct.explore(crossroads(network={"meta": {"georeferenced": False}})), served=True)
    tab.page.wait_for_timeout(200)
    assert tab.requests == []


def test_the_users_own_layers_work_offline(show, run):
    page = ct.explore(run, tiles=False)
    assert type(page) is folium.Map
    group = folium.FeatureGroup("Schools").add_to(page)
    folium.Marker(place(100, 200)[::-1], popup="<b>North</b> school").add_to(group)
    folium.Marker(place(250, -200)[::-1], tooltip="Depot", icon=folium.Icon("red")).add_to(group)
    ring = [place(*at) for at in ((-350, -50), (-250, -50), (-250, 50), (-350, 50), (-350, -50))]
    zone = {
        "type": "Feature",
        "properties": {"zone": "Works"},
        "geometry": {"type": "Polygon", "coordinates": [ring]},
    }
    page.keep_in_front(folium.GeoJson(zone, popup=folium.GeoJsonPopup(["zone"])).add_to(page))
    folium.LayerControl(collapsed=False).add_to(page)
    tab = show(page)

    assert tab.run("document.querySelector('img.leaflet-marker-icon').naturalWidth") == 25
    tab.page.locator("img.leaflet-marker-icon").click()
    tab.page.wait_for_selector(".leaflet-popup >> text=North school")
    tab.page.locator(".ct-pin").hover()
    tab.page.wait_for_selector(".leaflet-tooltip >> text=Depot")
    tab.click(*place(-300, 0))
    tab.page.wait_for_selector(".leaflet-popup >> text=Works")
    assert tab.text(".ct-details") == ""
    tab.page.get_by_label("Schools").uncheck()
    assert tab.page.locator(".leaflet-marker-icon").count() == 0
    assert tab.requests == []
    assert folium.Map.default_js, "other maps keep their scripts"


@pytest.mark.parametrize("how", ["fit_bounds", "location"])
def test_a_view_that_the_user_sets_is_kept(show, run, how):
    page, wanted = ct.explore(run, tiles=False), place(300, 0)[::-1]
    if how == "location":
        page.location, page.options["zoom"] = list(wanted), 19
    else:
        page.fit_bounds([wanted, wanted], max_zoom=19)
    tab = show(page)
    assert tab.run("app.map.getZoom()") == 19
    assert tab.point(*wanted[::-1]) == pytest.approx([600, 400], abs=2)


def test_two_maps_in_one_notebook(browser, run, tmp_path):
    cells = [ct.explore(run, title=title, tiles=False)._repr_html_() for title in ("First", "Second")]
    path = tmp_path / "notebook.html"
    path.write_text(f"<meta charset=utf-8>{cells[0]}<div id=tab hidden>{cells[1]}</div>", "utf-8")
    tab = Tab(browser)
    tab.page.goto(path.as_uri())
    first, second = tab.page.frames[1:]
    second.wait_for_selector("[data-ready]", state="attached")
    tab.run("document.getElementById('tab').hidden = false")
    assert [frame.text_content("h1") for frame in (first, second)] == ["First", "Second"]
    stands = first.text_content(".ct-clock")
    second.get_by_label("Time", exact=True).press("End")
    assert [frame.text_content(".ct-clock") for frame in (first, second)] == [stands, "00:10:00"]
    zooms = [
        frame.evaluate("document.querySelector('.ct-map').citytraffic.map.getZoom()")
        for frame in (first, second)
    ]
    assert zooms[1] == pytest.approx(zooms[0], abs=0.3)
    assert (tab.errors, tab.requests) == ([], [])
    tab.context.close()


def test_traffic_stays_on_its_roads_through_a_drag_and_a_zoom(show, run):
    tab = show(run)
    tab.page.mouse.move(900, 200)
    tab.page.mouse.down()
    tab.page.mouse.move(820, 260, steps=3)
    tab.page.wait_for_timeout(100)
    tab.page.mouse.up()
    zoom = tab.run("app.map.getZoom()")
    tab.page.get_by_role("button", name="Zoom in").click()
    tab.page.wait_for_function(f"app.layer.zoom > {zoom}")
    assert tab.page.locator(".ct-traffic").bounding_box() == pytest.approx(
        {"x": 0, "y": 0, "width": 1200, "height": 800}
    )
    x, y = tab.point(*CENTRE).astype(int)
    assert tab.traffic()[y + 2, x + 100, 3] > 0


def test_the_same_run_gives_the_same_file(run):
    assert ct.explore(run).get_root().render() == ct.explore(run).get_root().render()


def test_a_runs_folder_has_the_map_that_folium_would_show(show, run, tmp_path):
    ct.save(run, tmp_path / "run")
    saved = show(SimpleNamespace(get_root=None, save=partial(shutil.copy, tmp_path / "run/map.html")))
    state = """() => [document.title, document.body.innerText, app.map.getSize(), app.map.getBounds(),
        getComputedStyle(app.container).fontSize, app.map.options.zoomSnap]"""
    assert saved.run(state) == show(ct.explore(run)).run(state)


def test_a_reader_without_scripts_still_gets_the_headlines(run):
    text = ct.explore(run).get_root().render()
    fallback = text[text.index("<noscript>") : text.index("</noscript>")]
    assert all(words in fallback for words in ("Crossroads", "mean speed", "estimate", "OpenStreetMap"))


@pytest.mark.parametrize(
    ("shown", "options", "message"),
    [
        ("rome.osm", {}, "not str"),
        (None, {"theme": "sepia"}, "sepia"),
        (None, {"tiles": "CartoDB"}, "TileLayer"),
    ],
)
def test_bad_arguments_are_refused(run, shown, options, message):
    with pytest.raises(ct.InputError, match=message):
        ct.explore(shown or run, **options)


def size_mb(page):
    return len(page.get_root().render().encode()) / 1e6


def test_rome_fits_in_5_mb_however_many_frames_it_has(show, data):
    rome = ct.load(data / "osm/rome.osm.gz")
    hour, fine = (ct.explore(ct.simulate(rome, frame_interval=step), tiles=False) for step in (60, 10))
    assert size_mb(hour) < size_mb(fine) <= 5
    tab = show(fine)
    assert "360 frames were merged" in tab.text(".ct-overview")
    assert (tab.traffic()[..., 3] > 0).sum() > 30_000
