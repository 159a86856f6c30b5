"""Save scenarios and results."""

from __future__ import annotations

import logging
import os
from pathlib import Path

from citytraffic.formats.files import staged, staged_file
from citytraffic.formats.results import write_results
from citytraffic.formats.scenario_file import write_scenario
from citytraffic.model.checks import InputError
from citytraffic.model.result import Result
from citytraffic.model.scenario import Scenario

logger = logging.getLogger("citytraffic")


def save(item: Scenario | Result, path: str | os.PathLike[str], *, map: bool = True) -> None:
    """Save a scenario as one file that `load` opens, or a result as a folder of files.

    Earlier files are replaced only when all the new ones are written.
    """
    if isinstance(item, Scenario):
        with staged_file(path) as file:
            write_scenario(item, file)
    elif isinstance(item, Result):
        with staged(path) as folder:
            _write_run(item, folder, map)
        if not map and Path(path, "map.html").exists():
            logger.warning("%s is from an earlier run.", Path(path, "map.html"))
    else:
        raise InputError(f"save takes a Scenario or a Result, not {type(item).__name__}.")


def _write_run(result: Result, folder: Path, with_map: bool) -> None:
    logger.info("Writing the tables")
    write_results(result, folder)
    if with_map:
        from citytraffic.view.maps import explore

        logger.info("Drawing the map")
        explore(result).save(folder / "map.html")
