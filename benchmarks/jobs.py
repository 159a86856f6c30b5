"""The parts of `peers.py` and `scaling.py` that run in processes of their own. Each prints its figures."""

import json
import sys
import time
import xml.etree.ElementTree as ET
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

HOUR = 3600


def stepping(file: str, threads: str = "1", scale: str = "1", mode: str = "fixed") -> Any:
    """The best of five warm calls of `simulate`."""
    import citytraffic as ct

    scenario = ct.load(file, demand_scale=float(scale))
    scenario = replace(scenario, signals=tuple(plan.run_as(mode) for plan in scenario.signals))
    ct.simulate(scenario, 60)
    runs = (ct.simulate(scenario, HOUR, threads=int(threads)) for _ in range(5))
    return min(runs, key=lambda run: run.simulate_seconds).summary


def timings(scenario: Any) -> Any:
    """The arguments of a sweep over 64 timings of the largest signal, in any release."""
    import citytraffic as ct

    largest = max(scenario.signals, key=lambda plan: len(scenario.network.controlled[plan.controller]))
    grid = {"cycle_s": range(120, 160, 5), "offset_s": range(0, 80, 10)}
    return partial(ct.edit.set_timing, scenario, largest.controller), grid


def sweeping(file: str, workers: str = "2") -> Any:
    """Seconds for that sweep, once the solver is loaded."""
    import citytraffic as ct

    scenario = ct.load(file)
    ct.sweep(*timings(scenario), duration=60, progress=False)
    with ThreadPoolExecutor(int(workers)) as pool:
        began = time.perf_counter()
        assert not ct.sweep(*timings(scenario), executor=pool, progress=False)["error"].any()
        return time.perf_counter() - began


