"""Where does a sweep gain by a pack of sixteen variants, in place of a pack of sixteen segments of one run?

python benchmarks/batches.py [MAP ...]
"""

import sys
import time
from unittest.mock import patch

from jobs import timings
from measure import city

import citytraffic as ct
from citytraffic.solver import batch

MAPS = (
    "arizona.osm",
    "esquilino.osm.pbf",
    "london.osm.pbf",
    "milton-keynes.osm.pbf",
    "rome.osm.gz",
    "portland.osm.pbf",
)


def sweep_s(scenario, most_cells):
    with patch.object(batch, "_MOST_CELLS", most_cells):
        began = time.perf_counter()
        table = ct.sweep(*timings(scenario), progress=False)
    assert not table["error"].any()
    return time.perf_counter() - began


def main():
    for source in sys.argv[1:] or [None, *map(city, MAPS)]:
        scenario = ct.load(source)
        rounds = [[sweep_s(scenario, most) for most in (0, len(scenario.cells))] for _ in range(3)]
        alone_s, together_s = map(min, zip(*rounds, strict=True))
        print(f"{len(scenario.cells):7,} cells: {alone_s:.2f} s one by one, {together_s:.2f} s in batches")


if __name__ == "__main__":
    main()
