"""φ tabulated against distance and the listener's age, and the grid that resolves it.

The grid is the coarsest that gets every pair's pull right. Where none does, the search in two
opinions stops at 512 cells along the longer side, or √N / 2 if that is more. It goes on, up to
2,048, only while the mean error over all pairs is too large.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from particles import checks
from particles.age_panels import find_panels, fit
from particles.arrays import Array, grid, midpoints
from particles.model import CheckedModel

AGE_PROBES = 256
MAX_PANELS = 128


@dataclass(frozen=True)
class Resolution:
    """How finely a kind of φ is resolved.

    Attributes:
        worst: The error sought for the worst placed pair, as a share of the strongest pull.
        mean: The error allowed where φ jumps, so that no grid reaches ``worst``. It is the mean
            over all pairs, as a share of their mean pull. Most of it cancels in the drift.
        rough_cells: The fewest cells along the longest side for a φ that jumps.
        most_cells: The most cells along the longest side for any φ.
        distances: The number of distances at which φ is tabulated.
        panels: How many panels in age may be spent to do better than ``mean``.
    """

    worst: float
    mean: float
    rough_cells: int
    most_cells: int
    distances: int
    panels: int


PLANE = Resolution(1e-3, 0.05, 512, 2048, 1 << 14, 1)
PLANE_BY_AGE = Resolution(1e-3, 0.05, 256, 1024, 1 << 12, 16)
LINE_BY_AGE = Resolution(1e-4, 0.02, 2048, 16384, 1 << 12, MAX_PANELS)


class RadialTable:
    """φ at ``distances`` up to ``reach``, beyond which it is zero or is never needed.

    Attributes:
        largest: max |φ|, but for a singularity at zero.
        strongest: max |φ r|.
    """

    def __init__(self, model: CheckedModel) -> None:
        self._model, self._ages, self._resolution = model, np.array(model.ages[:1]), PLANE
        if model.phi_varies_with_age:
            bands = model.interaction.knots("a")
            checks.within_limit(
                "bands of interaction", bands.size - 1, checks.MAX_BANDS, "merge some"
            )
            self._ages = np.union1d(midpoints(grid(model.ages, AGE_PROBES, bands)), model.ages)
            self._resolution = PLANE_BY_AGE if model.dimension == 2 else LINE_BY_AGE
        knots = np.abs(model.interaction.knots("r"))
        # Both sides of a declared jump, so that the narrowest band has points in it.
        knots = np.concatenate([knots * (1 - 1e-12), knots * (1 + 1e-12)])
        r = grid((0, model.reach), 4 * self._resolution.distances, knots)[1:]
        last = max(np.flatnonzero(self._phi(age[None], r)).max(initial=0) for age in self._ages)
        # Between the ages probed, φ may reach a little further.
        spare = 1.02 if model.phi_varies_with_age else 1
        self.reach = min(float(r[min(last + 1, r.size - 1)]) * spare, model.reach)
        self.distances = r = grid((0, self.reach), self._resolution.distances, knots)[1:]
        values = self._phi(self._ages, r)
        self.largest = float(np.abs(values[:, r > self.reach / 4096]).max())
        pulls = np.abs(values * r)
        self.strongest = float(pulls.max())
        # How many pairs of evenly spread particles each of the distances stands for.
        self._pairs = np.gradient(r) * r ** (model.dimension - 1)
        self._mean_pull = float((pulls @ self._pairs).mean() / self._pairs.sum())
        # The grid is chosen for a few of the ages, and for the one at which φ is steepest.
        steepest = np.abs(np.diff(values)).max(axis=1).argmax()
        self._samples = values[np.union1d(np.arange(0, len(values), 32), steepest)]

    def cells(self, n: int) -> int | None:
        """How many cells the longest side needs for ``n`` particles; None if too many."""
        model, wanted = self._model, self._resolution
        # On a torus the pull jumps where the nearest image changes, unless φ is zero by then.
        seam = model.periodic and self.reach >= model.sides.min() / 2
        enough = min(max(wanted.rough_cells, math.sqrt(n) / 2), wanted.most_cells)
        for half_octave in range(6, 2 * wanted.most_cells.bit_length() - 1):
            cells = round(2 ** (half_octave / 2))
            error = self._grid_error(cells)
            if self._worst(error) <= wanted.worst and not seam:
                return cells
            if cells >= enough and self._mean(error) <= wanted.mean:
                return cells
        return None

    def panels(self, cells: int) -> Array | None:
        """The edges in age between which φ is taken as a cubic; None if there are too many."""
        if not self._model.phi_varies_with_age:
            return np.array(self._model.ages)
        wanted, some = self._resolution, slice(None, None, 4)
        r, pairs = self.distances[some], self._pairs[some]

        def pulls(ages: Array) -> Array:
            return self._phi(ages, r) * r

        def within_mean(share: float, most: int) -> Array | None:
            allowed = share * self._mean_pull * pairs.sum()
            return find_panels(pulls, self._ages, lambda e: (e @ pairs).max() / allowed, most)

        edges = None
        if self._worst(self._grid_error(cells)) <= wanted.worst:
            edges = find_panels(
                pulls, self._ages, lambda e: self._worst(e) / wanted.worst, wanted.panels
            )
        for share in (wanted.mean / 100, wanted.mean / 10):
            edges = within_mean(share, wanted.panels) if edges is None else edges
        return within_mean(wanted.mean, MAX_PANELS) if edges is None else edges

    def coefficients(self, edges: Array) -> Array:
        """φ on each panel, by power of the age's place in it. Shape (panels, powers, distances)."""
        if not self._model.phi_varies_with_age:
            return self._samples[None]
        r = self.distances
        return np.array([fit(lambda a: self._phi(a, r), *ends) for ends in pairwise(edges)])

    def _phi(self, ages: Array, distances: Array) -> Array:
        return np.atleast_2d(self._model.phi(ages[:, None], distances))

    def _worst(self, error: Array) -> float:
        return error.max() / self.strongest

    def _mean(self, error: Array) -> float:
        return (error @ self._pairs).max() / self._pairs.sum() / self._mean_pull

    def _grid_error(self, cells: int) -> Array:
        """The error of cubic interpolation for the worst placed pair at each distance."""
        spacing = self._model.sides.max() / cells
        r = self.distances + spacing * np.array([[-1.5], [-0.5], [0], [0.5], [1.5]])
        pulls = np.array([np.interp(np.abs(r), self.distances, row) * r for row in self._samples])
        # Twice the error at a cell's centre: once for the speaker, once for the listener.
        return np.abs(np.array([-1, 9, -16, 9, -1]) / 8 @ pulls)
