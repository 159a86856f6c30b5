"""The name under which a built scenario is kept: a digest of its inputs and of the code that builds it."""

from __future__ import annotations

import hashlib
import os
import platform
import sys
import time
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

_PACKAGE, _IMPORTED_AT = Path(__file__).parents[1], time.time()
#: The libraries whose releases could change a scenario.
_LIBRARIES = (
    *("numba", "numpy", "opening-hours-py", "osmium", "pandas", "scipy", "shapely"),
    *("charset-normalizer", "networkx", "pyproj", "python-calamine"),
)


def key_of(inputs: Any) -> str | None:
    """A digest of plain values, raw maps, and the names and contents of paths. None for anything else."""
    import orjson

    try:
        text = orjson.dumps([_code(), inputs], _plain, orjson.OPT_NON_STR_KEYS | orjson.OPT_SERIALIZE_NUMPY)
    except (TypeError, OSError):  # orjson turns an error of `_plain` into the first
        return None
    return hashlib.sha256(text).hexdigest()[:32]


def as_path(given: Any) -> Any:
    """A file's name as a path, so that its contents are part of the key."""
    return Path(given) if isinstance(given, str | os.PathLike) else given


def _plain(value: Any) -> Any:
    import pandas as pd
    import shapely

    if isinstance(value, tuple):
        return list(value)
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, frozenset):
        return sorted(value)
    if isinstance(value, Path):
        path = value.expanduser()
        return [str(value), sorted(path.glob("[!.]*")) if path.is_dir() else _contents(path)]
    if isinstance(value, shapely.Geometry):
        return value.wkb_hex
    if type(value) is pd.DataFrame:  # as text, where None, NaN and infinity differ
        columns = (value.index, *(column for _, column in value.items()))
        return [
            repr(value.index.names),
            *([repr(each.name), str(each.dtype), *_cells(each.tolist())] for each in columns),
        ]
    raise TypeError


def _cells(values: list[Any]) -> list[Any]:
    import pandas as pd

    return [repr(value) if pd.api.types.is_scalar(value) else value for value in values]


def _contents(path: Path) -> str:
    from citytraffic.util.checks import MAX_FILE_BYTES

    if not path.is_file() or path.stat().st_size > MAX_FILE_BYTES:  # a pipe can be read only once
        raise TypeError
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def _code() -> list[Any]:
    """The package's own files, and what they run on."""
    from importlib.metadata import PackageNotFoundError, version

    files = sorted(_PACKAGE.rglob("*.py")) + sorted(_PACKAGE.glob("data/*.*"))
    if any(_IMPORTED_AT < file.stat().st_mtime <= time.time() for file in files):
        raise TypeError  # the code that runs may not be the one on the disk
    try:
        libraries = [*map(version, _LIBRARIES)]
    except PackageNotFoundError:
        raise TypeError from None
    return [sys.version, sys.platform, platform.machine(), libraries, [*map(_contents, files)]]
