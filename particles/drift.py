"""The drift (1/N) Σ_j M(a_i, a_j) φ(x_j - x_i) (x_j - x_i), by the quickest accurate method."""

import numpy as np

from particles import checks
from particles.arrays import BATCH, Array, batches, midpoints
from particles.checks import InputError
from particles.model import CheckedModel
from particles.pieces import approximate
from particles.skeleton import MAX_RANK, find_skeleton, sample_ages
from particles.summation import Summation, choose_summation

TOLERANCE = 1e-5
PROBES = 1 << 16


def pairwise_drift(model: CheckedModel, opinions: Array, ages: Array) -> Array:
    """The drift as the plain O(N²) sum."""
    n = opinions.size
    drift = np.empty(n)
    for rows in batches(n, max(1, BATCH // 4 // n)):
        pulls = model.pull(opinions - opinions[rows, None])
        drift[rows] = np.vecdot(model.attention(ages[rows], ages), pulls) / n
    return drift


class Drift:
    """The drift of ``n`` particles, within ``TOLERANCE`` of :func:`pairwise_drift`.

    Attributes:
        uses_ages: Whether the drift depends on the ages.
        fastest_rate: The rate at which opinions would contract if all were at the distance
            where φ is largest, and ages were uniform.
    """

    def __init__(self, model: CheckedModel, n: int) -> None:
        self._model = model
        self.uses_ages = not model.age_kernel.is_constant
        ages = sample_ages(model)
        attention = model.attention(ages, ages)
        self.fastest_rate = _largest_even_phi(model) * attention.mean(axis=1).max()
        probes = np.linspace(-model.width, model.width, PROBES + 1)
        knots = _knots(model)
        strongest = np.abs(model.pull(np.concatenate([probes, knots, midpoints(knots)]))).max()
        # A pull above 1 needs more digits for the same absolute error, up to what floats hold.
        relative = max(TOLERANCE / max(1.0, strongest * attention.max()), 1e-10)

        self._skeleton, rank = None, 1
        self._fast: Summation | None = None
        if model.age_kernel.variables == "ab":
            self._skeleton = find_skeleton(model, relative / 5 * attention.max())
            if self._skeleton is None:
                remedy = f"lower n, or give a smooth M or a table of at most {MAX_RANK} bands"
                what = "particles with an age_kernel of high rank"
                checks.within_limit(what, n, checks.MAX_PAIRWISE_PARTICLES, remedy)
                return
            rank = self._skeleton.listeners.size
        what, remedy = "values for the age_kernel", "lower n, or give an M of lower rank"
        checks.within_limit(what, 2 * rank * n, checks.MAX_VALUES_IN_MEMORY, remedy)

        pieces = approximate(model.pull, probes, knots, relative / 10 * strongest)
        self._fast = choose_summation(model, pieces, n, relative / 2 * strongest)
        self._weights = np.full((rank, n), attention[0, 0] / n)
        self._heard = np.empty((rank, n))

    def __call__(self, opinions: Array, ages: Array) -> Array:
        """The drift of every particle. The next call may overwrite it."""
        model, skeleton, n = self._model, self._skeleton, opinions.size
        if self._fast is None:
            return pairwise_drift(model, opinions, ages)
        if self.uses_ages:
            listeners = ages[:1] if skeleton is None else skeleton.listeners
            for part in self._batches():
                self._weights[:, part] = model.attention(listeners, ages[part]) / n
        self._fast(opinions, self._weights, self._heard)
        if skeleton is None:
            return self._heard[0]
        return np.concatenate(
            [
                (skeleton.blend(ages[part]) * self._heard[:, part]).sum(axis=0)
                for part in self._batches()
            ]
        )

    def _batches(self) -> list[slice]:
        rank, n = self._weights.shape
        return batches(n, BATCH // max(rank, 1))


def _largest_even_phi(model: CheckedModel) -> float:
    """max |φ|, after a check that φ is even."""
    reach = model.width / 2 if model.periodic else model.width
    r = midpoints(np.linspace(0, reach, 4094))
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
