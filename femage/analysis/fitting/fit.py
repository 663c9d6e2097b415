"""Maximum likelihood: a steady state for one survey, and a run for a repeated one."""

import dataclasses
import math
import reprlib
import time
from functools import partial
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from femage import checks, limits
from femage.accuracy.evolve import DEFAULT_FRAMES
from femage.accuracy.resolution import warn
from femage.accuracy.run import Run
from femage.analysis.fitting import first_wave, misfit, notes, search
from femage.analysis.fitting.answers import Answers
from femage.analysis.fitting.intervals import critical_root
from femage.analysis.fitting.likelihood import Likelihood
from femage.analysis.fitting.parameters import Chosen, Parameters
from femage.analysis.fitting.penalty import Penalty
from femage.analysis.fitting.result import Comparison, Estimate, Fit, Score
from femage.analysis.fitting.run_likelihood import RunLikelihood
from femage.analysis.fitting.scores import age_free_score, borrowed_parameters
from femage.analysis.histograms import checked_bands
from femage.errors import InputError
from femage.model.model import Model, require_model
from femage.model.survey import Survey
from femage.polynomials.arrays import Array
from femage.polynomials.meshes import with_cells
from femage.polynomials.quadrature import merged
from femage.solvers.numerics import Numerics, SpaceOptions, open_meshes
from femage.solvers.steady import SteadyState
from femage.solvers.trajectory import Trajectory
from particles.progress import tqdm


