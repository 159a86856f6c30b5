"""Ban a turn, or allow one."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from citytraffic.model.network import Network
from citytraffic.model.scenario import Scenario, takes_scenario
from citytraffic.model.turns import TURN_OF_LETTER
from citytraffic.routing.places import Where, find_junction
from citytraffic.routing.streets import street_arcs
from citytraffic.routing.turn_names import TurnNames, split_name
from citytraffic.study.edits.crossroads import Crossroads
from citytraffic.study.edits.history import past
from citytraffic.study.edits.rebuilding import rebuilt, refitted
from citytraffic.study.edits.tables import (
    appended,
    changed,
    free_id,
    street_name,
    with_copies,
    with_movements,
)
from citytraffic.util.checks import InputError, check_list
from citytraffic.util.plane import swing

Pair = tuple[str, str]


@takes_scenario
def ban_turn(scenario: Scenario, movement: str | Sequence[str], *, at: Where | None = None) -> Scenario:
    """Ban a turn. Those who took it find another way, and a signal keeps its timing.

    Parameters
    ----------
    movement
        Its id; the street or arc that it leaves and the one that it enters, as a pair or as "A > B"; or with
        `at`, a name such as "NBL".
    at
        The junction.
    """
    network = scenario.network
    pairs = _find(scenario, movement, at)
    rows = network.movement_between(*(network.arc_rows(side) for side in zip(*pairs, strict=True)))
    words = _words(network, pairs[0])
    if (rows < 0).all():
        raise InputError(f"{words} is not allowed as it is, so it cannot be banned.")
    after = changed(network, movements=network.movements.drop(network.movements.index[rows[rows >= 0]]))
    return rebuilt(scenario, refitted(scenario, after), f"t{words[1:]} is banned")


@takes_scenario
def allow_turn(scenario: Scenario, movement: str | Sequence[str], *, at: Where | None = None) -> Scenario:
    """Allow a turn that was banned, by `ban_turn` or on the map. Drivers nearby take it if it saves time.

    A new turn shares the lane on its side, and goes on the green of its approach. The arguments are those of
    `ban_turn`.
    """
    network = scenario.network
    pairs = _find(scenario, movement, at)
    words, known = _words(network, pairs[0]), _pairs(network)
    # Of the copies of an exit, one will do.
    done = {a for a, b in pairs if (a, b) in known}
    earlier = {pair for each in past(scenario) for pair in pairs if pair in _pairs(each.network)}
    wanted = {
        a: b
        for a, b in sorted(pairs, key=lambda pair: (pair in earlier, -pairs.index(pair)))
        if a not in done
    }
    if wanted:
        after = refitted(scenario, with_turns(scenario, network, wanted.items()))
    else:
        own = network.movements.index.isin([known[pair] for pair in pairs if pair in known])
        if network.open_to("car")[own].all():
            raise InputError(f"{words} is allowed already.")
        access = network.movements["access"]
        after = changed(network, movements=network.movements.assign(access=access.mask(own, access + " car")))
    return rebuilt(scenario, after, f"t{words[1:]} is allowed", better=pairs[0])


def with_turns(scenario: Scenario, network: Network, pairs: Iterable[Pair]) -> Network:
    """The network with movements between some pairs of arcs. One that it had before gets its id back."""
    earlier = [(each.network, _pairs(each.network)) for each in past(scenario)]
    taken = {
        name
        for each in (network, scenario.network, *(x for x, _ in earlier))
        for name in each.movements.index
    }
    lights = dict(network.movements.loc[network.lit, ["junction", "controller"]].itertuples(index=False))
    facts, recalled, shapes = {}, [], dict[str, Crossroads]()
    for a, b in pairs:
        junction = network.arcs.at[a, "to_junction"]
        old = next((x.movements.loc[[known[a, b]]] for x, known in earlier if (a, b) in known), None)
        if old is not None and old["junction"].iloc[0] == junction:
            alone = not (network.movements["junction"] == junction).any()
            controller = old["controller"].iloc[0] if alone else lights.get(junction, "")
            recalled.append(old.assign(controller=controller, right_of_way="none"))
            continue
        shape = shapes.setdefault(junction, Crossroads(network, junction))
        i, j = network.arc_rows([a, b]).tolist()
        beside = network.movements["bearing"][network.from_row == i]
        bearing, turn = beside.iloc[0] if len(beside) else shape.bearing(i), shape.turn(i, j)
        stem = f"{a}>{b}"
        if network.arcs.at[a, "osm_nodes"] or network.junctions.at[junction, "osm_nodes"]:
            stem = f"{junction}_{'NESW'[round(bearing / 90) % 4]}B{turn[0].upper()}"
        taken.add(name := free_id(stem, taken))
        facts[name] = a, b, turn, bearing, lights.get(junction, "")
    if recalled:
        network = changed(network, movements=appended(network.movements, pd.concat(recalled)))
    columns = ["from_arc", "to_arc", "turn", "bearing", "controller"]
    return with_movements(network, pd.DataFrame(list(facts.values()), list(facts), columns))


def _pairs(network: Network) -> dict[Pair, str]:
    movements = network.movements
    ends = zip(movements["from_arc"].tolist(), movements["to_arc"].tolist(), strict=True)
    return dict(zip(ends, movements.index.tolist(), strict=True))


def _words(network: Network, pair: Pair) -> str:
    return "The turn from {} into {}".format(*(street_name(network, arc) for arc in pair))


def _find(scenario: Scenario, movement: str | Sequence[str], at: Where | None) -> list[Pair]:
    """The approach and the exit of a turn, which need not be allowed; then the same for their copies."""
    network = scenario.network
    junction = None if at is None else find_junction(network, at)
    sources = [x.network.movements for x in (scenario, *past(scenario))]
    if (
        isinstance(movement, str)
        and (table := next((x for x in sources if movement in x.index), None)) is not None
    ):
        found = [(table.at[movement, "from_arc"], table.at[movement, "to_arc"])]
        for arc in set(found[0]).difference(network.arcs.index):
            raise InputError(f"The turn {movement!r} needs the arc {arc!r}, which an edit has removed.")
    elif isinstance(movement, str) and ">" not in movement:
        place, _, name = movement.rpartition("_")
        if junction is None and place not in network.junctions.index:
            raise InputError(
                f"The network has no movement {movement!r}. Give an id from movements.csv, two streets as "
                "'A > B', or a name such as 'NBL' with `at`."
            )
        found = _named(network, junction or place, name)
    else:
        ends = (
            movement.split(">")
            if isinstance(movement, str)
            else check_list("A turn is an id or a pair", movement, str)
        )
        if len(ends) != 2:
            raise InputError(
                f"A turn leads from one street into another, and {movement!r} names {len(ends)}."
            )
        found = _between(network, junction, *(end.strip() for end in ends))
    first, last = found[0]
    copies = [(a, b) for a in with_copies(network, [first]) for b in with_copies(network, [last])]
    if others := set(found).difference(copies):
        known = _pairs(network)
        choices = ", ".join(repr(known.get(pair, ">".join(pair))) for pair in [found[0], *sorted(others)][:6])
        raise InputError(f"{movement!r} fits several turns: {choices}. Give one of these.")
    return list(dict.fromkeys([found[0], *copies]))


def _between(network: Network, junction: str | None, first: str, last: str) -> list[Pair]:
    arcs = network.arcs
    ins, outs = (arcs.loc[[x]] if x in arcs.index else arcs[street_arcs(network, x)] for x in (first, last))
    found = [
        (str(a), str(b))
        for a, here in ins["to_junction"].items()
        for b in outs.index[outs["from_junction"] == here]
        if junction in (None, here)
    ]
    if not found:
        raise InputError(
            f"{first!r} does not lead to the start of {last!r}" + (" there." if junction else ".")
        )
    return found


def _named(network: Network, junction: str, name: str) -> list[Pair]:
    """The turn with a name such as NBL. One that is not allowed is found by the junction's shape."""
    if own := [m for m, text in TurnNames(network).names(junction).items() if text == name.upper()]:
        return list(network.movements.loc[own, ["from_arc", "to_arc"]].itertuples(index=False, name=None))
    (degrees, letter), shape, ids = split_name(name), Crossroads(network, junction), network.arcs.index
    off = {row: abs(swing(degrees, shape.bearing(row))) for row in shape.approaches}
    nearest = [row for row in off if off[row] <= min(*off.values(), 60.0)]
    found = [
        (ids[i], ids[j])
        for i in nearest
        for j in shape.exits
        if shape.turn(i, j) == TURN_OF_LETTER[letter[0]]
    ]
    if not found:
        streets = " & ".join(sorted({street_name(network, arc) for arc in ids[np.array([*off])]}))
        raise InputError(f"The roads at {streets} leave no room for a turn {name.upper()}.")
    return found
