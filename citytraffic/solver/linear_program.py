"""The linear program of a classical junction, with any number of roads in and out.

    maximise Σ γ_i  over  Ω = {0 ≤ γ_i ≤ γ_i,max,  A·γ ≤ γ_j,max}

Of the points that reach the maximum `Γ`, the solution is the one nearest to `Γ·q`, for priorities `q`.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from citytraffic.util.arrays import Floats, Ints
from citytraffic.util.compiled import compiled, inner

_ZERO = 1e-11
#: Bland's rule ends both searches. This only guards against rounding, and every point visited is admissible.
_MAX_PIVOTS = 500


class LinearProgram(NamedTuple):
    """Room for the largest junction. The caller fills the start of the first four, and reads `gamma`."""

    matrix: Floats  # A, [outgoing, incoming]
    demand: Floats  # γ_i,max
    supply: Floats  # γ_j,max
    priority: Floats  # q, at any scale
    gamma: Floats
    sides: Floats  # Ω as rows of `normal·γ ≤ bound`, with the bound last
    tableau: Floats
    label: Ints  # the variable of each column of the tableau, then of each row
    active: Ints  # the sides on which the projection slides
    basis: Floats  # their normals, made orthonormal
    factor: Floats  # normal k is Σ factor[k, l]·basis[l]
    weight: Floats

    @classmethod
    def sized(cls, n: int, m: int) -> LinearProgram:
        """Room for `n` incoming and `m` outgoing roads."""
        return cls(
            matrix=np.zeros((m, n)),
            demand=np.zeros(n),
            supply=np.zeros(m),
            priority=np.zeros(n),
            gamma=np.zeros(n),
            sides=np.zeros((m + 2 * n + 1, n + 1)),
            tableau=np.zeros((m + n + 1, n + 1)),
            label=np.zeros(m + 2 * n, np.int64),
            active=np.zeros(n + 1, np.int64),
            basis=np.zeros((n + 2, n)),
            factor=np.zeros((n + 2, n + 2)),
            weight=np.zeros(n + 2),
        )


@compiled
def solve(program: LinearProgram, n: int, m: int) -> None:
    """Find `γ*` for `n` incoming and `m` outgoing roads."""
    gamma, scale = program.gamma, 0.0
    for i in range(n):
        gamma[i] = program.demand[i]
        scale = max(scale, gamma[i])
    # If all demand fits, that is the answer. So it is for one road, once it is held to what fits.
    if not _hold_to_supply(program, n, m) or n == 1:
        return
    _describe(program, n, m, scale)
    maximise_flux(program, n, m)
    project_priorities(program, n, m)
    for i in range(n):
        gamma[i] = min(max(gamma[i] * scale, 0.0), program.demand[i])
    _hold_to_supply(program, n, m)  # against rounding


@inner
def _hold_to_supply(program: LinearProgram, n: int, m: int) -> bool:
    """Scale down the roads that overload an exit, and say whether any did."""
    held = False
    for j in range(m):
        load = 0.0
        for i in range(n):
            load += program.matrix[j, i] * program.gamma[i]
        if load > program.supply[j]:
            held = True
            for i in range(n):
                if program.matrix[j, i] > 0:
                    program.gamma[i] *= program.supply[j] / load
    return held


@inner
def _describe(program: LinearProgram, n: int, m: int, scale: float) -> None:
    """The sides of Ω, in units of `scale`: supplies, demands and signs. The last row is the objective."""
    sides = program.sides
    for i in range(n):
        for j in range(m):
            sides[j, i] = program.matrix[j, i]
        for k in range(n):
            sides[m + k, i] = k == i
            sides[m + n + k, i] = -sides[m + k, i]
        sides[m + i, n], sides[m + n + i, n], sides[m + 2 * n, i] = program.demand[i] / scale, 0.0, 1.0
    for j in range(m):
        sides[j, n] = min(program.supply[j] / scale, n)


@inner
def maximise_flux(program: LinearProgram, n: int, m: int) -> None:
    """The simplex method from `γ = 0`, with Bland's rule. It leaves a best corner of Ω in `gamma`."""
    table, label, rows = program.tableau, program.label, m + n
    for c in range(n + 1):
        for r in range(rows):
            table[r, c] = program.sides[r, c]
        table[rows, c] = -1.0 if c < n else 0.0
    for k in range(n + rows):
        label[k] = k

    for _ in range(_MAX_PIVOTS):
        column = row = -1
        for c in range(n):
            if table[rows, c] < -_ZERO and (column < 0 or label[c] < label[column]):
                column = c
        if column < 0:
            break
        least = 0.0
        for r in range(rows):
            if table[r, column] > _ZERO:
                reach = max(table[r, n], 0.0) / table[r, column]
                if row < 0 or reach < least or (reach == least and label[n + r] < label[n + row]):
                    row, least = r, reach
        if row < 0:
            break
        pivot, table[row, column] = table[row, column], 1.0
        for c in range(n + 1):
            table[row, c] /= pivot
        for r in range(rows + 1):
            if r != row:
                times, table[r, column] = table[r, column], 0.0
                for c in range(n + 1):
                    table[r, c] -= times * table[row, c]
        label[column], label[n + row] = label[n + row], label[column]

    for i in range(n):
        program.gamma[i] = 0.0
    for r in range(rows):
        if label[n + r] < n:
            program.gamma[label[n + r]] = table[r, n]


