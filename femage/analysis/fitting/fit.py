"""Maximum likelihood for the steady state, given a survey."""

import math
import reprlib
import time
from functools import partial
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike
from tqdm.auto import tqdm

from femage import checks, limits
from femage.accuracy.resolution import warn
from femage.analysis.fitting import misfit, notes, scores, search
from femage.analysis.fitting.answers import Answers
from femage.analysis.fitting.intervals import critical_root
from femage.analysis.fitting.likelihood import Likelihood
from femage.analysis.fitting.parameters import Chosen, Parameters
from femage.analysis.fitting.result import Estimate, Fit, Score
from femage.analysis.histograms import checked_bands
from femage.errors import InputError
from femage.model.model import Model
from femage.model.survey import Survey
from femage.polynomials.meshes import with_cells
from femage.solvers.numerics import Numerics, SpaceOptions, left_open
from femage.solvers.steady import SteadyState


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
    """Fit parameters of the steady state to a survey, by the likelihood of opinion given age.

    Args:
        model: A model of one opinion, with the values to start from.
        survey: The data, on the model's ranges of age and opinion.
        parameters: The names of those to fit, or a dict from names to the (lowest, highest)
            values to search. Any number in the model will do, such as ``ageing_rate``, ``r1``,
            ``share``, a constant ``force``, or one of its named ``parameters``.
        guess: As for :func:`steady_state`.
        starts: How many other points of the ranges to try; the best is a second start.
        confidence: The level of the intervals.
        bands: The age bands in which model and data are compared: their edges, or how many to
            make with about as many respondents in each. They do not affect the estimates.
        progress: Whether to show the stage that the fit has reached.
        **options: ``opinion``, ``age`` and ``linear_solver``, as for :func:`evolve`. Cells that
            are left open are refined until the log-likelihood is good to 0.1.

    Raises:
        InputError: An argument is wrong, or the model can have no steady state.
        ConvergenceError: No steady state, or no maximum, was found.

    Warns:
        ResolutionWarning: The meshes are too coarse for the log-likelihood.
    """
    began = time.perf_counter()
    if isinstance(model, Model):
        model.parts.require_one_opinion("fit")
        if model.parts.changes_in_time:
            field = "force" if "t" in model.parts.force.variables else "newborn"
            raise InputError(
                f"{field} takes t, so there is no steady state to fit; give one without t"
            )
    Numerics.choose(model, **options)
    _require_same_ranges(model, survey)
    free = Parameters.of(model, parameters)
    starts = checks.whole("starts", starts, least=0, most=limits.MAX_FIT_STARTS)
    if not 0.5 <= checks.finite("confidence", confidence) < 1:
        raise InputError(f"confidence = {confidence:g} will not do; give a level such as 0.95")
    age_edges = np.asarray(survey.initial(checked_bands(bands, survey.age_range)).edges)
    guess = guess.state if isinstance(guess, SteadyState) else guess
    refinable = left_open(options.get("opinion")), left_open(options.get("age"))
    answers = Answers(survey)

    likelihood = Likelihood(answers, free, _first_meshes(free.at(free.start), refinable, options))
    with tqdm(desc="fit: maximum", bar_format="{desc} [{elapsed}]", disable=not progress) as bar:
        summit = search.settle(
            likelihood,
            search.first_maxima(likelihood, guess, starts),
            guess,
            critical_root(confidence),
            refinable,
            lambda stage: bar.set_description_str(f"fit: {stage}"),
        )

    best, borrowed = summit.best, scores.borrowed_parameters(model, survey)
    count = len(free.names) + borrowed
    penalty = borrowed + float(np.trace(np.linalg.solve(summit.covariance, summit.sandwich)))
    # A parameter on the end of its range was not free to reduce the misfit.
    inside = np.eye(len(free.names))[free.bound_sides(best.point) == 0]
    nearby = [each.state for each in summit.likelihood.nudged(best, inside)]
    comparison = misfit.compare(answers, best.state, age_edges, nearby, borrowed)
    pooled = answers.weights @ answers.log_probabilities(best.state, pooled=True)
    warn(complaints := _complaints(summit))
    return Fit(
        model=free.at(best.point),
        numerics=summit.likelihood.numerics,
        state=best.state,
        survey=survey,
        effective_size=answers.effective_size,
        estimates={name: _estimate(summit, index) for index, name in enumerate(free.names)},
        confidence=float(confidence),
        score=Score(best.score, count, penalty),
        pooled_score=Score(float(pooled), count, penalty),
        age_free_score=scores.age_free_score(answers),
        comparison=comparison,
        notes=(
            *notes.notes_on_parameters(summit),
            *notes.notes_on_model(summit, comparison, borrowed),
        ),
        warnings=complaints,
        seconds=time.perf_counter() - began,
    )


def _require_same_ranges(model: Model, survey: Survey) -> None:
    if not isinstance(survey, Survey):
        raise InputError(f"survey = {reprlib.repr(survey)} is not a Survey; use read_survey")
    for name, span in (("ages", survey.age_range), ("opinions", survey.opinion_range)):
        if span != getattr(model, name):
            raise InputError(
                f"the survey has {name} = {span} but the model has {getattr(model, name)}; read "
                "the survey with the model's ranges"
            )


def _first_meshes(model: Model, refinable: tuple[bool, bool], options: SpaceOptions) -> Numerics:
    """Half the usual cells, where they are left open: a survey seldom sees finer detail."""
    coarse: Any = dict(options)
    numerics = Numerics.choose(model, **options)
    for name, cells, is_open in zip(("opinion", "age"), numerics.cells, refinable, strict=True):
        if is_open:
            coarse[name] = with_cells(getattr(numerics, name), math.ceil(cells / 2))
    return Numerics.choose(model, **coarse)


def _estimate(summit: search.Summit, index: int) -> Estimate:
    best, sides = summit.best, summit.walks[index]
    drops = {c.point[index]: best.score - c.score for side in sides for c in side.visited}
    parameters = summit.likelihood.parameters
    value = partial(parameters.value, index)
    profile = np.transpose([(value(place), drop) for place, drop in sorted(drops.items())])
    low, high = (None if side.end is None else value(side.end) for side in sides)
    lowest, highest = parameters.ranges[:, index].tolist()
    effect = float(summit.sandwich[index, index] / summit.covariance[index, index])
    return Estimate(value(best.point[index]), low, high, (lowest, highest), profile, effect)


def _complaints(summit: search.Summit) -> tuple[str, ...]:
    if summit.mesh_error <= search.RESOLVED:
        return ()
    opinion, age = summit.likelihood.numerics.cells
    return (
        f"under-resolved fit: the meshes leave the log-likelihood off by about "
        f"{summit.mesh_error:.2g}, at the estimate or at an interval's end; refine with "
        f"opinion={2 * opinion} and age={2 * age}, or keep the noise from getting so small",
    )
