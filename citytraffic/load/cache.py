"""Built scenarios, kept on disk with the warnings that building them gave."""

from __future__ import annotations

import io
import json
import logging
import os
import time
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from citytraffic.load.keys import key_of
from citytraffic.load.messages import PASSING, warnings_seen
from citytraffic.util.checks import InputError, check_number

if TYPE_CHECKING:
    from citytraffic.model.scenario import Scenario

logger = logging.getLogger("citytraffic")

SIZE_VARIABLE = "CITYTRAFFIC_CACHE_MB"
#: Assumed: room for some twenty large cities.
_USUAL_MB = 500
#: Assumed: a scratch folder of this age belongs to a process that was killed.
_ABANDONED_S = 24 * 3600
_SCENARIO, _WARNINGS = "scenario.zip", "warnings.json"


@dataclass(frozen=True)
class ScenarioCache:
    """A folder of at most `most_bytes`. With `refresh`, what it holds is built again."""

    folder: Path
    most_bytes: float
    refresh: bool

    @classmethod
    def within(cls, cache: str | Path | None, refresh: bool) -> ScenarioCache:
        """The one beside the downloads."""
        from citytraffic.util.files import cache_folder

        most_mb = check_number(SIZE_VARIABLE, os.environ.get(SIZE_VARIABLE) or _USUAL_MB, 0, 1e9)
        try:
            return cls(cache_folder(cache or None) / "scenarios", most_mb * 1e6, refresh)
        except RuntimeError:  # the user has no home folder
            return cls(Path(), 0, refresh)

    def key(self, inputs: Any) -> str | None:
        """None if nothing is to be kept for them."""
        return key_of(inputs) if self.most_bytes else None

    def get(self, inputs: Any, build: Callable[[], Scenario]) -> Scenario:
        """What `build` gives and warns of. `inputs` is all that it depends on."""
        key = self.key(inputs)
        if not key:
            return build()
        entry = self.folder / f"{key}.zip"
        if not self.refresh and (kept := _read(entry)):
            return kept
        with warnings_seen() as records:
            scenario = build()
        # A silenced logger makes no records, and a file may have changed while it was read.
        if logger.isEnabledFor(logging.WARNING) and self.key(inputs) == key:
            with suppress(InputError, OSError):
                _write(entry, scenario, [record.getMessage() for record in records])
                self._trim()
        return scenario

    def _trim(self) -> None:
        """Remove the entries that were used longest ago."""
        import shutil

        entries = []
        for path in self.folder.iterdir():
            with suppress(FileNotFoundError):  # another process is trimming too
                status = path.stat()
                if path.match("[0-9a-f]" * 32 + ".zip"):
                    entries.append((status.st_mtime, status.st_size, path))
                elif path.match(".writing-*") and status.st_mtime < time.time() - _ABANDONED_S:
                    shutil.rmtree(path, ignore_errors=True)
        total = 0
        for _, size, path in sorted(entries, reverse=True):
            if size <= self.most_bytes:  # one that can never fit does not push out the others
                total += size
            if max(size, total) > self.most_bytes:
                path.unlink(missing_ok=True)


def _write(entry: Path, scenario: Scenario, warnings: list[str]) -> None:
    from citytraffic.formats.saved.scenario_file import scenario_bytes
    from citytraffic.util.files import staged_file

    with staged_file(entry) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        archive.writestr(_SCENARIO, scenario_bytes(scenario))
        archive.writestr(_WARNINGS, json.dumps(warnings))


def _read(entry: Path) -> Scenario | None:
    from citytraffic.formats.saved.scenario_file import scenario_from

    try:
        content = entry.read_bytes()
    except OSError:
        return None
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            scenario, warnings = scenario_from(archive.read(_SCENARIO)), json.loads(archive.read(_WARNINGS))
    except Exception:  # zipfile has an error of its own for almost every byte that can be wrong
        logger.warning("%s is damaged, so the scenario is built again.", entry, extra=PASSING)
        return None
    logger.info("Using the scenario in the cache")
    with suppress(OSError):
        os.utime(entry)
    for message in warnings:
        logger.warning("%s", message)
    return scenario
