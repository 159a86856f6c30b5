"""Writing files so that a failure leaves the old ones whole, and text stays text."""

from __future__ import annotations

import os
import re
import secrets
import shutil
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from citytraffic.util.checks import InputError
from citytraffic.util.json_text import to_json

_ROWS_AT_ONCE = 20_000
_FORMULA, _NEGATIVE_ID = re.compile(r"\s*[=+\-@]|[\t\r]"), re.compile(r"-[\w#.>\- ]*")
_ID_COLUMNS = {"arc", "from_arc", "to_arc", "movement", "movements", "yielding", "osm_ways", "osm_nodes"}
_ID_COLUMNS |= {"junction", "from_junction", "to_junction", "controller"}


def cache_folder(given: str | os.PathLike[str] | None) -> Path:
    """The folder that was asked for, or else the user's own."""
    import platformdirs

    return platformdirs.user_cache_path("citytraffic") if given is None else Path(given).expanduser()


@contextmanager
def staged(folder: str | os.PathLike[str]) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` when all of them are written."""
    target = Path(folder).expanduser()
    try:
        target.mkdir(parents=True, exist_ok=True)
        # Not mkdtemp: on Windows its files keep the folder's owner-only rights when they move.
        scratch = target / f".writing-{secrets.token_hex(6)}"
        scratch.mkdir()
        try:
            yield scratch
            written = sorted(scratch.iterdir())
            for file in written:
                if (old := target / file.name).exists():
                    old.open(
                        "r+b"
                    ).close()  # fails on a file that a spreadsheet holds, before any is replaced
            for file in written:
                file.replace(target / file.name)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise InputError(
            f"{error.filename or target}: cannot write here: {error.strerror or error}."
        ) from None


@contextmanager
def staged_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A scratch path that replaces `path` when it is written."""
    with staged(Path(path).parent) as scratch:
        yield scratch / Path(path).name


def write_side_by_side(*writers: Callable[[], object]) -> None:
    """Call the first here, and the rest on one more thread, which pays if they drop the GIL.

    After an error or Ctrl-C no more begin, and none is still writing when this returns.
    """
    pool = ThreadPoolExecutor(1)
    try:
        others = [pool.submit(writer) for writer in writers[1:]]
        writers[0]()
        for other in others:
            other.result()
    finally:
        pool.shutdown(cancel_futures=True)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write UTF-8 CSV as pandas would, in a fraction of its time.

    Text that a spreadsheet would run as a formula gets an apostrophe in front.
    """
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(_quoted(str(name)) for name in table.columns) + "\n")
        for first in range(0, len(table), _ROWS_AT_ONCE):
            part = table.iloc[first : first + _ROWS_AT_ONCE]
            rows = zip(*(_cells(column, name in _ID_COLUMNS) for name, column in part.items()), strict=True)
            file.write("".join([(",".join(row) or '""') + "\n" for row in rows]))


def _cells(column: pd.Series, are_ids: bool) -> list[str]:
    if column.dtype == np.float64:
        values = np.ascontiguousarray(column)
        cells = to_json(values).decode()[1:-1].replace("null", "").split(",")
        size = abs(values)  # Python writes an exponent where JSON need not, and JSON has no infinity
        for row in np.flatnonzero((size >= 1e15) | ((size < 1e-4) & (size > 0))).tolist():
            cells[row] = str(values[row])
        return cells
    codes, texts = column.astype("str").factorize()
    cells = texts.tolist()
    risky = [k for k, text in enumerate(cells) if _FORMULA.match(text)]
    if risky:
        words = {value for value in column.tolist() if isinstance(value, str)}  # not a negative number
        for k in risky:
            # JOSM's and SUMO's ids may start with a minus, and must still match.
            if cells[k] in words and not (are_ids and _NEGATIVE_ID.fullmatch(cells[k])):
                cells[k] = "'" + cells[k]
    return np.array([*map(_quoted, cells), ""], object)[codes].tolist()


def _quoted(text: str) -> str:
    plain = "," not in text and '"' not in text and "\n" not in text and "\r" not in text
    return text if plain else '"' + text.replace('"', '""') + '"'
