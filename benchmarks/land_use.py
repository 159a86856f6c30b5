"""What reading buildings and land use costs, and the part of its bounding box that a building covers.

python benchmarks/land_use.py
"""

import os
import time
from pathlib import Path
from unittest import mock

import numpy as np
import osmium
import shapely

from citytraffic.osm import build
from citytraffic.osm.land_use import weigh_land_use
from citytraffic.osm.sources import pbf
from citytraffic.osm.sources.read import read_file
from citytraffic.osm.sources.sites import SiteCollector

FOLDER = Path(os.environ["CITYTRAFFIC_DATA"], "osm")


def box_fill(path):
    factory, lines = osmium.geom.WKBFactory(), []
    for way in osmium.FileProcessor(path).with_locations().with_filter(osmium.filter.KeyFilter("building")):
        if (
            way.is_way()
            and way.is_closed()
            and len({(node.x, node.y) for node in way.nodes}) > 2
            and all(node.location.valid() for node in way.nodes)
        ):
            lines.append(factory.create_linestring(way.nodes))
    outlines = shapely.build_area(shapely.from_wkb(np.array(lines, object)))
    return shapely.area(outlines).sum() / shapely.area(shapely.envelope(outlines)).sum()


def timed(function, spent_s):
    def wrapper(*args):
        started = time.process_time()
        found = function(*args)
        spent_s.append(time.process_time() - started)
        return found

    return wrapper


def main():
    build.build_network(read_file(FOLDER / "esquilino.osm.pbf"))  # the libraries load
    for name in "esquilino", "london", "tempe", "milan":
        path, own_s, started = FOLDER / f"{name}.osm.pbf", [], time.process_time()
        passes = [timed(step, own_s) if step is weigh_land_use else step for step in build.PASSES]
        with (
            mock.patch.object(build, "PASSES", passes),
            mock.patch.object(pbf, "_read_outlines", timed(pbf._read_outlines, own_s)),
            mock.patch.object(SiteCollector, "finish", timed(SiteCollector.finish, own_s)),
        ):
            network = build.build_network(read_file(path))
        line = (
            f"{name}, {network}: {sum(own_s):.1f} of {time.process_time() - started:.1f} s of processor time"
        )
        # Milan's file has lost nearly all its buildings.
        print(line + (f"; buildings cover {box_fill(path):.2f} of their boxes" if name != "milan" else ""))


if __name__ == "__main__":
    os.environ["CITYTRAFFIC_CACHE_MB"] = "0"  # every scenario is built, and none is kept
    main()