def fit(
    model: Model,
    survey: Survey,
    parameters: Chosen,
    *,
    guess: Any = None,
    starts: int = 8,
    confidence: float = 0.95,
    bands: int | ArrayLike = 6,
    progress: bool = False,
    **options: Unpack[SpaceOptions],
) -> Fit:
    """Fit parameters to a survey, by the likelihood of opinion given age and time.

    A survey with ``times`` is fitted by the run from t = 0, and any other by a steady state.

    A range is by default a factor of 100 either way; 10 for σ; 0 to 1 for ``share``; and for r1 and
    r2, from 2% to all of the largest distance between opinions. A force or a named parameter takes
    both signs, as far as the model does. A positive range is searched in logarithms, and any other
    linearly. The meshes stay fixed during a search, so that the likelihood is smooth. The search
    follows one branch of steady states. At the maximum it looks for others, from the guess, the
    survey's histogram, one cluster and two, and moves to any that is likelier.

    For a steady state, the strength of the interaction sets the unit of time: with ages in years, τ
    = 100 with M = 1 means that opinions take about a century to relax. A force that is not fitted
    sets that unit too. A scaling that goes through named parameters is not seen, but a correlation
    above 0.98 brings a note that names its direction.

    Args:
        model: A model of one opinion, with the values to start from.
        survey: The data, on the model's ranges of age and opinion.
        parameters: The names of those to fit, or a dict from names to the (lowest, highest)
            values to search. Any number in the model will do, such as ``ageing_rate``, ``r1``,
            ``share``, a constant ``force``, or one of its named ``parameters``. The field
            of a ready-made function, such as ``force``, stands for all its heights.
        guess: As for :func:`steady_state`, if the survey has no times.
        starts: How many other points of the ranges to try; the best is a second start.
        confidence: The level of the intervals.
        bands: The age bands in which model and data are compared: their edges, or how many to
            make with about as many respondents in each. They do not affect the estimates.
        progress: Whether to show the stage that the fit has reached.
        **options: ``opinion``, ``age`` and ``linear_solver``, as for :func:`evolve`. Cells that
            are left open are refined until the log-likelihood is good to 0.1.

    Raises:
        InputError: An argument is wrong, or the model can have no steady state.
        ConvergenceError: No solution, or no maximum, was found.

    Warns:
        ResolutionWarning: The meshes are too coarse for the log-likelihood.
    """
    began = time.perf_counter()
    require_fittable(model, survey, guess)
    Numerics.choose(model, **options)
    duration = None if survey.times is None else float(survey.times.max())
    free = Parameters.of(model, parameters, duration)
    starts = checks.whole("starts", starts, least=0, most=limits.MAX_FIT_STARTS)
    z = critical_root(checked_confidence(confidence))
    guess = guess.state if isinstance(guess, SteadyState) else guess
    # A wave that is ρ0 itself says nothing about the parameters.
    first = first_wave.first_wave_of(model, survey)
    answers = Answers(survey.between(first=survey.waves[1]) if first else survey)
    age_edges = answers.survey.age_edges(checked_bands(bands, survey.age_range))

    refinable = open_meshes(options.get("opinion"), options.get("age"))
    setting = (
        answers,
        free,
        _first_meshes(free.at(free.start), refinable, options, duration is not None),
        Penalty.of(free),
    )
    likelihood = Likelihood(*setting)
    if duration is not None:
        likelihood, refinable = RunLikelihood(*setting).limited(), (*refinable, "time")
    with tqdm(desc="fit: maximum", bar_format="{desc} [{elapsed}]", disable=not progress) as bar:
        optimum = search.settle(
            *search.first_maxima(likelihood, guess, starts, refinable),
            guess,
            z,
            refinable,
            lambda stage: bar.set_description_str(f"fit: {stage}"),
            partial(first_wave.scatter, first),
        )
    likelihood = optimum.likelihood
    best = optimum.best
    borrowed = borrowed_parameters(model, survey)
    comparison = _comparison(optimum, age_edges, borrowed)
    count = len(free.names) + borrowed
    penalty = borrowed + float(np.trace(likelihood.scatter(optimum.slopes) @ optimum.covariance))
    pooled = answers.weights @ answers.pooled_log_probabilities(best.state)
    fitted, units = free.at(best.point), free.slopes(best.point)
    run = None if duration is None else _run(fitted, likelihood.numerics, answers.times)
    warn(complaints := _complaints(optimum))
    return Fit(
        model=fitted,
        numerics=likelihood.numerics,
        state=run.final if run else best.state,
        survey=answers.survey,
        effective_size=answers.effective_size,
        estimates={name: _estimate(optimum, index, z) for index, name in enumerate(free.names)},
        confidence=float(confidence),
        score=Score(float(answers.weights @ best.terms), count, penalty),
        pooled_score=Score(float(pooled), count, penalty),
        age_free_score=age_free_score(answers),
        comparison=comparison,
        notes=notes.gravest_first(optimum, comparison, borrowed, first),
        warnings=complaints,
        seconds=time.perf_counter() - began,
        run=run,
        covariance=optimum.sandwich * np.outer(units, units),
        penalties=likelihood.penalty.weights,
    )


def checked_confidence(confidence: float) -> float:
    """The level of an interval."""
    if not 0.5 <= checks.finite("confidence", confidence) < 1:
        raise InputError(f"confidence = {confidence:g} will not do; give a level such as 0.95")
    return float(confidence)


def require_fittable(model: Model, survey: Survey, guess: Any = None) -> None:
    """Refuse a model and a survey that do not go together."""
    require_model(model)
    model.parts.require_one_opinion("fit")
    if not isinstance(survey, Survey):
        raise InputError(f"survey = {reprlib.repr(survey)} is not a Survey; use read_survey")
    for name, span in (("ages", survey.age_range), ("opinions", survey.opinion_range)):
        if span != getattr(model, name):
            raise InputError(
                f"the survey has {name} = {span} but the model has {getattr(model, name)}; read "
                "the survey with the model's ranges"
            )
    if survey.times is not None:
        _require_run(model, survey, guess)
    elif model.parts.changes_in_time:
        field = "force" if "t" in model.parts.force.variables else "newborn"
        raise InputError(
            f"{field} takes t, so there is no steady state to fit; give one without t, or a survey "
            "with times"
        )