@inner
def project_priorities(program: LinearProgram, n: int, m: int) -> None:
    """Slide `gamma` within Ω, at the same total `Γ`, to the point nearest to `Γ·q`: an active-set method."""
    gamma, sides, active, basis = program.gamma, program.sides, program.active, program.basis
    total = priorities = 0.0
    for i in range(n):
        total += gamma[i]
        priorities += program.priority[i]
    active[0], count = m + 2 * n, 1

    for _ in range(_MAX_PIVOTS):
        for k in range(count):
            for i in range(n):
                basis[k, i] = sides[active[k], i]
            _orthonormalise(program, k, n)
        way = basis[count]
        for i in range(n):
            way[i] = total * (program.priority[i] / priorities if priorities > 0 else 1 / n) - gamma[i]
        distance = _orthonormalise(program, count, n)

        if distance > _ZERO and count < n:
            blocking = -1
            for side in range(m + 2 * n):
                towards, room = _dot(sides[side], way, n), sides[side, n] - _dot(sides[side], gamma, n)
                if towards > _ZERO and max(room, 0.0) < distance * towards:
                    blocking, distance = side, (room / towards if room > 1e-14 else 0.0)
            for i in range(n):
                gamma[i] += distance * way[i]
            if blocking >= 0:
                active[count] = blocking
                count += 1
                continue

        # This is the nearest point on these sides. Let go of one whose Lagrange multiplier is negative.
        loose = 0
        for k in range(count - 1, 0, -1):
            pull = program.factor[count, k]
            for later in range(k + 1, count):
                pull -= program.weight[later] * program.factor[later, k]
            program.weight[k] = pull / program.factor[k, k]
            if program.weight[k] < -_ZERO and (loose == 0 or active[k] < active[loose]):
                loose = k
        if loose == 0:
            break
        count -= 1
        active[loose] = active[count]


@inner
def _orthonormalise(program: LinearProgram, k: int, n: int) -> float:
    """Gram–Schmidt on row `k` of the basis, twice for accuracy. Returns the length that was left."""
    row, factor = program.basis[k], program.factor[k]
    for again in range(2):
        for earlier in range(k):
            along = _dot(row, program.basis[earlier], n)
            factor[earlier] = factor[earlier] + along if again else along
            for i in range(n):
                row[i] -= along * program.basis[earlier, i]
    factor[k] = math.sqrt(_dot(row, row, n))
    for i in range(n):
        row[i] /= max(factor[k], 1e-300)
    return factor[k]


@inner
def _dot(a: Floats, b: Floats, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += a[i] * b[i]
    return total