def streaming(file: str) -> Any:
    """The bytes that a step touches, and how fast one core can just read and write arrays of that size."""
    import citytraffic as ct
    from citytraffic.solver.clock import Clock
    from citytraffic.solver.local import LocalStepper
    from citytraffic.solver.stepper import Conditions

    scenario = ct.load(file)
    stepper = LocalStepper(scenario, Clock(0, 0.5, 1), "float32")
    stepper.configure(Conditions(0, scenario.signals, scenario.open_share(0)))
    own = stepper.arguments
    parts = own.cells, own.roads, own.outlets, own.diagrams, own.wiring, own.rules.gaps
    size = sum(array.nbytes for part in parts for array in part)
    values, best = np.zeros(size // 4, np.float32), np.inf
    for _ in range(200):
        began = time.perf_counter()
        np.add(values, 1, out=values)
        best = min(best, time.perf_counter() - began)
    return {"bytes": size, "seconds": best}


def draw_trips(folder: str, count: str) -> Any:
    """Draw trips from our demand, between the SUMO edges nearest to their ends. Spares allow for losses."""
    import shapely
    import sumolib

    import citytraffic as ct

    scenario, net = ct.load(Path(folder, "ours/scenario.zip")), sumolib.net.readNet(f"{folder}/net.xml")
    edges = [edge for edge in net.getEdges() if edge.allows("passenger")]
    lanes = shapely.STRtree([shapely.LineString(edge.getLane(0).getShape()) for edge in edges])
    lines = scenario.network.arcs["geometry"].to_numpy()
    behind, ahead = (
        np.array(
            [
                complex(*net.convertLonLat2XY(p.x, p.y))
                for p in shapely.line_interpolate_point(lines, at, normalized=True)
            ]
        )
        for at in (0.45, 0.55)
    )
    kerb = (-3j if scenario.network.drive_on == "right" else 3j) * np.exp(1j * np.angle(ahead - behind))
    middle = (behind + ahead) / 2 + kerb
    edge_of = [edges[k].getID() for k in lanes.nearest(shapely.points(middle.real, middle.imag))]

    paths, random = scenario.demand.paths, np.random.default_rng(0)
    drawn = random.choice(len(paths), 2 * int(count), p=paths.flow_vph / paths.flow_vph.sum())
    trips = ET.Element("routes")
    for k, (origin, destination) in enumerate(
        zip(paths.origin[drawn], paths.destination[drawn], strict=True)
    ):
        ends = {"from": edge_of[origin], "to": edge_of[destination]}
        ET.SubElement(trips, "trip", ends, id=f"{k}_{origin}_{destination}", depart="0")
    ET.ElementTree(trips).write(Path(folder, "drawn.xml"))
    return int(count) / paths.flow_vph.sum()


def keep_trips(folder: str, count: str) -> Any:
    """Spread the first trips that SUMO could route over the hour, and write them for both peers."""
    import citytraffic as ct

    routed = {vehicle.get("id") for vehicle in ET.parse(Path(folder, "routable.xml")).iter("vehicle")}
    kept = [trip for trip in ET.parse(Path(folder, "drawn.xml")).iter("trip") if trip.get("id") in routed]
    trips = ET.Element("routes")
    for k, trip in enumerate(kept[: int(count)]):
        trip.attrib.update(depart=f"{k * HOUR / int(count):.2f}", departLane="best", departSpeed="max")
        trips.append(trip)
    ET.ElementTree(trips).write(Path(folder, "trips.xml"))

    # UXsim gets our imported network and plans for nothing, and moves five vehicles as one.
    scenario = ct.load(Path(folder, "ours/scenario.zip"))
    arcs, movements = scenario.network.arcs, scenario.network.movements
    signals, greens = {}, {}
    for plan in scenario.signals:
        stages = [phase for phase in plan.phases if phase.kind == "green"]
        seconds = [phase.duration_s for phase in stages] + [plan.cycle_s - sum(p.duration_s for p in stages)]
        for k, phase in enumerate(stages):
            for junction, arc in movements.loc[list(phase.movements), ["junction", "from_arc"]].to_numpy():
                signals[junction] = seconds
                greens.setdefault(arc, set()).add(k)
    columns = ["from_junction", "to_junction", "length_m", "speed_kmh", "lanes"]
    platoons = []
    for trip in list(trips)[::5]:
        origin, destination = map(int, trip.get("id").split("_")[1:])
        platoons.append(
            (
                arcs["from_junction"].iloc[origin],
                arcs["to_junction"].iloc[destination],
                float(trip.get("depart")),
            )
        )
    world = {
        "nodes": [(name, signals.get(name, [0])) for name in scenario.network.junctions.index],
        "links": [(*row, sorted(greens.get(row[0], {0}))) for row in arcs[columns].itertuples()],
        "platoons": platoons,
    }
    Path(folder, "uxsim.json").write_text(json.dumps(world))
    return len(trips)


def uxsim(folder: str, threads: str) -> Any:
    """UXsim's C++ engine with its log off and its routes chosen once, as for the others."""
    from uxsim import World

    given = json.loads(Path(folder, "uxsim.json").read_text())
    quiet = {
        "print_mode": 0,
        "save_mode": 0,
        "threads": int(threads),
        "vehicle_logging_timestep_interval": -1,
    }
    world = World(cpp=True, tmax=HOUR, deltan=5, random_seed=0, duo_update_time=2 * HOUR, **quiet)
    for name, signal in given["nodes"]:
        world.addNode(name, 0, 0, signal=signal)
    for name, start, end, length_m, speed_kmh, lanes, group in given["links"]:
        road = {"free_flow_speed": speed_kmh / 3.6, "number_of_lanes": int(lanes), "signal_group": group}
        world.addLink(name, start, end, length_m, **road)
    for origin, destination, time_s in given["platoons"]:
        world.addVehicle(origin, destination, time_s)
    world.finalize_scenario()
    # The first step finds all the routes, which is set-up. The engine's own loop leaves out the analysis.
    world._cpp_world.main_loop(-1.0, 0.0)
    began = time.perf_counter()
    world._cpp_world.main_loop(-1.0, float(HOUR))
    seconds = time.perf_counter() - began
    km = sum(link.cum_departure[-1] * link.length for link in world.LINKS) / 1000
    return {"simulate_seconds": seconds, "vehicle_km": km}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
