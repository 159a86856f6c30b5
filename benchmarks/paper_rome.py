"""The paper's `rome` case beside the 0.5 s that the paper reports, and beside the plain numpy version.

python benchmarks/paper_rome.py
"""

import platform
import time
from pathlib import Path

import citytraffic as ct
from citytraffic import paper
from citytraffic.solver.clock import Clock
from citytraffic.solver.reference import Reference

PAPER_S = 0.5


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.split(":")[1].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor() or platform.machine())


def main() -> None:
    scenario = paper.run_case("rome").scenario
    clock = Clock(0, 2.5, 1080)
    seconds = {"paper, C++": PAPER_S}
    for scheme in "local", "global", "classical":
        runs = (ct.simulate(scenario, scheme=scheme, time_step=clock.dt, dtype="float64") for _ in range(8))
        seconds[scheme] = min(run.simulate_seconds for run in runs)
    began = time.perf_counter()
    Reference(scenario, clock).run()
    seconds["local, numpy"] = time.perf_counter() - began

    print(f"{len(scenario.cells):,} cells, {clock.steps:,} steps, float64, one thread, compiled beforehand")
    for name, taken in seconds.items():
        print(f"{name:>13}: {taken:6.3f} s, {taken / PAPER_S:5.2f} of the paper's time")
    print(
        f"The machines differ: the paper's was an Intel i3 at 2.27 GHz, and this one is {processor()}.\n"
        "The networks differ too: ours is a stand-in of the same size. So this does not rank the programs."
    )


if __name__ == "__main__":
    main()
