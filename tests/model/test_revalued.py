"""The quick way to change a network gives what `dataclasses.replace` gives."""

from dataclasses import replace

import pandas as pd
import pytest

from citytraffic.model.network import Network, revalued
from citytraffic.util.checks import InputError


def road(ids=("a", "b")):
    arcs = {"from_junction": ["1", "2"], "to_junction": ["2", "3"], "length_m": 100.0, "speed_kmh": 50.0}
    movements = pd.DataFrame({"from_arc": ["a"], "to_arc": ["b"]}, ["m"])
    return Network(pd.DataFrame(arcs, list(ids)), movements)


def test_it_forgets_what_followed_from_the_old_values():
    network = road()
    assert (network.free_kmh.tolist(), network.lit.tolist(), len(network.lane_rows)) == ([50, 50], [False], 1)
    changes = {
        "arcs": network.arcs.assign(speed_kmh=60.0),
        "movements": network.movements.assign(controller="c"),
        "lanes": pd.DataFrame({"movement": ["m", "m"], "lane": [0, 1]}),
    }
    quick, slow = revalued(network, **changes), replace(network, **changes)
    for name in changes:
        pd.testing.assert_frame_equal(getattr(quick, name), getattr(slow, name))
    assert (quick.free_kmh.tolist(), quick.lit.tolist(), len(quick.lane_rows)) == ([60, 60], [True], 2)


def test_it_checks_the_tables_that_it_is_given():
    network = road()
    with pytest.raises(InputError, match="Arc 'a': length_m must be a number above 0"):
        revalued(network, arcs=network.arcs.assign(length_m=0.0))


@pytest.mark.parametrize("ids", [("a", "b c"), ("", "b c"), ("a", "b\n"), ("a", None)])
def test_an_id_is_text_without_spaces(ids):
    with pytest.raises(InputError, match="an id is text without spaces"):
        road(ids)
