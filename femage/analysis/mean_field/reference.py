"""The PDE's side of the comparison, solved as accurately as the particles can notice."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from femage.accuracy.estimate import Comparison
from femage.accuracy.run import Run
from femage.analysis.convergence.ladder import cells_per_axis
from femage.analysis.histograms import bin_integrals
from femage.analysis.mean_field import statistics
from femage.analysis.projections import Projections
from femage.errors import ConvergenceError
from femage.model.model import Model
from femage.polynomials.arrays import Array
from femage.polynomials.meshes import subdivided
from femage.solution.state import State
from femage.solvers.numerics import Numerics, SpaceOptions, open_meshes

#: The PDE's error may be this share of the sampling error of independent opinions.
ACCURACY = 0.3

_FEWEST_BINS, _BINS_PER_NODE = {1: 2048, 2: 256}, 4
_MOST_REFINEMENTS = 3


@dataclass(frozen=True)
class Reference:
    """A solution, and its ``masses``, with axes (band of ``age_edges``, direction, bin)."""

    numerics: Numerics
    state: State
    age_edges: Array
    bins: Projections
    masses: Array

    @property
    def shares(self) -> Array:
        """The share of people in each age band."""
        return self.masses[:, 0].sum(axis=1)

    @classmethod
    def solve(
        cls, model: Model, t_end: float, numerics: Numerics, bands: int | Array, progress: bool
    ) -> "Reference":
        """Solve once on ``numerics``, without the error control that ``evolve`` would add."""
        state = _final(model, t_end, numerics, progress)
        nodes = math.ceil(cells_per_axis(numerics)[0]) * state.opinion_space.degree
        count = max(_BINS_PER_NODE * nodes, _FEWEST_BINS[model.dimension])
        where = _age_edges(state, bands), Projections.of(state.opinion_space, count)
        return cls(numerics, state, *where, band_masses(state, *where))

    def checked(
        self, model: Model, n: int, options: SpaceOptions, progress: bool
    ) -> tuple["Reference", Array, bool]:
        """Estimate the error, and refine the open meshes while ``n`` particles could notice it.

        Returns this or a finer solution, its error in each group, and whether that is noticeable.
        """
        best, t_end = self, self.state.time
        meshes = open_meshes(options.get("opinion"), options.get("age"))
        most = _MOST_REFINEMENTS if meshes else 0
        for refinements in range(most + 1):
            comparison, other = Comparison.of(model, best.numerics), None
            with suppress(ConvergenceError):
                other = _final(model, t_end, comparison.numerics, False)
            errors = comparison.factor * best._distances(other)
            noticed = bool((errors > ACCURACY * best._sampling_errors(n)).any())
            if not noticed or refinements == most:
                break
            finer = Comparison.of(model, best.numerics, (*meshes, "time"), finer=True).numerics
            best = Reference.solve(model, t_end, finer, self.age_edges, progress)
        return best, errors, noticed

    def _distances(self, other: State | None) -> Array:
        if other is None:
            return np.full(self.age_edges.size, np.inf)
        masses = band_masses(other, self.age_edges, self.bins)
        gaps = statistics.by_group(masses) - statistics.by_group(self.masses)
        return statistics.sliced_wasserstein(gaps, self.bins)

    def _sampling_errors(self, n: int) -> Array:
        """For each group, the mean distance from the PDE of ``n`` independent draws from it."""
        below, people = statistics.by_group(self.masses), n * np.append(1, self.shares)
        spread = (np.sqrt(np.abs(below * (1 - below))) * np.diff(self.bins.edges)).sum(axis=-1)
        return spread.mean(axis=-1) * np.sqrt(2 / np.pi / people)


def band_masses(state: State, age_edges: Array, bins: Projections) -> Array:
    """The integral of ρ over each bin, with axes (age band, direction, bin)."""
    by_age = bin_integrals(state.age_space, age_edges) @ state.coefficients.T
    return (bins.integrals(state.opinion_space) @ by_age.T).T.reshape(-1, *bins.shape)


def _final(model: Model, t_end: float, numerics: Numerics, progress: bool) -> State:
    return Run(model, np.unique([0.0, t_end]), progress=progress).solve(numerics).final


def _age_edges(state: State, bands: int | Array) -> Array:
    """The edges that were given, or those of so many bands with as many people in each."""
    if not isinstance(bands, int):
        return bands
    ages = subdivided(state.age_space.edges, 64)
    people = bin_integrals(state.age_space, ages) @ (
        state.opinion_space.weights @ state.coefficients
    )
    younger = np.maximum.accumulate(np.append(0, np.cumsum(people)))
    return np.union1d(state.age_space.span, np.interp(np.arange(1, bands) / bands, younger, ages))
