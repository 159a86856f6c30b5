"""How time and memory grow with the city, the cores and the duration, and what the first run costs.

python benchmarks/scaling.py [EARLIER]

EARLIER is a checkout of an earlier release, to time its sweep beside ours.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

from measure import RUN, city, job, measure


def step_s(summary: dict[str, float]) -> float:
    return summary["simulate_seconds"] * summary["time_step_s"] / summary["duration_s"]


def sweeps(rome: Path, folder: Path, earlier: list[str]) -> None:
    """Each release sweeps the scenario that it makes of Rome."""
    rivals = {"ours": partial(job, "sweeping", rome), "on one core": partial(job, "sweeping", rome, 1)}
    for checkout in earlier:
        command = sys.executable, "-P", *RUN[1:], city("rome.osm.gz"), "--out", folder / "earlier"
        measure(*command, PYTHONPATH=checkout)
        rivals["earlier"] = partial(job, "sweeping", folder / "earlier/scenario.zip", PYTHONPATH=checkout)
    rounds = [[sweep().figures for sweep in rivals.values()] for _ in range(2)]
    best_s = dict(zip(rivals, map(min, zip(*rounds, strict=True)), strict=True))
    for name, seconds in best_s.items():
        print(f"a sweep of 64 timings, {name}: {seconds:.2f} s, {seconds / best_s['ours']:.2f} times ours")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        small = *RUN, "--out", folder / "small"
        first, second = (measure(*small, NUMBA_CACHE_DIR=str(folder / "cache")) for _ in range(2))
        said = ["Compiling" in run.output for run in (first, second)]
        print(
            f"compiling: {first.seconds - second.seconds:.1f} s; message on the first and second run: {said}"
        )

        answering = partial(job, "stepping", folder / "small/scenario.zip", 1, 1, "actuated")
        first, second = (answering(NUMBA_CACHE_DIR=str(folder / "cache")) for _ in range(2))
        print(f"compiling the controllers too: {first.seconds - second.seconds:.1f} s more")

        measure(*small)
        command = *RUN, city("rome.osm.gz"), "--out", folder / "rome"
        rome = min(measure(*command) for _ in range(3))
        pairs = [
            [measure(*command, "--cache", folder / f"kept{k}", CITYTRAFFIC_CACHE_MB="") for _ in range(2)]
            for k in range(3)
        ]
        first, second = map(min, zip(*pairs, strict=True))
        print(f"Rome again, from the cache: {second.seconds:.1f} s after {first.seconds:.1f} s")
        milan = measure(*RUN, city("milan.osm.pbf"), "--out", folder / "milan")
        for place, run in ("Rome", rome), ("Milan", milan):
            print(f"{place}, whole command: {run.seconds:.1f} s, {run.megabytes:.0f} MB")
        print(f"Milan beside Rome, whole command: {milan.seconds / rome.seconds:.1f}")

        saved = {place: folder / place / "scenario.zip" for place in ("rome", "milan")}
        warm = {place: job("stepping", file).figures for place, file in saved.items()}
        for place, summary in warm.items():
            floor = job("streaming", saved[place]).figures
            print(
                f"{place}: {summary['cells']:,} cells, {summary['simulate_seconds']:.2f} s an hour, "
                f"{step_s(summary) / summary['cells'] * 1e9:.2f} ns a cell-step; "
                f"a step takes {step_s(summary) * 1e6:.0f} µs, "
                f"and one pass over its {floor['bytes'] / 1e6:.1f} MB takes {floor['seconds'] * 1e6:.0f} µs"
            )
        per_cell = {place: step_s(summary) / summary["cells"] for place, summary in warm.items()}
        print(f"Milan beside Rome, per cell-step: {per_cell['milan'] / per_cell['rome']:.2f}")
        one, two = (job("stepping", saved["milan"], k).figures["simulate_seconds"] for k in (1, 2))
        print(f"Milan on two threads beside one: {one / two:.2f}")
        rounds = [
            [
                job("stepping", saved["rome"], 2, 1, x).figures["simulate_seconds"]
                for x in ("fixed", "actuated")
            ]
            for _ in range(3)
        ]
        fixed_s, actuated_s = map(min, zip(*rounds, strict=True))
        print(f"Rome, all actuated: {actuated_s:.3f} s, {actuated_s / fixed_s:.2f} times the fixed plans")
        sweeps(saved["rome"], folder, sys.argv[1:])
        day = measure(*RUN, city("rome.osm.gz"), "--out", folder / "day", "--duration", 86_400)
        print(f"24 hours of Rome: {day.seconds:.1f} s, {day.megabytes:.0f} MB")


if __name__ == "__main__":
    main()
