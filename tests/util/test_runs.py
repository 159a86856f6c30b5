import numpy as np
import pytest

from citytraffic.util.runs import largest_along, spread, sum_along

START, INDEX = np.array([0, 2, 3, 6]), np.array([0, 2, -1, 2, 1, 2])


def test_sums_over_runs():
    assert spread(START, INDEX, [1, 10, 100], 4).tolist() == [1, 100, 201, 10]
    assert sum_along(START, INDEX, [1, 2, -4, -8]).tolist() == [-3, -8, -6]
    assert largest_along(START, INDEX, [1, 2, -4, -8]).tolist() == [1, -8, 2]


def test_runs_that_do_not_fit_are_refused():
    with pytest.raises(IndexError):
        sum_along(START, INDEX[:-1], np.ones(4))
    with pytest.raises(ValueError, match="broadcast"):
        spread(START, INDEX, [1, 2], 4)
