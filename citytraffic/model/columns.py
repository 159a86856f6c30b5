"""A network's columns of words as arrays, since pandas compares words slowly."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from citytraffic.model.network import Network
from citytraffic.util.arrays import Bools, Floats, Ints
from citytraffic.util.remembered import remembered


def movements_with(network: Network, column: str, *words: str) -> Bools:
    """The movements that have one of some words in a column."""
    number, known = _numbered(network, column)
    return np.array([word in words for word in known], bool).take(number)


def controller_numbers(network: Network) -> tuple[Ints, list[str]]:
    """Each movement's controller, as its place in a list of names. One of those is "", for no lights."""
    return _numbered(network, "controller")


def of_controller(network: Network, values: Mapping[str, float]) -> Floats:
    """For each movement, the value of its controller, or 0."""
    number, names = controller_numbers(network)
    return np.array([values.get(name, 0.0) for name in names], float)[number]


@remembered
def _numbered(network: Network, column: str) -> tuple[Ints, list[str]]:
    number, words = network.movements[column].factorize(use_na_sentinel=False)
    return number, words.tolist()
