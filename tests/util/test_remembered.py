import gc
import weakref
from dataclasses import dataclass

import numpy as np
import pytest

from citytraffic.util.remembered import remembered


@dataclass(frozen=True, eq=False)
class Thing:
    size: int


def test_a_result_is_kept_for_its_object_and_the_values_of_its_arguments():
    calls = []

    @remembered
    def times(thing, values):
        calls.append(thing)
        return values * thing.size

    two, three, values = Thing(2), Thing(3), np.ones(2)
    assert times(two, values) is times(two, values.copy())
    assert times(three, values).tolist() == [3, 3]
    values[0] = 5
    assert times(two, values).tolist() == [10, 2]
    assert calls == [two, three, two]
    with pytest.raises(ValueError, match="read-only"):
        times(two, values)[0] = 0


def test_nothing_is_kept_alive():
    total = remembered(lambda one, other: np.array([one.size + other.size]))
    one, other = Thing(1), Thing(2)
    result, argument = weakref.ref(total(one, other)), weakref.ref(other)
    del other
    gc.collect()
    assert argument() is None and result() is not None
    assert [total(one, Thing(size))[0] for size in range(20)] == list(range(1, 21))
    assert result() is None
    result = weakref.ref(total(one, one))
    del one
    gc.collect()
    assert result() is None
