"""The command line: arguments and messages."""

from __future__ import annotations

import json
import logging
import re
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import citytraffic as ct
from citytraffic.cli import console
from citytraffic.cli.counts import counts
from citytraffic.cli.folders import check_folder, written
from citytraffic.cli.optimize import optimize
from citytraffic.cli.options import (
    MAP_OPTIONS,
    TRAFFIC_OPTIONS,
    Heading,
    Loader,
    NoMap,
    Out,
    Scheme,
    option,
    with_scenario,
)
from citytraffic.cli.process import on_another_core, quick_exit, take_over
from citytraffic.cli.report import report as write_report
from citytraffic.cli.signals import bands, signals_template
from citytraffic.util.times import seconds_or_time

app = typer.Typer(
    help="Traffic simulation and signal timing on real street maps.",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


Route = Annotated[
    list[str] | None,
    option("STREET", "Give the travel time along this street. Repeat it to turn into others."),
]

#: Minute means hardly move under steady demand, so a map also gets the last minutes in short steps.
_DETAIL_S, _DETAIL_STEP_S, _DETAIL_CELLS = 180, 4, 100_000


@app.command()
@with_scenario(*TRAFFIC_OPTIONS, *MAP_OPTIONS)
def run(
    load: Loader,
    out: Out = Path("results"),
    scheme: Scheme = None,
    detail: Annotated[
        str | None, option("START,END,STEP", "Times of day to record in steps of STEP seconds.")
    ] = None,
    route: Route = None,
    heading: Heading = None,
    no_map: NoMap = False,
) -> None:
    """Simulate a district, and write its map and tables."""
    from citytraffic.formats.saved.scenario_file import encoded_once
    from citytraffic.save.writers import write

    if heading is not None and not route:
        raise ct.InputError("A heading needs a route.")
    check_folder(out)
    fine: Any = detail and tuple(seconds_or_time("The detail", part) for part in detail.split(","))
    chosen: Any = scheme or "local"
    with console.progress() as report, encoded_once():
        scenario = load()
        if route:
            from citytraffic.routing.itinerary import route_rows

            route_rows(scenario.network, route, heading)  # refuses a wrong one before the wait for the run
        end_s = scenario.start_s + scenario.duration_s
        lively = scenario.signals and scenario.duration_s > 2 * _DETAIL_S
        if not fine and lively and len(scenario.cells) <= _DETAIL_CELLS:
            fine = end_s - _DETAIL_S, end_s, _DETAIL_STEP_S
        logging.getLogger("citytraffic").info("Simulating")
        result = ct.simulate(scenario, scheme=chosen, detail=fine or None, progress=report)
        drive = [console.route_summary(ct.travel_time(result, route, heading=heading))] if route else []
        write(result, out, map=not no_map, aside=on_another_core)
    console.say("\n".join([console.run_summary(result), *drive, written(out, no_map)]))


app.command()(optimize)


@app.command()
def compare(
    run_a: Annotated[Path, Argument(help="The folder of the run before the change.")],
    run_b: Annotated[Path, Argument(help="The folder of the run after it.")],
    out: Out,
    route: Route = None,
    heading: Heading = None,
    no_map: NoMap = False,
) -> None:
    """Show who gains and who loses between two runs."""
    check_folder(out, for_comparison=True)
    with console.progress() as report:
        comparison = ct.compare(run_a, run_b, route=route or None, heading=heading, progress=report)
        ct.save(comparison, out, map=not no_map)
    console.say(f"{console.comparison_summary(comparison)}\n{written(out, no_map)}")


app.command()(write_report)


@app.command()
def edit(
    source: Annotated[Path, Argument(help="A saved scenario, or the folder of a run.")],
    changes: Annotated[Path, Argument(help="A table with a row for each edit.")],
    out: Annotated[Path, Option(metavar="FILE", help="The scenario to write, such as after.zip.")],
) -> None:
    """Make the edits that a table lists, and save the new scenario."""
    file = source / "scenario.zip" if source.is_dir() else source
    if not file.is_file():
        raise ct.InputError(
            f"{file}: there is no such file. Give a scenario.zip that `citytraffic run` wrote."
        )
    if out.resolve() in (file.resolve(), changes.resolve()):
        raise ct.InputError(f"{out}: it is an input, which would be replaced. Choose another name.")
    with console.progress():
        scenario = ct.edit.apply_changes(ct.load(file), changes)
        ct.save(scenario, out)
    console.say(f"{scenario.demand.description}\nWrote {out}.")


app.command()(counts)


@app.command()
@with_scenario(*MAP_OPTIONS)
def counts_template(
    load: Loader,
    out: Annotated[Path, Option(metavar="FILE", help="A .csv or .xlsx file, or a folder.")] = Path(
        "counts.csv"
    ),
) -> None:
    """Write a sheet of the junctions' turns, ready for counts. The most telling come first."""
    file = out / "counts.csv" if out.is_dir() or not out.suffix else out
    if file.exists():
        raise ct.InputError(
            f"{file}: the file exists, and may hold counts. Remove it or choose another name."
        )
    with console.progress():
        ct.counts_template(load(), file)
    console.say(f"Wrote {file}. Fill in its volume column, and pass it to --counts.")


app.command()(signals_template)
app.command()(bands)


@app.command()
@with_scenario(*TRAFFIC_OPTIONS, *MAP_OPTIONS)
def export(
    load: Loader,
    out: Annotated[Path, Option(metavar="FILE", help="A .sumocfg file, or a folder.")] = Path("city.sumocfg"),
) -> None:
    """Write a district's network, signals and vehicles for SUMO."""
    from citytraffic.formats.sumo.running import find

    file = out / "city.sumocfg" if out.is_dir() or not out.suffix else out
    if file.suffix.lower() != ".sumocfg":
        raise ct.InputError(f"{file}: export writes SUMO's files, so the name must end in .sumocfg.")
    find("netconvert")
    with console.progress():
        ct.save(load(), file)
    console.say(f"Wrote {file} and its three files. Run it with: sumo-gui -c {file}")


@app.command()
def paper(
    case: Annotated[
        str,
        Argument(
            help="merge, merge_varying, diverge_as_printed, diverge_with_queue, cross, accident or rome."
        ),
    ],
    scheme: Scheme = None,
    as_json: Annotated[bool, Option("--json", help="Print the figures as one JSON object.")] = False,
    out: Annotated[
        Path | None, option("DIR", "The folder for the plots: paper, or none with --json.")
    ] = None,
) -> None:
    """Reproduce an experiment of Bretti, Briani and Cristiani's paper."""
    chosen: Any = scheme
    with console.progress():
        experiment = ct.paper.run_case(case, scheme=chosen)
        files = experiment.save(out or "paper") if out or not as_json else []
    if as_json:
        print(json.dumps(experiment.to_dict()))
    else:
        console.say(f"{experiment}\nWrote {', '.join(map(str, files))}.")


def main(args: list[str] | None = None) -> None:
    """Run the command line. Bad input exits with 2."""
    words = sys.argv[1:] if args is None else args
    if args is None:
        take_over()
    try:
        # A box west of Greenwich starts with a minus, and would be taken for an option.
        app(
            [f" {word}" if re.match(r"-[\d.]+\s*,", word) else word for word in words],
            prog_name="citytraffic",
        )
    except ct.InputError as error:
        console.say(f"Error: {error}", error=True)
        sys.exit(2)


def command() -> None:
    """The `citytraffic` program."""
    with quick_exit():
        main()
