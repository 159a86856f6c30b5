"""The default demand on every real map: how much traffic it carries, and whether that is stable.

python benchmarks/cities.py
"""

import logging
from dataclasses import replace

from measure import city

import citytraffic as ct


def main() -> None:
    logging.disable()
    print(
        "| map | trips an hour | vehicle-km an hour | km/h | waiting | growth | locked arcs | at 3 × demand |"
    )
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    for file in sorted(city("").glob("*.osm*"), key=lambda file: file.name):
        scenario = ct.load(file)
        first, both = (ct.simulate(scenario, hours * 3600, frame_interval=3600).summary for hours in (1, 2))
        crush = ct.simulate(replace(scenario, demand=scenario.demand.scaled(3)), 7200, frame_interval=3600)
        growth = both["vehicles_on_network"] / first["vehicles_on_network"] - 1
        print(
            f"| {scenario.title} | {scenario.demand.inflow_vph.sum():,.0f} | {first['vehicle_km']:,.0f} "
            f"| {first['mean_speed_kmh']:.0f} | {both['vehicles_waiting']:.0f} | {growth:+.1%} "
            f"| {both['gridlocked_arcs']} | {crush.summary['gridlocked_arcs']:,} |"
        )


if __name__ == "__main__":
    main()
