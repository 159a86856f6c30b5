"""What the counts suggest for the roads that were not counted, and how far each guess may be off."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist

from citytraffic.estimate.balance import arc_sums, parts_of
from citytraffic.model.arrays import Floats, Ints, ratio, total_by
from citytraffic.model.network import Network

P = dict(lin=0.1, rbf=0.3, ell=2.5, near=0.1, nearm=2500., noise=0.4, off=15., sig=0.5, mv=1.0, L=300., src=60., srcf=0.05, minor=0.5, gate=1., loc=0.1, street=0.1, turnv=15., w=0.5)
_RANK = {"motorway": 6, "trunk": 5, "primary": 4, "secondary": 3, "tertiary": 2, "unclassified": 1}
_MOST_LEARNT = 2000


def expect(network: Network, estimate: Floats, measures: sparse.csr_array, counts_vph: Floats) -> tuple[Floats, Floats]:
    arcs, i, j = network.arcs, network.from_row, network.to_row
    turning, entering, leaving = parts_of(network, estimate)
    rank = arcs["highway"].str.removesuffix("_link").map(_RANK).fillna(0).to_numpy(int)
    lower = np.concatenate((np.minimum(rank[i], rank[j]), rank, rank))
    main = np.asarray(measures.argmax(axis=1)).ravel()
    guess = measures @ estimate
    overall = ((counts_vph.sum() + 5000) / (guess.sum() + 5000))
    factor = (total_by(lower[main], counts_vph, 7) + 5000 * overall**0.5) / (total_by(lower[main], guess, 7) + 5000)
    expected = estimate * np.clip(factor, 0.2, 3)[lower]
    turning, entering, leaving = parts_of(network, expected)
    on_arc = arc_sums(network)[1] @ expected
    length = arcs["length_m"].to_numpy(float)
    capacity = network.diagram.capacity_vph
    through = (network.movements["turn"] == "through").to_numpy() | (np.bincount(i, minlength=len(arcs))[i] == 1)
    typical = capacity * np.array([0.03, 0.06, 0.15, 0.25, 0.3, 0.4, 0.6])[rank]
    size = np.where(through, np.minimum(typical[i], typical[j]), P["turnv"])
    v_turn = (P["mv"] * (P["w"] * turning + size)) ** 2 * np.where(through, P["L"] / np.clip(length[i], 20, 1000), 1)
    street = np.where((rank >= 5) | arcs["highway"].str.endswith("_link").to_numpy(), 0.02, 1)
    v_end = street * ((P["src"] * np.where(rank < 2, P["minor"], 1)) ** 2 + (P["srcf"] * on_arc) ** 2) * np.maximum(length, 20) / 300
    gate = (P["gate"] * (on_arc + typical)) ** 2
    v_in = v_end + gate * (arcs["gate_in"].to_numpy(bool) | (np.bincount(j, minlength=len(arcs)) == 0))
    v_out = v_end + gate * (arcs["gate_out"].to_numpy(bool) | ~network.has_movements)

    single = (np.diff(measures.indptr) == 1) & (main < len(i))
    seen, y = main[single], counts_vph[single]
    control = network.junctions["control"].loc[network.movements["junction"]].factorize()[0]
    alike = np.flatnonzero(np.isin(control, control[seen]))
    m = network.movements
    lanes = arcs["lanes"].to_numpy(float)
    junction = m["junction"].factorize()[0]
    top = np.zeros(junction.max() + 1); np.maximum.at(top, junction, rank[i])
    arms = np.bincount(junction)
    link = arcs["highway"].str.endswith("_link").to_numpy()
    sp = network.diagram.speed_kmh
    named = (arcs["name"] != "").to_numpy()
    def features(r):
        a, b = i[r], j[r]
        t = m["turn"].to_numpy(object)[r]
        return np.column_stack((np.log(turning[r] + 20) / 1.2, np.log(on_arc[a] + 50) / 1.5, np.log(on_arc[b] + 50) / 1.5, np.log(lanes[a]) * 2, np.log(lanes[b]) * 2,
            rank[a] / 1.5, rank[b] / 1.5, np.minimum(rank[a], rank[b]) / 1.2, (t == "through") * 2, (t == "left") * 1., (t == "uturn") * 3, link[a] * 1., link[b] * 1., np.log(m["lanes"].to_numpy(float)[r]) * 2, sp[a] / 20, sp[b] / 20, np.minimum(arms[junction[r]],12) / 6))
    ll = network.junctions.loc[m["junction"], ["lon", "lat"]].fillna(0).to_numpy(float)
    xy = ll * [111320 * np.cos(np.radians(ll[:, 1].mean())), 111320]
    bearing = np.radians(m["bearing"].fillna(0).to_numpy(float))
    out = bearing + np.radians(m["turn"].map({"left": -90, "through": 0, "right": 90, "uturn": 180}).to_numpy(float))
    course = np.column_stack((np.sin(bearing) + np.sin(out), np.cos(bearing) + np.cos(out))) / 2
    name = arcs["name"].factorize()[0]
    fs = features(seen); mu = fs.mean(0)
    def kernel(r):
        f = features(r)
        d = cdist(xy[r], xy[seen])
        k = P["lin"] ** 2 * ((f - mu) @ (fs - mu).T) + P["rbf"] * np.exp(-cdist(f, fs, "sqeuclidean") / (2 * P["ell"] ** 2))
        k += P["near"] * np.exp(-d / P["nearm"]) * (course[r] @ course[seen].T) + P["loc"] * np.exp(-d / 1000)
        k += P["street"] * np.exp(-d / 2000) * ((name[i[r], None] == name[i[seen]]) & (name[j[r], None] == name[j[seen]]))
        return k * (control[r, None] == control[seen])
    base = np.log(0.5 * turning + 0.5 * size + P["off"])
    K = kernel(seen) + P["noise"] * np.eye(len(seen))
    w = cho_solve(cho_factor(K), np.log(y + P["off"]) - base[seen])
    pred = np.maximum(np.exp(base[alike] + kernel(alike) @ w) - P["off"], 0)
    turning[alike] = pred
    v_turn[alike] = (P["sig"] * (pred + P["off"])) ** 2
    return expected, np.concatenate((v_turn, v_in, v_out))
