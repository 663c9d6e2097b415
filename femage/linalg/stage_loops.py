"""The compiled loops of a time step, which pass over the unknowns as few times as they can.

Each takes first the range of its work, so that threads can share it. Solutions have axes
(opinion, age). The last run of ages overlaps the one before, and writes the same numbers again.
"""

import numpy as np

from femage.linalg.lanes import load, spread, store
from femage.linalg.threads import WIDTH
from femage.polynomials.arrays import Array, Indices
from particles.compiler import compiled

#: The compressed rows of a matrix: where each starts, their columns, and where the diagonal is.
Rows = tuple[Indices, Indices, Indices]
_ONE = np.uint64(1)


@compiled
def unsigned(rows: Rows) -> Rows:
    """``rows`` as indices that need no check for being negative."""
    return rows[0].view(np.uint64), rows[1], rows[2].view(np.uint64)


@compiled
def combine(first: int, last: int, terms: Array, weights: Array, sums: Array) -> None:
    """The two ``sums`` become ``weights`` @ the leading ``terms``."""
    size = terms.shape[1]
    for run in range(first, last):
        place, one, other = min(run * WIDTH, size - WIDTH), spread(0.0), spread(0.0)
        for k in range(weights.shape[1]):
            values = load(terms, k * size + place)
            one += spread(weights[0, k]) * values
            other += spread(weights[1, k]) * values
        store(sums, place, one)
        store(sums, size + place, other)


@compiled
def along_rows(
    first: int, last: int, u: Array, band: Array, below: int, scales: Array, entering: Array,
    newborn: Array, product: Array,
) -> None:  # fmt: skip
    """product[i, j] = scales[j] (Σ_d band[d, j] u[i, j + d - below] + entering[j] newborn[i]).

    The three arrays by age end in a run of zeros, and beyond them the product is zero.
    """
    (diagonals, width), ages = band.shape, u.shape[1]
    for i in range(first, last):
        # Runs reach into the rows on either side, where the band is zero, but not out of ``u``.
        row, size = i * ages, min(width - WIDTH, ages)
        if ages >= WIDTH and below <= row and row + ages + diagonals <= u.size:
            for run in range(0, size, WIDTH):
                j = min(run, ages - WIDTH)
                total = spread(newborn[i]) * load(entering, j)
                for d in range(diagonals):
                    total += load(band, d * width + j) * load(u, row + j + d - below)
                store(product, row + j, load(scales, j) * total)
        else:
            for j in range(size):
                value = newborn[i] * entering[j]
                for d in range(max(below - j, 0), min(diagonals, ages + below - j)):
                    value += band[d, j] * u[i, j + d - below]
                product[i, j] = scales[j] * value
        for j in range(np.uint64(size), np.uint64(ages)):
            product[i, j] = 0


@compiled
def _ahead(block: Array, start: Array, dt: float, rate: Array, age: int) -> None:
    """One run of ages of start + dt rate."""
    for i in range(len(rate)):
        place = i * rate.shape[1] + age
        store(block, i * WIDTH, load(start, place) + spread(dt) * load(rate, place))


@compiled
def _less(out: Array, rate: Array, block: Array, age: int) -> None:
    """One run of ages of rate - block. Alone, it lets the processor fetch many rows at once."""
    for i in range(len(rate)):
        place = i * rate.shape[1] + age
        store(out, place, load(rate, place) - load(block, i * WIDTH))


@compiled
def flux_of_all(
    first: int, last: int, rows: Rows, flux: Array, factors: Array, start: Array, dt: float,
    rate: Array, out: Array,
) -> None:  # fmt: skip
    """out = rate - (LU)⁻¹ flux (start + dt rate), where all ages share the flux and its factors."""
    starts, columns, diagonal = unsigned(rows)
    size, ages = rate.shape
    known, found = np.empty(size * WIDTH), np.empty(size * WIDTH)
    for run in range(first, last):
        age = min(run * WIDTH, ages - WIDTH)
        _ahead(known, start, dt, rate, age)
        for i in range(np.uint64(size)):
            gain = loss = spread(0.0)
            for k in range(diagonal[i], starts[i + _ONE]):
                gain += spread(flux[k]) * load(known, columns[k] * WIDTH)
            for k in range(starts[i], diagonal[i]):
                place = columns[k] * WIDTH
                loss += spread(flux[k]) * load(known, place)
                gain -= spread(factors[k]) * load(found, place)
            store(found, np.int64(i) * WIDTH, gain + loss)
        for row in range(size - 1, -1, -1):
            total, k = load(found, row * WIDTH), starts[np.uint64(row + 1)] - _ONE
            while k > diagonal[np.uint64(row)]:  # the newest term last
                total -= spread(factors[k]) * load(found, columns[k] * WIDTH)
                k -= _ONE
            total *= spread(factors[k])
            store(found, row * WIDTH, total)
        _less(out, rate, found, age)


