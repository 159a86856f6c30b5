"""Large values as JSON and back, several times as fast as the standard library."""

from __future__ import annotations

import json
from typing import Any

import orjson


def to_json(value: Any) -> bytes:
    """Compact UTF-8. Arrays become lists, and a number that is not finite becomes null."""
    try:
        return orjson.dumps(value, _listed, orjson.OPT_SERIALIZE_NUMPY)
    except TypeError:  # such as for half a character, which a file's name can hold
        return json.dumps(value, separators=(",", ":"), allow_nan=False, default=_listed).encode()


def from_json(text: bytes) -> Any:
    """The reverse of `to_json`."""
    try:
        return orjson.loads(text)
    except ValueError:
        return json.loads(text)


def _listed(array: Any) -> Any:
    return array.tolist()
