"""The command line: arguments and messages."""

from __future__ import annotations

import re
import sys
from pathlib import Path
from typing import Annotated

import typer

import citytraffic as ct

app = typer.Typer(
    add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False
)


@app.callback()
def _root() -> None:
    """Traffic simulation and signal timing on real street maps."""


@app.command()
def run(
    out: Annotated[Path, typer.Option()],
    source: Annotated[str | None, typer.Argument()] = None,
    duration: float | None = None,
    cell_size: float | None = None,
    demand_scale: float = 1.0,
    no_map: Annotated[bool, typer.Option("--no-map")] = False,
    overpass_url: str | None = None,
    nominatim_url: str | None = None,
    cache: Path | None = None,
) -> None:
    """Simulate a district."""
    from citytraffic import console

    with console.progress() as report:
        scenario = ct.load(
            source,
            cell_size=cell_size,
            demand_scale=demand_scale,
            overpass_url=overpass_url,
            nominatim_url=nominatim_url,
            cache=cache,
        )
        result = ct.simulate(scenario, duration, progress=report)
        ct.save(result, out, map=not no_map)
    console.say(console.run_summary(result))


def main(args: list[str] | None = None) -> None:
    """Run the command line. Bad input exits with 2."""
    # A box west of Greenwich starts with a minus, and would be taken for an option.
    words = [
        f" {word}" if re.match(r"-[\d.]+\s*,", word) else word
        for word in (sys.argv[1:] if args is None else args)
    ]
    try:
        app(words, prog_name="citytraffic")
    except ct.InputError as error:
        from citytraffic.console import say

        say(f"Error: {error}", error=True)
        sys.exit(2)
