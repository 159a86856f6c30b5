"""The turns of a network, as a sheet to write counts into."""

from __future__ import annotations

import pandas as pd

from citytraffic.demand.calibration.priorities import most_telling
from citytraffic.model.counts import count_label
from citytraffic.model.labels import approach_points
from citytraffic.model.scenario import Scenario
from citytraffic.model.turns import TURNS
from citytraffic.util.checks import InputError


def template_table(scenario: Scenario) -> pd.DataFrame:
    """A row for each turn where roads meet.

    The junctions whose counts would tell most come first, then the other signals, then the rest by name.
    """
    network = scenario.network
    arcs, movements, i, j = network.arcs, network.movements, network.from_row, network.to_row
    # A restriction may need two arcs for one road, which a surveyor cannot tell apart.
    road = arcs["osm_nodes"].mask(arcs["osm_nodes"] == "", arcs.index.to_series()).factorize()[0]
    names, junctions = arcs["name"].to_numpy(object), network.junctions.loc[movements["junction"]]
    table = pd.DataFrame(
        {
            "junction": movements["junction"].to_numpy(),
            "lon": junctions["lon"].to_numpy(),
            "lat": junctions["lat"].to_numpy(),
            "from_street": names[i],
            "approach": [count_label(45 * point, "") for point in approach_points(network)[i]],
            "turn": pd.Categorical(movements["turn"], TURNS),
            "to_street": names[j],
            "movement": movements.index,
            "unlit": junctions["control"].to_numpy() != "signal",
            "bearing": (movements["bearing"].to_numpy() + 22.5) % 360,
            "source": road[i],
            "target": road[j],
        }
    )
    twins = table.duplicated(["source", "target"], keep=False)
    table.loc[twins, "movement"] = table[twins].groupby(["source", "target"])["movement"].transform(" ".join)
    table = table.drop_duplicates(["source", "target"])
    choice = table.duplicated("source", keep=False) | table.duplicated("target", keep=False)
    table = table[choice.groupby(table["junction"]).transform("any") | ~table["unlit"]]
    if table.empty:
        raise InputError("The map has no junction at which roads meet, so there are no turns to count.")
    streets: dict[str, set[str]] = {}
    for junction, *ends in table[["junction", "from_street", "to_street"]].itertuples(index=False):
        streets.setdefault(junction, set()).update(filter(None, ends))
    table.insert(1, "intersection", [" & ".join(sorted(streets[junction])) for junction in table["junction"]])
    first = most_telling(scenario, list(streets))
    place = table["junction"].map({junction: k for k, junction in enumerate(first)})
    table = table.assign(place=place, unnamed=table["intersection"] == "").sort_values(
        ["place", "unlit", "unnamed", "intersection", "junction", "bearing", "source", "turn"]
    )
    return table.loc[:, :"movement"].astype({"turn": str}).assign(volume=None)
