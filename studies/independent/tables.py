"""The reference tables: their problems, how each is made, and how it is read."""

from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from studies.independent import cohorts, spectral
from studies.independent.functions import Array, Function, confidence

FOLDER = Path(__file__).parents[2] / "tests" / "reference"

#: r1, r2, τ, σ and t of the paper's cases; t is None for a steady state.
PARAMETERS = {
    "two_clusters_t20": (0.4, 0.5, 0.05, 0.015, 20),
    "wings_t60": (0.5, 0.6, 0.05, 0.05, 60),
    "vanishing_t600": (0.1, 0.11, 0.001, 0.015, 600),
    "periodic_t60": (0.48, 0.58, 0.05, 0.015, 60),
    "two_clusters_steady": (0.4, 0.5, 0.05, 0.015, None),
    "asymmetric_steady": (0.48, 0.58, 0.07, 0.03, None),
}


def _bell(centre: float, sharpness: float) -> Function:
    return lambda x: np.exp(-sharpness * (x - centre) ** 2)


#: r1, r2, τ, σ and the functions of the cases whose first population is unlike their newborns.
TWO_GENERATIONS: dict[str, tuple[float, float, float, float, dict]] = {
    "generations": (0.5, 0.7, 0.1, 0.05, {"newborn": _bell(0.4, 8), "initial": _bell(-0.4, 10)}),
    "listeners": (
        *(0.4, 0.6, 0.2, 0.06),
        {
            "newborn": lambda x: 1.2 + x,
            "initial": _bell(-0.2, 3),
            "age_kernel": lambda a, b: 0.4 + 2 * np.exp(-8 * (a - b) ** 2) * (1.2 - a),
        },
    ),
}


def _closing(first: float) -> Function:
    return lambda a: first - 0.4 * a


#: Likewise the cases that go beyond the paper. The bounds and σ may be functions of age.
BEYOND: dict[str, tuple[Any, Any, float, Any, dict]] = {
    "life_course": (
        *(_closing(0.7), _closing(0.9), 0.2, lambda a: 0.1 - 0.05 * a),
        {
            "newborn": _bell(0.2, 3),
            "initial": _bell(-0.3, 4),
            "force": lambda t, a, x: 0.2 * (1 - a) * np.sin(t) * (1 - x**2),
            "inheritance": cohorts.Inheritance(0.6, 0.15, _bell(0.35, 100)),
        },
    ),
    "two_topics": (
        *(0.5, 0.7, 0.05, 0.06),
        {
            "newborn": lambda x, y: 2 + 0.6 * x + 0.3 * x * y,
            "initial": lambda x, y: 1 + 0 * x,
            "dimension": 2,
        },
    ),
}
BY_COHORTS = TWO_GENERATIONS | BEYOND


def asymmetric_guess(x: Array) -> Array:
    """A guess from which the asymmetric steady state is reached."""
    return 0.05 + 0.9 * _bell(-0.49, 200)(x) + 1.1 * _bell(0.43, 200)(x)


class Table(NamedTuple):
    """``values`` has axes (time, P and then each age, x), with y before x in two opinions."""

    times: list[float]
    ages: list[float]
    x: Array
    values: Array

    def distance(self, values: Array) -> float:
        """The largest L1 distance from ``values``, over all columns and times."""
        errors: Any = abs(values - self.values)
        while errors.ndim > 2:
            errors = np.trapezoid(errors, self.x)
        return float(errors.max())


def read(name: str) -> Table:
    """The stored table."""
    header, *lines = (FOLDER / f"{name}.csv").read_text(encoding="utf-8").splitlines()
    ages = [float(age) for age in header.split(",rho_a")[1:]]
    rows = np.loadtxt(lines, delimiter=",")
    if name in PARAMETERS:
        t_end = PARAMETERS[name][-1]
        return Table([] if t_end is None else [t_end], ages, rows[:, 0], rows[:, 1:].T[None])
    times = np.unique(rows[:, 0])
    blocks = rows.reshape(times.size, -1, rows.shape[1]).swapaxes(1, 2)
    x = np.unique(blocks[0, 1])
    if header.startswith("t,x,y"):
        return Table(times.tolist(), ages, x, blocks[:, 3:].reshape(times.size, -1, x.size, x.size))
    return Table(times.tolist(), ages, x, blocks[:, 2:])


