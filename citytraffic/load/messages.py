"""Watch or hold back the warnings of a part of the loading."""

from __future__ import annotations

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

logger = logging.getLogger("citytraffic")

#: The `extra` of a warning that is about this process, and not about the scenario.
PASSING = {"passing": True}
_lock = threading.Lock()


@contextmanager
def warnings_seen(*, passed_on: bool = True) -> Iterator[list[logging.LogRecord]]:
    """Collect this thread's warnings about the scenario, before any outer block can hold them back."""
    seen: list[logging.LogRecord] = []
    thread = threading.get_ident()

    def passes(record: logging.LogRecord) -> bool:
        passing = hasattr(record, "passing") or record.module == "compiled"
        if record.levelno < logging.WARNING or passing or threading.get_ident() != thread:
            return True
        seen.append(record)
        return passed_on

    with _lock:  # a new list each time, since another thread may be going through the old one
        logger.filters = [passes, *logger.filters]
    try:
        yield seen
    finally:
        with _lock:
            logger.filters = [each for each in logger.filters if each is not passes]


@contextmanager
def warnings_held() -> Iterator[list[logging.LogRecord]]:
    """Keep warnings back until the end, and give those that are then still in the list."""
    try:
        with warnings_seen(passed_on=False) as held:
            yield held
    finally:
        for record in held:
            logger.handle(record)