def _require_run(model: Model, survey: Survey, guess: Any) -> None:
    if guess is not None:
        raise InputError("guess is for a steady state, but the survey has times; set initial")
    limits.require_within(
        "the survey's distinct times", survey.waves.size, limits.MAX_SURVEY_TIMES, "round them"
    )
    if not (last := survey.waves[-1] - survey.origin):
        raise InputError(
            "the survey has the one time t = 0, when nothing has happened yet; give later waves, "
            "or leave the times out to fit a steady state"
        )
    for piece in model.parts.pieces.values():
        for heights in piece.heights:
            if heights.variable == "t" and heights.knots[0] > last:
                raise InputError(
                    f"the first knot of {heights.name}, {heights.knots[0]:g}, is after the last "
                    f"wave, t = {last:g}; give knots in t, which is 0 in {survey.origin:g}"
                )


def _first_meshes(
    model: Model, refinable: tuple[str, ...], options: SpaceOptions, in_time: bool
) -> Numerics:
    """Fewer cells than usual, where they are left open: a survey seldom sees finer detail.

    A steady state that is too coarse is not found at all, so that starts with more of them.
    """
    coarse: Any = dict(options)
    numerics = Numerics.choose(model, **options)
    for name, cells in zip(("opinion", "age"), numerics.cells, strict=True):
        if name in refinable:
            coarse[name] = with_cells(
                getattr(numerics, name),
                math.ceil(cells / (4 if in_time and name == "opinion" else 2)),
            )
    return Numerics.choose(model, **coarse)


def _comparison(optimum: search.Optimum, age_edges: Array, borrowed: int) -> Comparison:
    likelihood, best = optimum.likelihood, optimum.best
    # A parameter on the end of its range was not free to reduce the misfit.
    inside = np.eye(best.point.size)[likelihood.parameters.bound_sides(best.point) == 0]
    answers = likelihood.answers
    chances = partial(answers.chances, opinion_edges=answers.survey.opinion_edges())
    slopes = likelihood.derivatives(best, inside, chances)
    return misfit.compare(answers, best.state, age_edges, slopes, borrowed)


def _run(model: Model, numerics: Numerics, waves: Array) -> Trajectory:
    """The fitted run. The fit has judged its error by the likelihood, which is what matters."""
    times = merged(np.union1d(0, waves), np.linspace(0, waves[-1], DEFAULT_FRAMES))
    return dataclasses.replace(Run(model, times).solve(numerics), warnings=())


def _estimate(optimum: search.Optimum, index: int, z: float) -> Estimate:
    best, axis = optimum.best, optimum.likelihood.parameters.axes[index]
    effect = float(optimum.sandwich[index, index] / optimum.covariance[index, index])
    drops, ends = dict[float, float](), list[float | None]()
    for side in optimum.walks.get(index, ()):
        drops |= {c.point[index]: best.score - c.score for c in side.visited}
        ends.append(None if side.end is None else axis.value(side.end))
    for sign in () if ends else (-1, 1):  # the many heights are too dear to profile
        end = axis.value(best.point[index] + sign * z * math.sqrt(optimum.sandwich[index, index]))
        ends.append(end if axis.low < end < axis.high else None)
    profile = np.reshape([(axis.value(place), drops[place]) for place in sorted(drops)], (-1, 2)).T
    return Estimate(axis.value(best.point[index]), ends[0], ends[1], axis[:2], profile, effect)


def _complaints(optimum: search.Optimum) -> tuple[str, ...]:
    if optimum.mesh_error <= search.RESOLVED:
        return ()
    opinion, age = optimum.likelihood.numerics.cells
    return (
        f"under-resolved fit: the meshes leave the log-likelihood off by about "
        f"{optimum.mesh_error:.2g}, at the estimate or at an interval's end; refine with "
        f"opinion={2 * opinion} and age={2 * age}, or keep the noise from getting so small",
    )
