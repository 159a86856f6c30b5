import networkx as nx
import numpy as np
import pytest
from scipy.sparse.csgraph import dijkstra

from citytraffic.routing.graph import Graph
from citytraffic.routing.path_sets import path_cost_s
from citytraffic.routing.search import Search, nearest_first, trace
from tests.networks import random_scenario
from tests.study.towns import bypass, helsinki


@pytest.mark.parametrize("seed", range(8))
def test_every_search_agrees_with_floyd_and_warshall(seed):
    network, rng = random_scenario(seed).network, np.random.default_rng(seed)
    size, cost = len(network.arcs), rng.uniform(1, 9, len(network.movements))
    closed = rng.random(size) < 0.2
    plain = nx.empty_graph(size, nx.DiGraph)
    edges = zip(network.from_row.tolist(), network.to_row.tolist(), cost, strict=True)
    plain.add_weighted_edges_from(edge for edge in edges if not closed[edge[1]])
    least = nx.floyd_warshall_numpy(plain)

    graph, (origin, destination) = Graph(network, closed=closed), np.divmod(np.arange(size**2), size)
    found, paths = Search(graph, cost).paths(origin, destination)
    assert found == pytest.approx(least.ravel())
    joined = np.isfinite(found)
    assert (paths.origin == origin)[joined].all() and (paths.destination == destination).all()
    assert path_cost_s(paths, paths.movements(network), cost)[joined] == pytest.approx(found[joined])
    back, after = Search(graph, cost, backwards=True).tree(np.arange(size))
    assert pytest.approx(least) == back.T
    paths = trace(after, destination, origin, np.ones(size**2), backwards=True)
    assert (paths.origin == origin).all() and (paths.destination == destination)[joined].all()
    assert path_cost_s(paths, paths.movements(network), cost)[joined] == pytest.approx(found[joined])
    for arc in range(size):
        assert (graph.reachable(arc) == np.isfinite(least[arc]) & ~closed[arc]).all()
        walk = nearest_first([(0, arc)], lambda _, p: [(e["weight"], j) for j, e in plain[p[-1]].items()])
        expected = {j: value for j, value in enumerate(least[arc]) if value < np.inf}
        assert {path[-1]: value for value, path in walk} == pytest.approx(expected)


def test_a_trip_between_zones_takes_the_best_first_and_last_arc():
    network = bypass().network
    length_m, rows = network.arcs["length_m"].to_numpy(), network.arc_rows
    graph = Graph(network, zones=[rows(["BR", "BC"])])
    search = Search(graph, length_m[network.to_row], length_m)
    metres, paths = search.paths(graph.zone_nodes, rows(["RD", "CD"])[None])
    assert (metres[0], list(network.arcs.index[paths[0]])) == (600, ["BC", "CD"])


@pytest.mark.parametrize("backwards", [False, True])
def test_a_city_gets_the_costs_of_scipys_dijkstra_on_any_number_of_cores(monkeypatch, backwards):
    network, rng = helsinki().network, np.random.default_rng(0)
    size, graph = len(network.arcs), Graph(network)
    # Costs of nothing and of very much make the search list arcs again, and jump.
    cost = rng.choice([0, 1e-6, 1, 1, 1, 1, 50, 1e7], len(graph.open)) * rng.uniform(1, 2, len(graph.open))
    origins, ends = rng.integers(size, size=30), rng.integers(size, size=(30, 3))
    matrix = graph.matrix(cost).T if backwards else graph.matrix(cost)
    least = dijkstra(matrix, indices=origins)
    search = Search(graph, cost, backwards=backwards)
    assert (search.tree(origins)[0] == least).all()
    assert (search.nearest(origins)[0] == least.min(axis=0)).all()
    assert (search.within(origins[:2], 9) == (least[:2].min(axis=0) <= 9)).all()

    monkeypatch.setattr("citytraffic.routing.search._TREE_VALUES", 4 * size)
    wanted, found = np.take_along_axis(least, ends, axis=1).ravel(), []
    for threads, chosen in (1, ends), (3, ends), (3, lambda at, _: ends[at]):
        monkeypatch.setattr("citytraffic.routing.search.cores", lambda threads=threads: threads)
        paths = search.fans(origins, chosen)
        found.append(paths.arcs.tolist())
        driven = path_cost_s(paths, paths.movements(network), cost)
        assert driven[np.isfinite(wanted)] == pytest.approx(wanted[np.isfinite(wanted)])
    assert found[0] == found[1] == found[2]
    assert (search.paths(origins, ends)[0] == wanted.reshape(30, 3).min(axis=1)).all()


def test_a_search_refuses_a_negative_cost_and_an_unknown_arc():
    graph = Graph(bypass().network)
    with pytest.raises(ValueError, match="negative"):
        Search(graph, -np.ones(len(graph.open)))
    with pytest.raises(IndexError):
        Search(graph, np.ones(len(graph.open))).tree(np.array([1000]))
