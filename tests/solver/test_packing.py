import numpy as np
import pytest

from citytraffic.solver.packing import filled, in_packs, in_rows
from citytraffic.util.arrays import rank_in_group


@pytest.mark.parametrize("width", [1, 16])
def test_each_thing_has_a_place_of_its_own_in_the_packs_of_its_strip(width):
    random = np.random.default_rng(0)
    strip, members = random.choice([0, 2], 100), random.integers(0, 4, 100)
    place, strip_packs = in_packs(strip, 3, [members], width)
    assert len(set(place)) == 100
    assert np.diff(strip_packs).tolist() == [-(-np.sum(strip == k) // width) for k in range(3)]
    assert ((strip_packs[strip] <= place // width) & (place // width < strip_packs[strip + 1])).all()

    owner = np.repeat(place, members)
    member, rows = in_rows(owner, rank_in_group(owner), strip_packs[-1], width)
    assert len(set(member)) == len(owner)
    assert (member % width == owner % width).all()
    assert ((rows[owner // width] <= member // width) & (member // width < rows[owner // width + 1])).all()


def test_an_array_starts_on_a_cache_line():
    assert {filled(size, dtype).ctypes.data % 64 for size in range(1, 20) for dtype in "fdI"} == {0}