@compiled
def _assemble(
    entries: Array, integrands: Array, positions: Indices, weights: Array, age: int
) -> None:
    """Add one term, with integrands (cell, pair, point) and weights (cell, point, age)."""
    (cells, pairs, points), ages = integrands.shape, weights.shape[2]
    own = np.empty(points * WIDTH)
    for cell in range(np.uint64(cells)):
        for q in range(points):
            store(own, q * WIDTH, load(weights, (np.int64(cell) * points + q) * ages + age))
        of_cell, places = integrands[cell], positions[cell]
        for pair in range(0, pairs, 2):  # two sums at once keep the processor busy
            one, other = np.uint64(pair), np.uint64(min(pair + 1, pairs - 1))
            first, second = np.int64(places[one]) * WIDTH, np.int64(places[other]) * WIDTH
            a = b = spread(0.0)
            for q in range(np.uint64(points)):
                weight = load(own, q * np.uint64(WIDTH))
                a += spread(of_cell[one, q]) * weight
                b += spread(of_cell[other, q]) * weight
            store(entries, first, load(entries, first) + a)
            if other > one:
                store(entries, second, load(entries, second) + b)


@compiled
def flux_of_each(
    first: int, last: int, rows: Rows, mass: Array, fixed: Array, integrands: tuple[Array, ...],
    positions: tuple[Indices, ...], weights: tuple[Array, ...], start: Array, dt: float,
    rate: Array, out: Array,
) -> None:  # fmt: skip
    """out = rate - (mass + dt flux)⁻¹ flux (start + dt rate), where each age has its own flux.

    That is ``fixed`` plus the weighted terms. Each row is eliminated as soon as it has been used.
    """
    (starts, columns, diagonal), (size, ages) = rows, rate.shape
    entries, position = np.empty(fixed.size * WIDTH), np.empty(size, np.int64)
    known, found = np.empty(size * WIDTH), np.empty(size * WIDTH)
    for run in range(first, last):
        age = min(run * WIDTH, ages - WIDTH)
        _ahead(known, start, dt, rate, age)
        for k in range(fixed.size):
            store(entries, k * WIDTH, spread(fixed[k]))
        for term in range(len(weights)):
            _assemble(entries, integrands[term], positions[term], weights[term], age)
        for i in range(size):
            total = spread(0.0)
            for k in range(starts[i], starts[i + 1]):
                flux, position[columns[k]] = load(entries, k * WIDTH), k * WIDTH
                total += flux * load(known, columns[k] * WIDTH)
                store(entries, k * WIDTH, spread(mass[k]) + spread(dt) * flux)
            for k in range(starts[i], diagonal[i]):
                pivot = columns[k]
                factor = load(entries, k * WIDTH) * load(entries, diagonal[pivot] * WIDTH)
                total -= factor * load(found, pivot * WIDTH)
                for m in range(diagonal[pivot] + 1, starts[pivot + 1]):
                    place = position[columns[m]]
                    store(entries, place, load(entries, place) - factor * load(entries, m * WIDTH))
            store(entries, diagonal[i] * WIDTH, spread(1.0) / load(entries, diagonal[i] * WIDTH))
            store(found, i * WIDTH, total)
        for i in range(size - 1, -1, -1):
            total = load(found, i * WIDTH)
            for k in range(starts[i + 1] - 1, diagonal[i], -1):
                total -= load(entries, k * WIDTH) * load(found, columns[k] * WIDTH)
            total *= load(entries, diagonal[i] * WIDTH)
            store(found, i * WIDTH, total)
        _less(out, rate, found, age)


@compiled
def norms_by_age(first: int, last: int, u: Array, weights: Array, norms: Array) -> None:
    """norms = weights @ abs(u), for a range of the ages."""
    own = np.zeros(last - first)
    for i in range(len(u)):
        row = u[i, first:last]
        for j in range(np.uint64(own.size)):
            own[j] += weights[i] * abs(row[j])
    for j in range(own.size):  # assigning a slice would take seconds to compile
        norms[first + j] = own[j]
