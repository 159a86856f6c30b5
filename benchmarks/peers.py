"""citytraffic, SUMO and UXsim on one map with the same number of trips, in turns.

python benchmarks/peers.py [--map FILE.osm.gz] [--trips 16000] [--rounds 3]
"""

import argparse
import os
import tempfile
import xml.etree.ElementTree as ET
from pathlib import Path
from typing import NamedTuple

import sumo
from measure import RUN, Measure, city, job, measure

os.environ["SUMO_HOME"] = sumo.SUMO_HOME
QUIET = "--no-warnings", "--xml-validation", "never"
#: What SUMO's own import wizard sets, for cars alone.
IMPORT = (
    *("--geometry.remove", "--ramps.guess", "--junctions.join", "--remove-edges.isolated"),
    *("--tls.guess-signals", "--tls.discard-simple", "--tls.join", "--keep-edges.by-vclass", "passenger"),
)


class Row(NamedTuple):
    stepping_s: float
    whole_s: float
    megabytes: float
    vehicle_km: float


def tool(name: str, *arguments: object) -> Measure:
    return measure(Path(sumo.SUMO_HOME, "bin", name), *QUIET, *arguments)


def convert(source: Path, folder: Path) -> Measure:
    return tool("netconvert", "--osm-files", source, "-o", folder / "net.xml", *IMPORT)


def route(folder: Path, trips: str, routes: str) -> Measure:
    files = (
        "-n",
        folder / "net.xml",
        "-r",
        folder / trips,
        "-o",
        folder / routes,
        "--alternatives-output",
        "NUL",
    )
    return tool("duarouter", *files, "--routing-algorithm", "CH", "--ignore-errors", "--no-step-log")


def run_sumo(folder: Path, set_up: list[Measure], *options: str) -> Row:
    files = (
        "-n",
        folder / "net.xml",
        "-r",
        folder / "routes.xml",
        "--statistic-output",
        folder / "figures.xml",
    )
    figures = "--duration-log.statistics", "--tripinfo-output", "NUL", "--tripinfo-output.write-unfinished"
    run = tool("sumo", *files, "--end", 3600, "--no-step-log", "--time-to-teleport", 60, *figures, *options)
    statistics = ET.parse(folder / "figures.xml")
    trips = statistics.find("vehicleTripStatistics").attrib
    return Row(
        float(statistics.find("performance").get("clockDuration")),
        sum(step.seconds for step in (*set_up, run)),
        max(step.megabytes for step in (*set_up, run)),
        float(trips["count"]) * float(trips["routeLength"]) / 1000,
    )


def one_round(source: Path, folder: Path, scale: float, microscopic: bool) -> dict[str, Row]:
    whole = measure(*RUN, source, "--out", folder / "again", "--demand-scale", scale)
    rows = {}
    for name, threads in ("citytraffic", 2), ("citytraffic, stepping on one thread", 1):
        warm = job("stepping", folder / "ours/scenario.zip", threads, scale).figures
        rows[name] = Row(warm["simulate_seconds"], whole.seconds, whole.megabytes, warm["vehicle_km"])
    set_up = [convert(source, folder), route(folder, "trips.xml", "routes.xml")]
    rows["SUMO mesoscopic"] = run_sumo(folder, set_up, "--mesosim", "--meso-junction-control")
    if microscopic:
        rows["SUMO microscopic"] = run_sumo(folder, set_up, "--ignore-junction-blocker", "10")
    run = min(
        (job("uxsim", folder, threads) for threads in (1, 2)), key=lambda x: x.figures["simulate_seconds"]
    )
    rows["UXsim C++"] = Row(
        run.figures["simulate_seconds"], run.seconds, run.megabytes, run.figures["vehicle_km"]
    )
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--map", type=Path, help="OpenStreetMap XML, which SUMO reads; by default Rome")
    parser.add_argument("--trips", type=int, default=16_000)
    parser.add_argument(
        "--rounds", type=int, default=3, help="the slow microscopic run is in the first alone"
    )
    parser.add_argument("--no-micro", action="store_true", help="leave that run out")
    options = parser.parse_args()
    source = options.map or city("rome.osm.gz")

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        measure(*RUN, source, "--out", folder / "ours")
        convert(source, folder)
        scale = job("draw_trips", folder, options.trips).figures
        route(folder, "drawn.xml", "routable.xml")
        print(
            f"{job('keep_trips', folder, options.trips).figures:,} trips in an hour, best of {options.rounds}"
        )
        rounds = [
            one_round(source, folder, scale, k == 0 and not options.no_micro) for k in range(options.rounds)
        ]

    best = {
        name: Row(*map(min, zip(*(rows[name] for rows in rounds if name in rows), strict=True)))
        for name in rounds[0]
    }
    ours = best["citytraffic"]
    print("| simulator | stepping, s | × ours | whole job, s | ours ÷ it | peak MB | vehicle-km |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for name, row in best.items():
        print(
            f"| {name} | {row.stepping_s:.2f} | {row.stepping_s / ours.stepping_s:.1f} | {row.whole_s:.1f} "
            f"| {ours.whole_s / row.whole_s:.2f} | {row.megabytes:.0f} | {row.vehicle_km:,.0f} |"
        )


if __name__ == "__main__":
    main()
