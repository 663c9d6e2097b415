"""A ρ0 that is the histogram of the survey's first wave, and the sampling error that it brings."""

from typing import Any

import numpy as np
from scipy.linalg import block_diag

from femage.analysis.fitting.likelihood import Candidate, Likelihood
from femage.analysis.fitting.run_likelihood import RunLikelihood
from femage.analysis.histograms import bin_of
from femage.errors import InputError
from femage.model.model import Model
from femage.model.survey import Survey
from femage.model.tables import BandTable
from femage.polynomials.arrays import Array
from femage.solvers.sensitivity import Directions, has_sensitivities


def first_wave_of(model: Model, survey: Survey) -> Survey | None:
    """The first wave, if ρ0 is its histogram."""
    table = model.initial
    if not isinstance(table, BandTable) or not survey.waves.size:
        return None
    first = survey.between(last=survey.waves[0])
    if not np.allclose(_shares(first, table, 1), _masses(table), rtol=0, atol=1e-9):
        return None
    if first.waves[0] != survey.origin:
        raise InputError(
            f"initial is the wave of {first.waves[0]:g}, but t = 0 is {survey.origin:g}; count the "
            "times from that wave"
        )
    if survey.waves.size == 1:
        raise InputError("initial is the survey's only wave, so nothing is left to fit; add waves")
    return first


def scatter(first: Survey | None, likelihood: Likelihood, best: Candidate, slopes: Array) -> Any:
    """What the error of the ``first`` wave adds to the covariance of the score's gradient."""
    if first is None or not has_sensitivities(likelihood.numerics):
        return 0.0
    answers, table = likelihood.answers, likelihood.parameters.model.initial
    assert isinstance(table, BandTable)
    assert isinstance(likelihood, RunLikelihood)
    by_bin = likelihood.sensitivities(best.point, _directions(table), answers.log_probabilities)
    coupling = (slopes * answers.weights) @ by_bin.T
    return coupling @ _covariance(table, first) @ coupling.T


def _directions(table: BandTable) -> Directions:
    """A change of ρ0 for each bin of ``table``, which adds the mass 1 to it."""
    rows, columns = _edges(table)
    heights = _total(table) / np.outer(np.diff(rows), np.diff(columns)).ravel()
    bins = np.arange(heights.size)

    def slopes(a: Array, x: Array) -> Array:
        which = bin_of(rows, a) * (columns.size - 1) + bin_of(columns, x)
        return np.equal.outer(bins, which) * heights[which]

    return Directions(bins.size, {"initial": (bins, slopes)})


def _covariance(table: BandTable, first: Survey) -> Array:
    """That of the masses of the bins, for the given ages of the ``first`` wave."""
    blocks = []
    for masses, squares in zip(_shares(first, table, 1), _shares(first, table, 2), strict=True):
        # One who answers k adds their weight times e_k - (the band's shares) to its masses.
        moves = np.eye(masses.size) - masses / masses.sum()
        blocks.append(moves.T * squares @ moves)
    return block_diag(*blocks)


def _edges(table: BandTable) -> tuple[Array, Array]:
    return np.asarray(table.edges), np.asarray(table.column_edges)


def _total(table: BandTable) -> float:
    rows, columns = _edges(table)
    return float(np.diff(rows) @ np.asarray(table.values) @ np.diff(columns))


def _masses(table: BandTable) -> Array:
    return np.asarray(table.values) * np.outer(*map(np.diff, _edges(table))) / _total(table)


def _shares(wave: Survey, table: BandTable, power: int) -> Array:
    shares = wave.weights / wave.weights.sum()
    return np.histogram2d(wave.ages, wave.opinions, _edges(table), weights=shares**power)[0]
