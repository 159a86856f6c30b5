"""How time and memory grow with the city, the cores and the duration, and what the first run costs.

python benchmarks/scaling.py
"""

import tempfile
from pathlib import Path

from measure import RUN, city, job, measure


def step_s(summary: dict[str, float]) -> float:
    return summary["simulate_seconds"] * summary["time_step_s"] / summary["duration_s"]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        small = *RUN, "--out", folder / "small"
        first, second = (measure(*small, NUMBA_CACHE_DIR=str(folder / "cache")) for _ in range(2))
        said = ["Compiling" in run.output for run in (first, second)]
        print(
            f"compiling: {first.seconds - second.seconds:.1f} s; message on the first and second run: {said}"
        )

        measure(*small)
        rome = measure(*RUN, city("rome.osm.gz"), "--out", folder / "rome")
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
        one_s, two_s = job("sweeping", saved["rome"]).figures
        print(f"a sweep on two cores beside one: {one_s / two_s:.2f}")
        day = measure(*RUN, city("rome.osm.gz"), "--out", folder / "day", "--duration", 86_400)
        print(f"24 hours of Rome: {day.seconds:.1f} s, {day.megabytes:.0f} MB")


if __name__ == "__main__":
    main()
