"""Data as the page stores it: compressed, and in base64, where no street name means anything."""

from __future__ import annotations

import base64
import zlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from citytraffic.util.json_text import to_json


def pack_bytes(data: bytes, strategy: int = zlib.Z_DEFAULT_STRATEGY) -> str:
    """What `unpack` in the page's script reads."""
    packer = zlib.compressobj(4, strategy=strategy)
    return base64.b64encode(packer.compress(data) + packer.flush()).decode("ascii")


def pack_json(value: Any) -> str:
    """Plain values as packed JSON."""
    return pack_bytes(to_json(value))


def numbers(values: ArrayLike, digits: int = 5) -> list[Any]:
    """A list for JSON, rounded to significant digits, with None for what is not a number."""
    array = np.asarray(values, float)
    known = np.isfinite(array)
    array = np.where(known, array, 0)
    size = np.floor(np.log10(np.maximum(abs(array), 1e-3)))
    scale = 10.0 ** np.maximum(digits - 1 - size, 0)
    rounded = np.round(array * scale) / scale
    return np.where(known, rounded.astype(object), np.array(None)).tolist()


def printed(values: ArrayLike, decimals: int | None = None) -> list[Any]:
    """A list for JSON, rounded once, to what the page prints: by default 123, 12.3 and 0.12."""
    array = np.asarray(values, float)
    places = np.select([abs(array) >= 100, abs(array) >= 1], [0, 1], 2) if decimals is None else decimals
    scale = 10.0**places
    rounded = np.round(array * scale) / scale
    values = np.where(np.isfinite(rounded), rounded.astype(object), np.array(None))
    whole = (rounded == np.floor(rounded)) & (abs(rounded) < 2**53)
    values[whole] = rounded[whole].astype(np.int64)
    return values.tolist()


def texts(values: Any) -> list[str]:
    """A column as a list of texts, empty where it has no value."""
    return values.astype("str").fillna("").tolist()
