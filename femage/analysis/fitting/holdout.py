"""A forecast put to the test: the early waves are fitted, and the later ones scored."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from femage import checks
from femage.analysis.fitting.answers import LEAST_ODDS, Answers
from femage.analysis.fitting.fit import fit, require_fittable
from femage.analysis.fitting.forecast import Forecast, forecast
from femage.analysis.fitting.parameters import Chosen
from femage.analysis.fitting.result import Fit, aligned
from femage.analysis.fitting.scores import borrowed_parameters
from femage.analysis.histograms import bin_of
from femage.errors import InputError
from femage.model.model import Model
from femage.model.survey import Survey
from femage.polynomials.arrays import Array
from femage.solution.result import Result
from femage.solvers.march import March

MODEL = "model"
_BANDWIDTHS_IN_A_LIFE = 12
_BORROWED_RESPONDENTS = 10  # from everyone, which is all that a baseline knows of a new cohort
_CLEAR = 2.0  # standard errors
_VALUES_AT_ONCE = 5_000_000


@dataclass(frozen=True, eq=False)
class Prediction:
    """How well one method foretold the later waves.

    Attributes:
        score: The mean log-probability that it gave to the answers. Higher is better.
        by_wave: That mean in each wave.
        lead: The model's score less this one.
        standard_error: That of the lead, for independent respondents.
        error_between_waves: That from the scatter of the waves' own leads, which allows for
            events that move a whole wave. None for a single wave.
    """

    score: float
    by_wave: Array
    lead: float
    standard_error: float
    error_between_waves: float | None

    @property
    def larger_error(self) -> float:
        """The larger of the two errors."""
        return max(self.standard_error, self.error_between_waves or 0)


@dataclass(frozen=True, eq=False, repr=False)
class Holdout(Result):
    """The model's forecast beside three plain ones. Print it for a report.

    Attributes:
        fit: That of the early waves.
        forecast: Its forecast of the later ones.
        later: Those waves.
        predictions: Of the ``"model"``, ``"one histogram"``, ``"by age"`` and ``"by year of
            birth"``.
        seconds: The time that it took.
    """

    fit: Fit
    forecast: Forecast
    later: Survey
    predictions: Mapping[str, Prediction]
    seconds: float = 0.0

    @property
    def best_baseline(self) -> str:
        """The name of the plain method with the highest score."""
        return max(self.predictions.keys() - {MODEL}, key=lambda n: (self.predictions[n].score, n))

    @property
    def verdict(self) -> str:
        """``"won"`` or ``"lost"`` against that by twice the larger error; else ``"undecided"``."""
        best = self.predictions[self.best_baseline]
        if abs(best.lead) <= _CLEAR * best.larger_error:
            return "undecided"
        return "won" if best.lead > 0 else "lost"

    @property
    def error_estimate(self) -> float:
        """That of ``forecast``."""
        return self.forecast.error_estimate

    @property
    def warnings(self) -> tuple[str, ...]:
        """What looked under-resolved."""
        return self.fit.warnings + self.forecast.warnings

    def __repr__(self) -> str:
        return aligned(self.report())

    def report(self) -> list[tuple[str, object]]:
        """The rows that it prints."""
        waves, rows = self.later.waves, list[tuple[str, object]]()
        for name, one in self.predictions.items():
            text = f"{one.score:.4f}"
            if name != MODEL:
                text += f"; the model leads by {one.lead:+.4f} ± {one.standard_error:.4f}"
            if name != MODEL and one.error_between_waves is not None:
                text += f" (± {one.error_between_waves:.4f} between waves)"
            rows.append((name, text))
        scored = f"{len(self.later):,} answers of {waves[0]:g} to {waves[-1]:g}"
        return [
            ("verdict", f"{self.verdict} against the best baseline, {self.best_baseline}"),
            ("scores", f"the mean log-probability of {scored}; higher is better"),
            *rows,
            *(("note", note) for note in self.forecast.notes),
        ]


def holdout(
    model: Model,
    survey: Survey,
    parameters: Chosen,
    up_to: float,
    *,
    baselines_from: float | None = None,
    bandwidth: float | None = None,
    **options: Any,
) -> Holdout:
    """Fit the waves up to a date, and score the forecast of the later ones beside three baselines.

    The baselines are one histogram, and histograms smoothed over age and over year of birth. All
    four are scored on the survey's categories, or on ten bins.

    Args:
        model: As for :func:`fit`. Take nothing in it from the later waves.
        survey: A repeated survey.
        parameters: As for :func:`fit`.
        up_to: The last date that is fitted, on the survey's own calendar.
        baselines_from: The first date that the baselines learn from. Default: the first wave.
        bandwidth: The standard deviation of their Gaussian smoothing. Default: a twelfth of the
            range of ages.
        **options: For :func:`fit`.
    """
    began = time.perf_counter()
    require_fittable(model, survey)
    early = survey.between(last=checks.finite("up_to", up_to))
    if up_to >= survey.waves[-1]:
        raise InputError(
            f"up_to = {up_to:g} leaves no wave to score; give a date before {survey.waves[-1]:g}"
        )
    later = survey.between(first=survey.waves[early.waves.size])
    learnt = Answers(early.between(first=baselines_from))
    bandwidth = np.ptp(survey.age_range) / _BANDWIDTHS_IN_A_LIFE if bandwidth is None else bandwidth
    bandwidth = checks.positive("bandwidth", bandwidth)
    _require_no_leak(model, survey, early)

    fitted = fit(model, early, parameters, **options)
    foretold = forecast(fitted, later.waves, confidence=fitted.confidence)
    scored, edges = Answers(later), survey.opinion_edges()
    march = March(foretold.model, fitted.numerics, scored.times[-1])

    def smoothed(by_age: float, by_time: float) -> Array:
        places = (by_age * one.ages + by_time * one.times[one.wave] for one in (learnt, scored))
        return _smoothed(learnt, edges, *(place / bandwidth for place in places))

    chances = {
        MODEL: scored.chances(list(map(march.advance, scored.times)), edges),
        "one histogram": smoothed(0, 0),
        "by age": smoothed(1, 0),
        "by year of birth": smoothed(-1, fitted.model.ageing_rate),
    }
    given = np.arange(scored.wave.size), bin_of(edges, scored.opinions)
    logs = {name: np.log(each[given]) for name, each in chances.items()}
    predictions = {name: _prediction(scored, own, logs[MODEL]) for name, own in logs.items()}
    return Holdout(fitted, foretold, later, predictions, time.perf_counter() - began)


def _require_no_leak(model: Model, survey: Survey, early: Survey) -> None:
    if borrowed_parameters(model, survey) and not borrowed_parameters(model, early):
        raise InputError(
            "newborn was taken from all the waves, so it knows those that are to be scored; take "
            f"it from survey.between(last={early.waves[-1]:g})"
        )


def _smoothed(learnt: Answers, edges: Array, known: Array, wanted: Array) -> Array:
    """The histogram of ``learnt`` at each ``wanted`` place, under a Gaussian kernel of width 1."""
    (known, source), (wanted, target) = (np.unique(v, return_inverse=True) for v in (known, wanted))
    counts = np.zeros((known.size, edges.size - 1))
    np.add.at(counts, (source, bin_of(edges, learnt.opinions)), learnt.weights)
    parts = np.array_split(wanted, 1 + wanted.size * known.size // _VALUES_AT_ONCE)
    found = np.vstack([np.exp(-((p[:, None] - known) ** 2) / 2) @ counts for p in parts])
    found += _BORROWED_RESPONDENTS * counts.sum(axis=0) / counts.sum()
    found = found / found.sum(axis=1, keepdims=True) + LEAST_ODDS / counts.shape[1]
    return (found / found.sum(axis=1, keepdims=True))[target]


def _prediction(scored: Answers, own: Array, of_model: Array) -> Prediction:
    size, shares = scored.effective_size, scored.weights / scored.effective_size
    lead, waves = shares @ (of_model - own), scored.times.size
    gaps = of_model - own - lead
    between = np.linalg.norm(np.bincount(scored.wave, shares * gaps))
    return Prediction(
        float(shares @ own),
        np.bincount(scored.wave, shares * own) / np.bincount(scored.wave, shares),
        float(lead),
        float(np.sqrt(scored.squares @ gaps**2) / size),
        float(between * np.sqrt(waves / (waves - 1))) if waves > 1 else None,
    )
