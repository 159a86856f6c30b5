import io
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from matplotlib.text import Text

import citytraffic as ct
from citytraffic.view import plots
from tests.networks import one_signal, scenario
from tests.view.crossroads import counted_crossroads, crossroads

EASTBOUND = ["w_in", "e_out"]


def texts(figure):
    figure.savefig(io.BytesIO(), format="png", dpi=40)
    return [text.get_text() for text in figure.findobj(Text)]


def labelled(figure, label):
    return figure.axes[0].findobj(lambda artist: artist.get_label() == label)


def test_time_space_puts_reds_and_queues_where_they_belong(run):
    figure = plots.time_space(run, "High Street", heading="east", period=(180, 360))
    assert {"High Street, eastbound", "Mill Lane"} <= set(texts(figure))
    reds = np.array(labelled(figure, "red")[0].get_segments())
    assert reds[..., 0].tolist() == [[180, 190], [230, 280], [320, 360]]
    assert (reds[..., 1] == 400).all()
    (mesh,) = figure.axes[0].findobj(QuadMesh)
    time, distance = np.moveaxis(mesh.get_coordinates()[:-1, :-1], 2, 0)
    jammed = np.asarray(mesh.get_array()) > 140
    # 600 veh/h for 50 s is about 8 vehicles, or 55 m; the wave of the green takes some seconds to reach them.
    assert 325 <= distance[jammed].min() <= distance[jammed].max() == 375
    assert not ((time[jammed] > 205) & (time[jammed] < 230)).any()


def test_test_vehicles_drive_at_the_free_speed_and_cross_on_green(run):
    paths = plots.time_space(run, EASTBOUND, period=(180, 360)).axes[0].collections[1].get_segments()
    through = [path for path in paths if len(path) and path[0, 1] == 0 and path[-1, 1] > 700]
    assert len(through) > 15
    for time, distance in map(np.transpose, through):
        assert np.interp(200, distance, time) - time[0] == pytest.approx(200 / 15, rel=0.02)
        assert (np.interp(400, distance, time) - 10) % 90 < 40.3


def test_time_space_shows_the_fine_period_or_says_that_there_is_none():
    fine = plots.time_space(ct.simulate(crossroads(), detail=(600, 900, 3)), EASTBOUND)
    assert fine.axes[0].get_xlim() == pytest.approx((600, 900), abs=2)
    assert any("detail=" in text for text in texts(plots.time_space(ct.simulate(crossroads()), EASTBOUND)))


def test_time_space_follows_a_change_of_plan():
    (first,) = crossroads().signals
    result = ct.simulate(crossroads(signals=[first, replace(first, offset_s=55, start_s=300)]), 400)
    greens = labelled(plots.time_space(result, EASTBOUND, period=(270, 400)), "green")[0].get_segments()
    assert np.array(greens)[..., 0].tolist() == [[280, 300], [325, 365]]


@pytest.mark.parametrize("wanted", ["lights", "c", "high st & mill lane"])
def test_signal_plan_has_a_bar_for_each_group_of_turns(wanted):
    figure = plots.signal_plan(crossroads(green_s=30), wanted)
    names = [label.get_text() for label in figure.axes[0].get_yticklabels()]
    bars = {
        (names[round(bar.get_center()[1])], each.get_label()): (bar.get_x(), bar.get_width())
        for each in figure.axes[0].containers
        for bar in each
    }
    assert len(names) == 8
    assert bars["High Street\neastbound: through, right", "green"] == (0, 30)
    assert bars["Mill Lane\nnorthbound: left", "green, giving way"] == (35, 50)


def test_queues_shows_the_longest_queue_of_each_cycle():
    figure = plots.queues(ct.simulate(one_signal(600, 40, 90), frame_interval=60))
    (line,) = labelled(figure, "in")
    # The back of the queue moves at q / (k_jam − k) until the wave of the green, at 15.4 km/h, catches it.
    back, wave = 600 / (150 - 600 / 54) / 3.6, 1800 / (150 - 1800 / 54) / 3.6
    assert line.get_data().values[5:] == pytest.approx(back * 50 * wave / (wave - back), abs=25)


