"""The drift (1/N) Σ_j M(a_i, a_j) φ(a_i, x_j - x_i) (x_j - x_i), and the choice of its method."""

import math
from collections.abc import Callable

import numpy as np

from particles import checks
from particles.age_panels import TERMS
from particles.arrays import BATCH, Array, batches, midpoints
from particles.checks import InputError
from particles.cubic_mesh import CubicMeshSum, Grid
from particles.model import CheckedModel
from particles.pieces import approximate
from particles.radial import RadialTable
from particles.skeleton import MAX_RANK, find_skeleton, sample_ages
from particles.summation import choose_summation

TOLERANCE = 1e-5
PROBES = 1 << 16
# Fitting φ(a, r) in age takes a second or two, which so few particles would not repay.
FEW_PARTICLES = 200

# Called with (opinions, ages, weights, out), it writes the sums for each row of weights.
FastSum = Callable[[Array, Array, Array, Array], object]


def pairwise_drift(model: CheckedModel, opinions: Array, ages: Array) -> Array:
    """The drift as the plain O(N²) sum."""
    n = len(opinions)
    drift = np.empty(opinions.shape)
    for rows in batches(n, max(1, BATCH // 4 // n)):
        pulls = model.pulls(ages[rows], opinions[rows], opinions)
        drift[rows] = np.vecdot(model.attention(ages[rows], ages), pulls).T / n
    return drift


class Drift:
    """The drift of ``n`` particles.

    For φ(r) in one opinion it is within ``TOLERANCE`` of :func:`pairwise_drift`. Otherwise it is
    as accurate as :class:`particles.radial.Resolution` says.

    Attributes:
        uses_ages: Whether the drift depends on the ages.
        fastest_rate: The rate at which opinions would contract if all were at the distance
            where φ is largest, and ages were uniform.
    """

    def __init__(self, model: CheckedModel, n: int) -> None:
        self._model = model
        self.uses_ages = model.phi_varies_with_age or not model.age_kernel.is_constant
        ages = sample_ages(model)
        attention = model.attention(ages, ages)
        table = RadialTable(model) if model.dimension == 2 or model.phi_varies_with_age else None
        largest, strongest = _extremes(model) if table is None else (table.largest, table.strongest)
        self.fastest_rate = largest * attention.mean(axis=1).max()
        # A pull above 1 needs more digits for the same absolute error, up to what floats hold.
        # A fifth of that error is allowed to M, a tenth to the fit of φ, and half to the sum.
        relative = max(TOLERANCE / max(1.0, strongest * attention.max()), 1e-10)

        self._skeleton, rank = None, 1
        self._fast_sum: FastSum | None = None
        if model.age_kernel.variables == "ab":
            self._skeleton = find_skeleton(model, relative / 5 * attention.max())
            if self._skeleton is None:
                remedy = f"lower n, or give a smooth M or a table of at most {MAX_RANK} bands"
                what = "particles with an age_kernel of high rank"
                checks.within_limit(what, n, checks.MAX_PAIRWISE_PARTICLES, remedy)
                return
            rank = self._skeleton.listeners.size
        what, remedy = "values for the age_kernel", "lower n, or give an M of lower rank"
        checks.within_limit(
            what, (1 + model.dimension) * rank * n, checks.MAX_VALUES_IN_MEMORY, remedy
        )

        if table is None:
            pieces = approximate(
                model.pull, _probes(model), _knots(model), relative / 10 * strongest
            )
            summation = choose_summation(model, pieces, n, relative / 2 * strongest)
            self._fast_sum = lambda opinions, _, weights, out: summation(opinions, weights, out)
        else:
            self._fast_sum = _cubic_mesh(model, table, n, rank)
        # A row for each of the skeleton's listeners: M(listener, a_j) / N, and the sums with it.
        self._weights = np.full((rank, n), attention[0, 0] / n)
        self._sums = np.zeros((rank, n, *model.point_shape))

    def __call__(self, opinions: Array, ages: Array) -> Array:
        """The drift of every particle. The next call may overwrite it."""
        model, skeleton, n = self._model, self._skeleton, len(opinions)
        if self._fast_sum is None:
            return pairwise_drift(model, opinions, ages)
        if not model.age_kernel.is_constant:
            listeners = ages[:1] if skeleton is None else skeleton.listeners
            for part in self._batches():
                self._weights[:, part] = model.attention(listeners, ages[part]) / n
        self._fast_sum(opinions, ages, self._weights, self._sums)
        if skeleton is None:
            return self._sums[0]
        return np.concatenate(
            [
                (skeleton.blend(ages[part]).T * self._sums[:, part].T).T.sum(axis=0)
                for part in self._batches()
            ]
        )

    def _batches(self) -> list[slice]:
        rank, n = self._weights.shape
        return batches(n, BATCH // max(rank, 1))


def _cubic_mesh(model: CheckedModel, table: RadialTable, n: int, rank: int) -> FastSum | None:
    """The sum through a mesh; None where the plain sum is cheaper, or no mesh resolves φ."""
    if not table.strongest:
        return lambda opinions, ages, weights, out: out.fill(0)
    if model.phi_varies_with_age and n <= FEW_PARTICLES:
        return None
    cells = table.cells(n)
    edges = None if cells is None else table.panels(cells)
    if cells is None or edges is None:
        what = "particles with an interaction too fine for a grid"
        remedy = "lower n, or give a smoother φ or one of longer range"
        checks.within_limit(what, n, checks.MAX_PAIRWISE_PARTICLES, remedy)
        return None
    grid = Grid(model, cells, table.reach)
    nodes = math.prod(grid.period) * (edges.size - 1) * (TERMS if model.phi_varies_with_age else 1)
    # A pair costs about as much as a node of the FFT.
    if n * n <= rank * nodes:
        return None
    what, remedy = "values for the interaction", "give a smoother φ or one of longer range"
    checks.within_limit(what, 2 * model.dimension * nodes, checks.MAX_VALUES_IN_MEMORY, remedy)
    return CubicMeshSum(table, grid, edges)


def _extremes(model: CheckedModel) -> tuple[float, float]:
    """max |φ| and max |φ(r) r| in one opinion."""
    largest, knots = _largest_even_phi(model), _knots(model)
    pulls = model.pull(np.concatenate([_probes(model), knots, midpoints(knots)]))
    return largest, np.abs(pulls).max()


def _probes(model: CheckedModel) -> Array:
    return np.linspace(-model.width, model.width, PROBES + 1)


def _largest_even_phi(model: CheckedModel) -> float:
    """max |φ|, after a check that φ is even."""
    r = midpoints(np.linspace(0, model.reach, 4094))
    right, left = model.interaction(r), model.interaction(-r)
    largest, worst = np.abs(right).max(), np.abs(right - left).argmax()
    if abs(right[worst] - left[worst]) > 1e-9 * largest:
        raise InputError(
            f"interaction is {right[worst]:g} at r = {r[worst]:g} but {left[worst]:g} at -r; "
            "give an even φ(r), and not φ(r) r"
        )
    return float(largest)


def _knots(model: CheckedModel) -> Array:
    """The differences y - x at which the pull is known not to be smooth."""
    knots = np.abs(model.interaction.knots("r"))
    if model.periodic:
        knots = np.concatenate([knots, model.width - knots, [model.width / 2]])
    knots = knots[np.abs(knots) < model.width]
    return np.union1d(knots, -knots)
