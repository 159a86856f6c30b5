from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.colors import LinearSegmentedColormap

from citytraffic.view.colours import THEMES
from citytraffic.view.layout import Layout
from tests.networks import scenario
from tests.view.crossroads import crossroads

#: Machado, Oliveira and Fernandes (2009), for full protanopia and deuteranopia, on linear RGB.
VISION = {
    "normal": np.eye(3),
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
}


@pytest.mark.parametrize("centre", [(12.5, 41.9), (0, 0), (25, 70), (179.999, -16.8)])
def test_lines_keep_their_length_in_metres(centre):
    assert shapely.length(Layout.of(crossroads(centre=centre).network).lines) == pytest.approx(400, rel=1e-3)


def test_a_one_way_road_is_centred_and_copies_lie_side_by_side():
    network = crossroads().network
    arcs = pd.concat([network.arcs.drop("s_out"), network.arcs.loc[["w_in"]].rename({"w_in": "copy"})])
    layout = Layout.of(replace(network, arcs=arcs, movements=network.movements.query("to_arc != 's_out'")))
    shift = pd.Series(layout.shift, arcs.index)
    assert shift[["s_in", "w_out", "w_in", "copy"]].tolist() == [0, 0.5, 0.5, 1.5]


@pytest.mark.parametrize("turn_deg", range(0, 90, 10))
def test_walls_are_not_seen_edge_on_whichever_way_a_grid_lies(turn_deg):
    network = crossroads(centre=(0, 0)).network
    lines = [shapely.affinity.rotate(line, turn_deg, origin=(0, 0)) for line in network.arcs["geometry"]]
    x, y = Layout.of(replace(network, arcs=network.arcs.assign(geometry=lines))).rise()
    assert y > 0.7
    assert 19 < (np.degrees(np.arctan2(y, x)) - turn_deg) % 90 < 71


def test_a_network_without_positions_is_drawn_to_the_lengths_of_its_arcs():
    arcs = {"a": ("p", "q", 300, 1), "b": ("q", "r", 400, 1), "c": ("r", "p", 500, 1)}
    layout = Layout.of(scenario(arcs).network)
    assert shapely.length(layout.lines) == pytest.approx([300, 400, 500], rel=0.02)
    assert not layout.georeferenced


@pytest.mark.parametrize("vision", VISION)
@pytest.mark.parametrize("theme", THEMES)
def test_more_traffic_stands_out_more_with_any_colour_vision(theme, vision):
    colours = LinearSegmentedColormap.from_list("", THEMES[theme]["rising"])(np.linspace(0, 1, 6))[:, :3]
    lightness = 116 * np.cbrt(colours**2.2 @ np.transpose(VISION[vision]) @ [0.2126, 0.7152, 0.0722]) - 16
    away_from_ground = lightness if theme == "dark" else -lightness
    assert all(more > less + 2 for less, more in pairwise(away_from_ground))