def test_queues_takes_streets_and_arcs(run):
    titles = [axes.get_title("left") for axes in plots.queues(run, ["Mill Lane", "e_in"]).axes]
    assert titles == ["Mill Lane, southbound, at High Street", "High Street, westbound, at Mill Lane"]


def test_a_free_road_lies_on_its_own_fundamental_diagram():
    roads = [scenario({"a": ("a", "b", 500, 2)}, inflow={"a": flow}) for flow in (1000, 3000)]
    figure = plots.fundamental_diagram([ct.simulate(road, 600, frame_interval=60) for road in roads])
    points = np.asarray(figure.axes[0].collections[0].get_offsets())
    assert points[[9, 19]] == pytest.approx(np.array([[500 / 54, 500], [1500 / 54, 1500]]), rel=1e-3)


def test_fit_plots_each_count_and_the_band_of_geh_5():
    figure = plots.fit(ct.simulate(counted_crossroads()))
    for label, point in (("GEH under 5 (1)", [420, 420]), ("over 10 (1)", [400, 120])):
        assert labelled(figure, label)[0].get_offsets()[0].tolist() == pytest.approx(point, rel=0.02)
    counted, simulated = figure.axes[0].collections[0].get_paths()[0].vertices.T
    counted, simulated = counted[simulated > 0], simulated[simulated > 0]
    assert np.sqrt(2 * (simulated - counted) ** 2 / (simulated + counted)) == pytest.approx(5)


@pytest.mark.parametrize("measure", ["density", "speed", "delay"])
def test_still_map_is_darkest_at_the_queue_on_its_side_of_the_road(run, measure):
    figure = plots.still_map(run, measure, time_s=363)
    roads = figure.axes[0].collections[0]
    middles = np.mean(roads.get_segments(), axis=1)
    east, north = (middles - middles.mean(axis=0))[roads.get_colors()[:, :3].sum(axis=1).argmin()]
    # Both ways of the east-west street have had red for 43 s.
    assert 0 < abs(north) < abs(east) < 50
    assert np.sign(north) == np.sign(east)
    assert any("OpenStreetMap" in text and "estimate" in text for text in texts(figure))


def every_plot(result, route):
    yield from (plots.time_space(result, route), plots.queues(result), plots.fundamental_diagram(result))
    yield from (plots.still_map(result, "flow"), plots.still_map(result, walls=True))


def test_names_are_not_read_as_formulas():
    name = r"$\nonsense{$ 5_a"
    result = ct.simulate(crossroads(names=(name, name + "2"), network={"meta": {"title": name}}), 120)
    for figure in (*every_plot(result, EASTBOUND), plots.signal_plan(result, "lights")):
        assert any(name in text for text in texts(figure))


@pytest.mark.filterwarnings("error")
def test_an_empty_road_without_positions_can_be_plotted():
    for figure in every_plot(ct.simulate(scenario({"a": ("a", "b", 20, 1)}), 1), "a"):
        assert isinstance(figure, Figure)
        assert figure._repr_png_().startswith(b"\x89PNG")


def test_plotting_leaves_pyplot_alone(request):
    script = """
import sys
from citytraffic.view import plots
from tests.networks import one_signal
plots.signal_plan(one_signal(600, 40, 90), "c")._repr_png_()
sys.exit("matplotlib.pyplot" in sys.modules)
"""
    assert (
        subprocess.run([sys.executable, "-c", script], check=False, cwd=request.config.rootpath).returncode
        == 0
    )


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda run: plots.time_space(run, "Hihg Street"), "Did you mean 'High Street'"),
        (lambda run: plots.time_space(run, EASTBOUND, period=(500, 900)), "period's end"),
        (lambda run: plots.time_space(run, EASTBOUND, period=60), r"\(start, end\)"),
        (lambda run: plots.signal_plan(run, "w"), "no controller 'w'"),
        (lambda run: plots.queues(run.scenario), "takes a Result"),
        (lambda run: plots.queues(run, []), "from 1 to"),
        (lambda run: plots.fundamental_diagram([]), "takes a Result"),
        (lambda run: plots.still_map(run, "noise"), "not 'noise'"),
        (lambda run: plots.still_map(run, time_s=601), "time_s"),
        (plots.fit, "no counts"),
    ],
)
def test_bad_arguments_are_refused(run, draw, message):
    with pytest.raises(ct.InputError, match=message):
        draw(run)
