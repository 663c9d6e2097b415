"""The mean-field limit, tested: ensembles of growing size against the PDE."""

import time
from collections.abc import Sequence
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from femage.accuracy.resolution import warn
from femage.analysis.convergence.ladder import cells_per_axis
from femage.analysis.histograms import checked_bands
from femage.analysis.mean_field import statistics
from femage.analysis.mean_field.ensembles import Ensembles
from femage.analysis.mean_field.reference import Reference
from femage.analysis.mean_field.result import Validation, group_names
from femage.analysis.mean_field.verdict import judge
from femage.errors import InputError
from femage.model.model import Model, require_model
from femage.polynomials.arrays import Array
from femage.solvers.numerics import Numerics, SpaceOptions

_FEWEST_IN_A_BAND = 8


def validate(
    model: Model,
    t_end: float,
    *,
    n: Sequence[int] = (100, 400, 1600, 6400),
    members: int = 16,
    dt: float = 0.01,
    bands: int | ArrayLike = 4,
    seed: int | None = None,
    particle_model: Model | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    **options: Unpack[SpaceOptions],
) -> Validation:
    """Compare ensembles of particles with the PDE at the time ``t_end``, as N grows.

    The distance is Wasserstein-1. In two opinions it is sliced: the mean of that distance over the
    projections onto eight directions. Either falls as 1/√N.

    The distance is ∫ abs(F - G) dx for the distribution functions F and G, in the unit of opinions,
    on 2,048 or more bins. On a circle it is the least such integral over constant shifts of F - G.
    On a square the directions are x, y, the diagonals, and the slopes ±2 and ±1/2, each with 256 or
    more bins. The oblique ones see a dependence that both marginals miss, though eight cannot see
    every pattern. The Wasserstein distance of the plane itself would not do, as it falls like √(log
    N / N) even for independent opinions.

    Open cells are refined at most three times, until the PDE's error is under 0.3 of what
    independent opinions would scatter by at the largest N.

    Args:
        model: What to solve.
        t_end: The time of the comparison.
        n: The numbers of particles, two or more.
        members: The number of runs for each.
        dt: The particles' time step. The PDE chooses its own.
        bands: The edges of the age bands, or how many to make with as many people in each.
        seed: Fixes the result, whatever runs the members. Default: a fresh one, which is recorded.
        particle_model: Another model for the particles, to see whether a difference would show.
        workers: The number of local processes; 1 is this process. Default: one for each core.
        scheduler: The address of a Dask scheduler, to be used instead of local processes.
        progress: Whether to show progress bars.
        **options: ``opinion``, ``age`` and ``linear_solver``, as for :func:`evolve`. Cells that
            are left open are refined until the PDE's error is well below the sampling error.

    Raises:
        InputError: An argument is wrong, or the model has no meaning for one of the two sides.
        ConvergenceError: The PDE could not be solved.

    Warns:
        ResolutionWarning: The PDE looks under-resolved, or ``dt`` unstable.
    """
    began = time.perf_counter()
    simulated = model if particle_model is None else particle_model
    _require_comparable(model, simulated)
    wanted = checked_bands(bands, model.ages)
    ensembles = Ensembles.checked(simulated, n, members, t_end, dt, seed, workers, scheduler)
    first = Reference.solve(model, t_end, Numerics.choose(model, **options), wanted, progress)
    _require_people(first.shares, group_names(first.age_edges)[1:], ensembles.n[0])
    pde, pde_errors, noticeable = first.checked(model, ensembles.n[-1], options, progress)
    age_edges, bins, shares = pde.age_edges, pde.bins, pde.shares
    counts, complaints = ensembles.count(age_edges, bins, progress)
    if noticeable:
        opinion, age = map(round, cells_per_axis(pde.numerics))
        complaints += (
            f"under-resolved: the PDE's own error may be up to {pde_errors.max():.1e}, which the "
            f"largest N could notice; refine with opinion={2 * opinion} and age={2 * age}",
        )
    warn(complaints)

    def distance(gaps: Array) -> Array:
        return statistics.sliced_wasserstein(gaps, bins)

    gaps = statistics.by_group(counts) - statistics.by_group(pde.masses)
    distances, errors = statistics.mean_and_error(distance(gaps))
    rates, rate_errors = statistics.fitted_rate(ensembles.n, distances, errors)
    margin = statistics.margin(members)
    mean_gaps = np.nanmean(gaps[-1], axis=0)
    offsets = distance(mean_gaps)
    sampling = np.nanmean(distance(gaps[-1] - mean_gaps), axis=0) / np.sqrt(1 - 1 / members)
    # Ages do not interact, so the count in a band is binomial.
    histograms, largest = counts[-1].sum(axis=0), ensembles.n[-1]
    share_errors = np.sqrt(2 / np.pi * (shares * (1 - shares) + 1 / largest) / largest)
    verdict, reason = judge(
        group_names(age_edges),
        offsets / np.maximum(sampling, 1e-12 * np.ptp(bins.edges)),
        np.abs(histograms[:, 0].sum(axis=1) / (members * largest) - shares) / share_errors,
        statistics.allowed_offset(members, offsets.size + shares.size),
        rates[0],
        margin * rate_errors[0],
    )
    return Validation(
        model=model,
        particle_model=particle_model,
        numerics=pde.numerics,
        state=pde.state,
        n=ensembles.n,
        members=ensembles.members,
        dt=ensembles.dt,
        seed=ensembles.seed,
        age_edges=age_edges,
        distances=distances,
        distance_margins=margin * errors,
        rates=rates,
        rate_margins=margin * rate_errors,
        offsets=offsets,
        sampling_errors=sampling,
        pde_errors=pde_errors,
        opinion_edges=bins.edges if model.parts.plane else bins.edges[0],
        histograms=histograms if model.parts.plane else histograms[:, 0],
        verdict=verdict,
        reason=reason,
        warnings=complaints,
        seconds=time.perf_counter() - began,
    )


def _require_comparable(model: Model, simulated: Model) -> None:
    for name, given in (("model", model), ("particle_model", simulated)):
        require_model(given, name)
    for name in ("ages", "opinions"):
        if getattr(simulated, name) != getattr(model, name):
            raise InputError(
                f"particle_model has {name} = {getattr(simulated, name)} but model has "
                f"{getattr(model, name)}; give both the same range"
            )


def _require_people(shares: Array, names: list[str], smallest: int) -> None:
    if smallest * shares.min() < _FEWEST_IN_A_BAND:
        raise InputError(
            f"bands: of n = {smallest} particles only {max(smallest * shares.min(), 0):.1f} would "
            f"have {names[shares.argmin()]}, and {_FEWEST_IN_A_BAND} are needed; give fewer or "
            "wider bands, or a larger n"
        )
