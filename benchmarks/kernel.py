"""The kernel beside the plain numpy version of the same scheme, on Rome with its signals.

python benchmarks/kernel.py [MAP]
"""

import os
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import citytraffic as ct
from citytraffic.solver.clock import Clock
from citytraffic.solver.reference import Reference


def main() -> None:
    source = sys.argv[1] if len(sys.argv) > 1 else Path(os.environ["CITYTRAFFIC_DATA"], "osm/rome.osm.gz")
    scenario = replace(ct.load(source), duration_s=3600)
    ct.simulate(scenario, 60)
    result = min((ct.simulate(scenario, threads=1) for _ in range(5)), key=lambda run: run.simulate_seconds)
    clock = Clock(0, result.time_step_s, round(3600 / result.time_step_s))

    began = time.perf_counter()
    density = Reference(scenario, clock).run()
    numpy_s = time.perf_counter() - began

    work, cells = len(density) * clock.steps, len(density)
    print(f"{cells:,} cells, {clock.steps:,} steps, {len(scenario.signals)} controllers")
    for name, seconds in ("simulate", result.simulate_seconds), ("numpy", numpy_s):
        print(f"{name:>9}: {seconds:6.3f} s, {work / seconds / 1e6:6.1f} million cell-steps a second")
    print(f"    ratio: {numpy_s / result.simulate_seconds:.1f}")
    print(f"largest difference at the end: {np.abs(density - result.totals.final_vpkm).max():.2g} veh/km")


if __name__ == "__main__":
    main()
