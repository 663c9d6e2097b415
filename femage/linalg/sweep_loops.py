"""The compiled march through the age cells, where the nodes of a cell share their matrices.

Each mode of a cell has the matrix z M + L, with a complex z. The modes go in pairs, as the
processor works on two sums as quickly as on one.
"""

import numpy as np

from femage.linalg.stage_loops import Rows, unsigned
from femage.polynomials.arrays import Array, ComplexArray
from particles.compiler import compiled


@compiled
def factorise_modes(rows: Rows, mass: Array, local: Array, z: ComplexArray) -> ComplexArray:
    """The LU factors of z M + L, not pivoted, with 1 / U[i, i] and axes (pair, entry, 2).

    ``mass`` and ``local`` have axes (entry, member), with a member for each ``z`` or one for all.
    Real and imaginary parts are kept apart meanwhile, so that the members are vectorised.
    """
    starts, indices, diagonal = unsigned(rows)
    count, x, y = z.size, z.real.copy(), z.imag.copy()
    re, im = np.empty((indices.size, count)), np.empty((indices.size, count))
    position, one = np.empty(diagonal.size, np.uint64), np.uint64(1)
    factors = np.empty((count // 2, indices.size, 2), z.dtype)
    for i in range(diagonal.size):
        for k in range(starts[i], starts[i + 1]):
            position[indices[k]] = k
            for j in range(count):
                m = mass[k, j] if mass.shape[1] > 1 else mass[k, 0]
                re[k, j] = x[j] * m + (local[k, j] if local.shape[1] > 1 else local[k, 0])
                im[k, j] = y[j] * m
        for k in range(starts[i], diagonal[i]):
            pivot = diagonal[indices[k]]
            a, b, c, d = re[k], im[k], re[pivot], im[pivot]
            for j in range(count):
                a[j], b[j] = a[j] * c[j] - b[j] * d[j], a[j] * d[j] + b[j] * c[j]
            for n in range(pivot + one, starts[indices[k] + one]):
                c, d, e, f = re[n], im[n], re[position[indices[n]]], im[position[indices[n]]]
                for j in range(count):
                    e[j], f[j] = e[j] - a[j] * c[j] + b[j] * d[j], f[j] - a[j] * d[j] - b[j] * c[j]
        a, b = re[diagonal[i]], im[diagonal[i]]
        for j in range(count):
            scale = 1 / (a[j] * a[j] + b[j] * b[j])
            a[j], b[j] = scale * a[j], -scale * b[j]
        for j in range(count):
            for k in range(starts[i], starts[i + 1]):
                factors[j >> 1, k, j & 1] = complex(re[k, j], im[k, j])
    return factors


@compiled
def sweep_modes(
    rows: Rows,
    mass: Array,
    factors: ComplexArray,
    entering: ComplexArray,
    leaving: ComplexArray,
    modes: ComplexArray,
) -> None:
    """Turn the right-hand sides ``modes``, with axes (cell, opinion, mode), into the solutions.

    A cell hands on one function of opinion: the real part of its modes times ``leaving``. M times
    that enters the next one's modes by ``entering``. ``mass`` has axes (cell or all, entry).
    """
    starts, indices, diagonal = unsigned(rows)
    cells, size, count = modes.shape
    handed, load, one = np.zeros(size), np.empty(size), np.uint64(1)
    for cell in range(cells):
        x, weights = modes[cell], mass[cell % len(mass)]
        for i in range(size):
            total = 0.0
            for k in range(starts[i], starts[i + 1]):
                total += weights[k] * handed[indices[k]]
            load[i] = total
        handed[:] = 0
        for pair in range(count // 2):
            lu = factors[cell * count // 2 + pair]
            p = np.uint64(2 * pair)
            q = np.uint64(2 * pair + 1)
            for i in range(size):
                u, v = x[i, p] - entering[cell, p] * load[i], x[i, q] - entering[cell, q] * load[i]
                for k in range(starts[i], diagonal[i]):
                    u, v = u - lu[k, 0] * x[indices[k], p], v - lu[k, 1] * x[indices[k], q]
                x[i, p], x[i, q] = u, v
            for i in range(size - 1, -1, -1):
                u, v, k = x[i, p], x[i, q], starts[i + 1] - one
                while k > diagonal[i]:  # the unknown that was found last is needed last
                    u, v = u - lu[k, 0] * x[indices[k], p], v - lu[k, 1] * x[indices[k], q]
                    k -= one
                x[i, p], x[i, q] = u, v = u * lu[k, 0], v * lu[k, 1]
                handed[i] += (u * leaving[cell, p] + v * leaving[cell, q]).real