def write(table: Table, path: Path) -> None:
    """Write a table in the form of the stored ones, where t is left out if it has one value."""
    axes = np.reshape(
        np.meshgrid(*[table.x] * (table.values.ndim - 2)), (table.values.ndim - 2, -1)
    )
    header = ["t", *"xy"[: len(axes)], "P", *(f"rho_a{age:g}" for age in table.ages)]
    rows = np.concatenate(
        [
            np.column_stack([np.full_like(axes[0], t), *axes, *map(np.ravel, columns)])
            for t, columns in zip(table.times or [np.inf], table.values, strict=True)
        ]
    )
    first = 0 if len(table.times) > 1 else 1
    np.savetxt(path, rows[:, first:], "%.7g", ",", header=",".join(header[first:]), comments="")


def by_spectral(name: str, size: int, dt: float | None = None) -> Table:
    """A case of the paper from ``size`` polynomials; a run is extrapolated from dt and dt/2."""
    table, (r1, r2, ageing_rate, noise, t_end) = read(name), PARAMETERS[name]
    space = spectral.Space(partial(confidence, r1=r1, r2=r2), noise, size)
    flat = space.density(np.ones_like)

    def run(t_end: float, dt: float) -> Array:
        history, slices = spectral.evolve(space, flat, flat, ageing_rate, t_end, dt, table.ages)
        return np.vstack([history[-1], slices])

    if t_end is None:
        guess = space.density(asymmetric_guess) if name == "asymmetric_steady" else flat
        mapping = partial(space.stationary_map, newborn=flat, ageing_rate=ageing_rate)
        # Mixing too early can leap from the asymmetric guess to a symmetric state.
        heard = spectral.fixed_point(mapping, guess, plain=20)
        columns = np.array([heard, *(space.aged(heard, flat, a / ageing_rate) for a in table.ages)])
    elif dt is None:
        raise ValueError(f"{name} is a run in time, and needs dt")
    else:
        columns = (4 * run(t_end, dt / 2) - run(t_end, dt)) / 3
    return table._replace(values=(columns @ space.basis(table.x).T)[None])


def problem(name: str) -> cohorts.Problem:
    """One of ``BY_COHORTS``, as the cohort solver takes it."""
    r1, r2, ageing_rate, noise, functions = BY_COHORTS[name]

    def interaction(a: Array, r: Array) -> Array:
        near, far = (bound(a) if callable(bound) else bound for bound in (r1, r2))
        return confidence(r, near, far)

    return cohorts.Problem(interaction, ageing_rate, noise, **functions)


def by_cohorts(name: str, cells: int, dt: float) -> Table:
    """One of ``BY_COHORTS`` on the nodes of ``cells``, extrapolated from twice as many."""
    table = read(name)
    coarse, fine = (
        np.array([frame.columns(table.ages) for frame in frames])
        for frames in (cohorts.solve(problem(name), cells * k, dt / k, table.times) for k in (1, 2))
    )
    values = cohorts.richardson(coarse, fine)
    values = values if table.values.ndim == 4 else values[:, :, 0]
    return table._replace(x=np.linspace(-1, 1, cells + 1), values=values)


def distance_from_stored(table: Table, name: str) -> float:
    """The largest L1 distance, on the points of ``table``, which must be among those stored."""
    stored = read(name)
    stride = (stored.x.size - 1) // (table.x.size - 1)
    return table.distance(
        stored.values[:, :, *[slice(None, None, stride)] * (table.values.ndim - 2)]
    )
