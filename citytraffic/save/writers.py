"""Which files a scenario, a result and a comparison become."""

from __future__ import annotations

import json
import logging
import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from citytraffic.formats.saved.comparison_files import (
    BEFORE_FILE,
    COMPARISON_FILE,
    REVIEW_FILE,
    write_comparison,
)
from citytraffic.formats.saved.run_folder import (
    SCENARIO_FILE,
    SIGNALS_FILE,
    SUMMARY_FILE,
    rounded,
    write_lights,
    write_results,
    write_summary,
)
from citytraffic.formats.saved.scenario_file import write_scenario
from citytraffic.formats.signals_csv import signals_table
from citytraffic.model.scenario import Scenario
from citytraffic.model.signals import PlanError
from citytraffic.results.comparison import RunPair
from citytraffic.results.result import Result
from citytraffic.util.checks import InputError
from citytraffic.util.files import staged, staged_file, write_csv

if TYPE_CHECKING:
    from citytraffic.study.review import Review

logger = logging.getLogger("citytraffic")

#: Files that only some runs write, so that one from an earlier run could pass for this run's.
_OCCASIONAL = (
    "map.html",
    "fit.csv",
    "fit.png",
    "route.csv",
    "signals.add.xml",
    "model.utdf.csv",
    COMPARISON_FILE,
    BEFORE_FILE,
    "junctions.csv",
    "approaches.csv",
    "trips.csv",
    "review.txt",
    REVIEW_FILE,
)
_FILE_SUFFIXES = frozenset(
    {".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods", ".json", ".xml", ".parquet", ".nc", ".pkl"}
    | {".gpkg", ".geojson", ".shp", ".kml", ".kmz", ".graphml", ".osm", ".pbf", ".sumocfg"}
    | {
        ".html",
        ".htm",
        ".pdf",
        ".docx",
        ".png",
        ".jpg",
        ".jpeg",
        ".svg",
        ".gif",
        ".mp4",
        ".zip",
        ".gz",
        ".tar",
    }
)


@contextmanager
def _afterwards(job: Callable[[], None]) -> Iterator[None]:
    yield
    job()


def write(
    item: Scenario | Result | RunPair | Review,
    path: str | os.PathLike[str],
    *,
    map: bool,
    aside: Callable[[Callable[[], None]], AbstractContextManager[None]] = _afterwards,
) -> None:
    """The work of `save`. `aside` has a job done by the end of its block, which is half of a run's files."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"save takes the name of a file or folder as its path, not {type(path).__name__}.")
    if isinstance(item, Scenario) and Path(path).suffix.lower() == ".sumocfg":
        from citytraffic.save.for_sumo import write_for_sumo

        write_for_sumo(item, Path(path))
        return
    if isinstance(item, Scenario):
        if Path(path).suffix.lower() in _FILE_SUFFIXES - {".zip", ".csv", ".xml"}:
            logger.warning("%s is a zip file for citytraffic to load, whatever its name says.", path)
        with staged_file(path) as file:
            _write_scenario(item, file)
        return
    review = None
    if not isinstance(item, Result | RunPair):
        from citytraffic.study import review as reviews

        if isinstance(item, reviews.Review):
            review, item = item, item.comparison
    if not isinstance(item, Result | RunPair):
        raise InputError(f"save takes a Scenario, a Result or a Comparison, not {type(item).__name__}.")

    check_not_a_file_name(Path(path), "result" if isinstance(item, Result) else "comparison")
    if isinstance(item, RunPair):
        check_not_a_run(Path(path))

    def other_half() -> None:
        if isinstance(item, Result):
            write_lights(item, folder)
        if map:
            from citytraffic.view.maps import map_page

            (folder / "map.html").write_bytes(map_page(item).html().encode())

    with staged(path) as folder:
        logger.info("Writing the tables and the map" if map else "Writing the tables")
        if isinstance(item, Result):
            write_summary(item, folder)  # first, since both halves need its measures
        with aside(other_half):
            if isinstance(item, Result):
                _write_run(item, folder)
            else:
                _write_comparison(item, folder)
            if review:
                _write_review(review, folder)
        stale = [name for name in _OCCASIONAL if Path(path, name).exists() and not (folder / name).exists()]
    if stale:
        logger.warning("Left from an earlier run in %s: %s.", path, ", ".join(stale))


def check_not_a_file_name(folder: Path, kind: str) -> None:
    """Refuse to make a folder whose name asks for one file. `run.v2` and `scale-1.5` are fine."""
    if folder.suffix.lower() in _FILE_SUFFIXES and not folder.expanduser().is_dir():
        raise InputError(
            f"{folder}: a {kind} is saved as a folder, not as one file. Name a folder, such as {folder.stem}."
        )


def check_not_a_run(folder: Path) -> None:
    """A comparison holds the plans of its "after" side, which must not take the place of a run's."""
    if (folder.expanduser() / SUMMARY_FILE).exists():
        raise InputError(
            f"{folder}: it holds a run, whose scenario would be replaced. Choose another folder."
        )


def _write_scenario(scenario: Scenario, file: Path) -> None:
    if file.name.lower().endswith(".utdf.csv"):
        from citytraffic.formats.utdf.write import write_utdf

        write_utdf(scenario, file)
    elif file.suffix.lower() == ".csv":
        write_csv(signals_table(scenario.signals), file)
    elif file.suffix.lower() == ".xml":
        from citytraffic.formats.sumo.writing.programs import write_programs

        write_programs(scenario, file)
    else:
        write_scenario(scenario, file)


def _write_run(result: Result, folder: Path) -> None:
    write_results(result, folder)
    _write_programs(result.scenario, folder)
    if result.scenario.counts is not None and len(result.fit):
        from citytraffic.view.plots import fit

        write_csv(rounded(result.fit), folder / "fit.csv")
        fit(result).savefig(folder / "fit.png", dpi=150)


def _write_comparison(comparison: RunPair, folder: Path) -> None:
    write_comparison(comparison, folder)
    # The "after" side is the proposal, so the folder holds what is needed to run or install it.
    proposal = comparison.after.scenario
    for name in SIGNALS_FILE, SCENARIO_FILE:
        _write_scenario(proposal, folder / name)
    _write_programs(proposal, folder)
    write_scenario(comparison.before.scenario, folder / BEFORE_FILE)  # for a report


def _write_review(review: Review, folder: Path) -> None:
    (folder / "review.txt").write_text(review.text, "utf-8")
    (folder / REVIEW_FILE).write_text(json.dumps(review.summary, indent=2) + "\n", "utf-8")
    for name in "losers", "crossings", "protections":
        write_csv(rounded(getattr(review, name)), folder / f"review_{name}.csv")


def _write_programs(scenario: Scenario, folder: Path) -> None:
    for source, name in ("sumo", "signals.add.xml"), ("utdf", "model.utdf.csv"):
        if source in scenario.network.meta:
            try:
                _write_scenario(scenario, folder / name)
            except PlanError as error:  # such as an added signal; the run's other files are still good
                logger.warning("%s is not written. %s", name, error)
