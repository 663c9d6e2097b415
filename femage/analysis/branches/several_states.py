"""Several steady states of one model, from many starts."""

import dataclasses
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, combinations, islice
from typing import Any, Unpack
from warnings import catch_warnings

import numpy as np

from femage import checks
from femage.accuracy.controller import DEFAULT_BUDGET, Controller
from femage.accuracy.resolution import warn
from femage.accuracy.steady import SteadyOptions, steady_state
from femage.analysis import symmetry
from femage.analysis.branches.stability import Stability
from femage.analysis.branches.stability import stability as stability_of
from femage.analysis.branches.starts import bare_newton, beside, spread_guesses, watershed
from femage.errors import ConvergenceError, InputError, ResolutionWarning
from femage.model.model import Model, require_model
from femage.polynomials.arrays import Array
from femage.solution.distance import distance
from femage.solution.result import Result
from femage.solution.state import State
from femage.solvers.ageless import steady_map
from femage.solvers.fixed_point import Iterates, automatic
from femage.solvers.numerics import Numerics
from femage.solvers.stationary_map import StationaryMap
from femage.solvers.steady import SteadyState
from particles.progress import tqdm

#: States count as one if their :func:`distance` is below this.
SAME_STATE = 0.01

_MOST_STARTS = 10_000
_RESIDUAL_TOL = 1e-7
_SPREAD_FIRST = 5

_Method = Callable[[StationaryMap, Array], Iterates]
_Start = tuple[_Method, Array]
_MOST_ITERATIONS: dict[_Method, int] = {automatic: 100, bare_newton: 25}


@dataclass(frozen=True)
class FoundState(Result):
    """One of several steady states.

    Attributes:
        steady: The steady state.
        symmetric: Whether it is its own mirror image; on a circle with uniform μ, about any axis.
        mirror_image: Its mirror image, where that is another steady state; else None.
        hits: How many starts led to it, to its mirror image, or to a turned copy.
        stability: Its stability; None if that was not asked for, or failed with a warning.
    """

    steady: SteadyState
    symmetric: bool
    mirror_image: State | None
    hits: int
    stability: Stability | None = None

    @property
    def state(self) -> State:
        """The density of ``steady``."""
        return self.steady.state

    @property
    def error_estimate(self) -> float | None:
        """That of ``state``."""
        return self.steady.error_estimate

    @property
    def verdict(self) -> str | None:
        """That of ``stability``; None if there is none."""
        return self.stability.verdict if self.stability else None

    @property
    def warnings(self) -> tuple[str, ...]:
        """What looked under-resolved."""
        return self.steady.warnings + (self.stability.warnings if self.stability else ())


@dataclass(frozen=True, repr=False)
class SteadyStates(Result):
    """The steady states that a search came upon. The model may have others.

    Attributes:
        model: What was solved.
        found: The states, in the order in which they were found.
        starts: How many starts were made.
        failures: How many of them led to no steady state.
        seed: That of the random starts.
        seconds: The time that it took.
        warnings: What looked under-resolved.
    """

    model: Model
    found: tuple[FoundState, ...]
    starts: int
    failures: int
    seed: int
    seconds: float = 0.0
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"SteadyStates({len(self.found)} found from {self.starts} starts; there may be more)"


def find_steady_states(
    model: Model,
    *,
    starts: int = 60,
    guesses: Sequence[Any] = (),
    seed: int = 0,
    stability: bool = True,
    progress: bool = False,
    **options: Unpack[SteadyOptions],
) -> SteadyStates:
    """Look for steady states, stable or not, from many starts. The list may be incomplete.

    Repeats, mirror images and copies turned round a circle are listed once.

    Two states count as one if their :func:`distance` is under 0.01. States that close occur next to
    a bifurcation, where :func:`continuation` tells them apart. Three kinds of start take turns:

    - μ, a flat density, and even or random clusters find the states with large basins.
    - The divide between two known states, found by bisection, leads Newton's method to the saddle
      between them.
    - A known state, moved in a direction in which 1 - F' is nearly singular, leads it to the
      neighbours, of which some are asymmetric.

    Args:
        model: A model whose μ does not change in time.
        starts: How many starts to make, besides ``guesses``.
        guesses: Starts of your own, each as the ``guess`` of :func:`steady_state`.
        seed: Fixes the random starts.
        stability: Whether to find the :func:`stability` of each state.
        progress: Whether to show a progress bar.
        **options: ``opinion``, ``age``, ``linear_solver``, ``tol`` and ``max_unknowns``, as for
            :func:`steady_state`.

    Raises:
        InputError: An argument is wrong.
        ConvergenceError: No start led to a steady state.

    Warns:
        ResolutionWarning: A state looks under-resolved.
    """
    began = time.perf_counter()
    require_model(model)
    model.parts.require_one_opinion("find_steady_states")
    if not isinstance(guesses, list | tuple):
        raise InputError(f"guesses is a {type(guesses).__name__}; give a list of guesses")
    total = len(guesses) + checks.whole("starts", starts, most=_MOST_STARTS)
    checks.flag("stability", stability)
    rng = np.random.default_rng(checks.whole("seed", seed, least=0))
    Controller.checked(options.get("tol"), options.get("max_unknowns", DEFAULT_BUDGET), None)
    mapping, rough = _map_to_search(model, options), _Catalogue(model)
    own = [mapping.heard(g.state if isinstance(g, SteadyState) else g) for g in guesses]
    attempts = islice(chain(((automatic, h) for h in own), _starts(mapping, rough, rng)), total)
    for start in tqdm(attempts, "starts", total, leave=False, disable=not progress):
        if (fixed := _fixed_point(mapping, start)) is not None:
            rough.add(mapping.state(fixed), 1)

    found, warnings = _resolved(rough, stability, options)
    if not found:
        raise ConvergenceError(
            f"no steady state found from {total} starts; try more starts, guesses, or more cells"
        )
    warn(warnings)
    failures, seconds = total - sum(each.hits for each in found), time.perf_counter() - began
    return SteadyStates(model, tuple(found), total, failures, seed, seconds, tuple(warnings))


