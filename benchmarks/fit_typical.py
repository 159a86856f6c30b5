"""Fit the rates of `demand/typical.py` to counts, and judge each city by rates that it did not set.

python benchmarks/fit_typical.py

It also shows what each part of the estimate is worth, by leaving it out.
"""

import logging
import os
from dataclasses import replace
from functools import partial
from unittest.mock import patch

import numpy as np
from field_sites import COUNTED, estimate, score, simulated_at, sites
from scipy.optimize import least_squares

import citytraffic as ct
from citytraffic.demand import peak_hour
from citytraffic.demand.trip_ends import trip_ends
from citytraffic.demand.typical import RATES, Rates, streets_of, typical_vph
from citytraffic.load.traffic import estimated
from citytraffic.model.counts import GOOD_GEH, geh, members
from citytraffic.model.network import Network


class City:
    def __init__(self, name: str) -> None:
        self.network = network = estimate(name).network
        self.sites, self._street = sites(name, network), streets_of(network)
        self.counted = self.sites["counted_vph"].to_numpy()
        self._on = members(network.arcs.index, self.sites.get("from_arc", self.sites["arcs"]))
        self._tide = trip_ends(network, np.ones(len(network.arcs)), "am").typical

    def typical(self, rates: Rates) -> np.ndarray:
        """The typical flow of the morning at each site."""
        return self._on @ (self._tide * typical_vph(self.network, self._street, rates))

    def show(self, title: str, network: Network | None = None) -> None:
        """Estimate and run the city again, and print how it meets its counts."""
        result = ct.simulate(estimated(network or self.network), frame_interval=3600)
        geh, _, rank, _ = score(simulated_at(self.sites, result), self.counted)
        print(f"  {title}: median GEH {geh:.1f}, rank correlation {rank:.2f}", flush=True)


def fitted(cities: list[City]) -> Rates:
    """The rates with the least GEH, where a large one counts in proportion and not as its square."""

    def errors(logs: np.ndarray) -> np.ndarray:
        return np.concatenate([geh(city.typical(Rates(*np.exp(logs))), city.counted) for city in cities])

    best = least_squares(errors, np.log(RATES), loss="soft_l1", f_scale=GOOD_GEH)
    return Rates(*np.exp(best.x).round(2).tolist())


def main() -> None:
    logging.disable()
    cities = {name: City(name) for name in COUNTED}
    print(f"Toronto and Tempe give {fitted([cities['Toronto'], cities['Tempe']])}")
    for name, city in cities.items():
        rates = fitted([other for other in cities.values() if other is not city])
        print(f"{name}: the others give {rates}")
        with patch.object(peak_hour, "typical_vph", partial(typical_vph, rates=rates)):
            city.show("with those")
        geh, _, rank, _ = score(city.typical(RATES), city.counted)
        print(f"  the typical flow alone: median GEH {geh:.1f}, rank correlation {rank:.2f}")
        with patch.object(peak_hour, "reweighted", lambda paths, _: paths):
            city.show("routes alone")
        if city.network.arcs["homes"].notna().any():
            arcs = city.network.arcs.assign(homes=np.nan, jobs=np.nan)
            city.show("without land use", replace(city.network, arcs=arcs))


if __name__ == "__main__":
    os.environ["CITYTRAFFIC_CACHE_MB"] = "0"  # every scenario is built, and none is kept
    main()