def _map_to_search(model: Model, options: SteadyOptions) -> StationaryMap:
    """F on few age cells, unless they are given. Each state that it finds is solved for again.

    λ is an integral over age, in which the errors of the default scheme cancel. With a third of
    the cells it typically moves by under 1e-6, less than the error of the opinion mesh.
    """
    space: Any = {k: v for k, v in options.items() if k not in ("tol", "max_unknowns")}
    if space.get("age") is None and model.ageing_rate:
        space = Numerics.choose(model, **space).scaled(model, age=1 / 3).space_options()
    return steady_map(model, **space)


class _Catalogue:
    """Distinct states, and how often each was met."""

    def __init__(self, model: Model) -> None:
        self.model, self.states, self.hits = model, list[State](), list[int]()
        self.mirrored, self._can_turn = symmetry.is_mirrored(model), symmetry.can_turn(model)

    def same(self, state: State, other: State) -> bool:
        """Whether the two are one state, if need be after turning."""
        state = symmetry.turned_onto(state, other) if self._can_turn else state
        return distance(state, other) < SAME_STATE

    def images(self, state: State) -> list[State]:
        """``state``, and its mirror image if that is steady too."""
        return [state, symmetry.mirror_image(state)] if self.mirrored else [state]

    def add(self, state: State, hits: int) -> bool:
        """Count ``state``, and say whether it is new."""
        for index, known in enumerate(self.states):
            if any(self.same(image, known) for image in self.images(state)):
                self.hits[index] += hits
                return False
        self.states.append(state)
        self.hits.append(hits)
        return True


def _starts(
    mapping: StationaryMap, known: _Catalogue, rng: np.random.Generator
) -> Iterator[_Start]:
    """Guesses all over, and in turn guesses between and beside the states known so far."""
    tried: set[tuple[int, int]] = set()
    for number, guess in enumerate(spread_guesses(mapping.model, rng)):
        yield automatic, mapping.heard(guess)
        if number < _SPREAD_FIRST or not known.states:
            continue
        pairs = (pair for pair in combinations(range(len(known.states)), 2) if pair not in tried)
        if pair := next(pairs, None):
            tried.add(pair)
            yield bare_newton, watershed(mapping, *(mapping.heard(known.states[k]) for k in pair))
        for index in rng.integers(len(known.states), size=2):
            yield bare_newton, beside(mapping, mapping.heard(known.states[index]), rng)


def _fixed_point(mapping: StationaryMap, start: _Start) -> Array | None:
    method, guess = start
    with np.errstate(all="ignore"), suppress(ConvergenceError, np.linalg.LinAlgError):
        for heard, image in islice(method(mapping, guess), _MOST_ITERATIONS[method]):
            if not _RESIDUAL_TOL < (residual := mapping.distance(heard, image)) < np.inf:
                return heard if residual <= _RESIDUAL_TOL else None
    return None


def _resolved(
    rough: _Catalogue, stability: bool, options: SteadyOptions
) -> tuple[list[FoundState], list[str]]:
    """Each state on the meshes that it needs, where two of them may turn out to be one."""
    final, found, warnings = _Catalogue(rough.model), list[FoundState](), list[str]()
    with catch_warnings(action="ignore", category=ResolutionWarning):  # told with their state
        for state, hits in zip(rough.states, rough.hits, strict=True):
            try:
                steady = steady_state(rough.model, state, method="newton", **options)
            except ConvergenceError as error:
                warnings.append(f"a state is left out, as refining it failed: {error}")
                continue
            if not final.add(steady.state, hits):
                continue
            image = symmetry.mirror_image(steady.state)
            symmetric, texts, judged = final.same(image, steady.state), steady.warnings, None
            try:
                judged = stability_of(steady, count=1) if stability else None
            except ConvergenceError as error:
                texts += (str(error),)
            twin = image if final.mirrored and not symmetric else None
            found.append(FoundState(steady, symmetric, twin, hits, judged))
            texts += judged.warnings if judged else ()
            warnings += [f"state {len(found)}: {text}" for text in texts]
    counted = zip(found, final.hits, strict=True)
    return [dataclasses.replace(each, hits=hits) for each, hits in counted], warnings
