"""Fits to synthetic waves drawn from particles: do the intervals cover, and what is a gradient?

It also writes the manual's synthetic example, waves.csv.
"""

import inspect
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import femage
import particles
from femage.analysis.fitting.answers import Answers
from femage.analysis.fitting.parameters import Parameters
from femage.analysis.fitting.run_likelihood import RunLikelihood
from studies import common

RANGES: Any = {"ages": (18, 90), "opinions": (0.5, 7.5)}
CATEGORIES = np.arange(0.5, 8)
TIMES = np.arange(0.0, 21, 4)
TRUTH = femage.Model(
    femage.BoundedConfidence(2, 3),
    ageing_rate=1,
    noise=0.4,
    age_kernel=0.05,
    force=lambda t, a, x, push: push * np.sin(t / 3) * np.sin(np.pi * (x - 0.5) / 7),
    newborn=lambda t, x, drift: np.exp(drift * t * (x - 4)),
    initial=lambda a, x: np.exp(-((x - 3 - a / 50) ** 2) / 4),
    age_profile=1,
    parameters={"push": 0.1, "drift": -0.02},
    **RANGES,
)
START = {"noise": 0.6, "push": 0.0, "drift": 0.0}


def draw(model: femage.Model, size: int, seed: int, surveys: int = 1) -> list[femage.Survey]:
    """Independent ``surveys`` of ``size`` people a wave. No particle is asked twice."""
    count = surveys * TIMES.size * size
    swarm = particles.simulate(model, count, TIMES[-1], dt=0.05, seed=seed, times=TIMES)
    wave = np.arange(TIMES.size).repeat(size)
    return [
        femage.Survey(
            np.floor(swarm.ages[wave, who]),
            np.clip(np.round(swarm.opinions[wave, who]), 1, 7),
            np.ones(wave.size),
            RANGES["ages"],
            RANGES["opinions"],
            CATEGORIES,
            times=TIMES[wave],
        )
        for who in np.random.default_rng(seed).permutation(count).reshape(surveys, -1)
    ]


def coverage(surveys: Sequence[femage.Survey]) -> list[list[object]]:
    """For each parameter: its truth, the estimates' mean and s.d., and how often it is covered."""
    fits = [femage.fit(TRUTH.replace(**START), each, list(START), starts=0) for each in surveys]
    rows: list[list[object]] = []
    for name in START:
        truth, found = TRUTH.parts.numbers[name], [fit.estimates[name] for fit in fits]
        value, low, high = np.array([(e.value, e.low, e.high) for e in found], float).T
        covered = f"{np.sum((low < truth) & (truth < high))} of {len(fits)}"
        figures = value.mean(), value.std(), np.mean(high - low) / 3.92
        rows.append([name, truth, *map("{:.4f}".format, figures), covered])
    return rows


def _polynomial_force() -> tuple[Callable[..., Any], dict[str, float]]:
    """A force of one's own with 17 named parameters."""
    names = [f"c{k}" for k in range(17)]

    def force(t: Any, a: Any, x: Any, **named: float) -> Any:
        c = [named[name] for name in names]
        return (np.polyval(c[:12], t / 20) + np.polyval(c[12:], a / 90)) * (x - 0.5) * (7.5 - x)

    arguments = [inspect.Parameter(n, inspect.Parameter.POSITIONAL_OR_KEYWORD) for n in "tax"]
    arguments += [inspect.Parameter(n, inspect.Parameter.KEYWORD_ONLY) for n in names]
    force.__signature__ = inspect.Signature(arguments)  # type: ignore[attr-defined]
    return force, dict.fromkeys(names, 1e-3)


def gradient_costs(survey: femage.Survey, rounds: int) -> list[list[object]]:
    """With 20 parameters: the time of a gradient in solves, and its gap to central differences."""
    force, named = _polynomial_force()
    ready = TRUTH.replace(
        force=femage.PeriodAgeForce(np.linspace(0, 20, 11), [18, 40, 65, 90]),
        newborn=femage.CohortNewborn([0, 10, 20]),
    )
    own = TRUTH.replace(force=force, parameters=named | {"drift": -0.02})
    rows: list[list[object]] = []
    for label, model, names in (
        ("σ, r2 and 18 heights", ready, ["noise", "r2", "force", "newborn"]),
        ("σ, r2 and 18 named ones", own, ["noise", "r2", "drift", *named]),
    ):
        free = Parameters.of(model, names, TIMES[-1])
        numerics = femage.Numerics.choose(model, opinion=5, age=9, dt=0.25)
        likelihood, axes = RunLikelihood(Answers(survey), free, numerics), np.eye(len(free.names))
        seconds = []
        for _ in range(rounds):
            began = time.process_time()
            here, solved = likelihood.at(free.start), time.process_time()
            gradient = likelihood.gradient(here, axes)
            seconds.append((solved - began, time.process_time() - solved))
        scores = [[likelihood.at(free.start + h * e).score for e in axes] for h in (1e-4, -1e-4)]
        gap = np.abs(-np.diff(scores, axis=0)[0] / 2e-4 - gradient).max() / np.abs(gradient).max()
        solve, slope = np.median(seconds, axis=0)
        rows.append([label, f"{solve:.2f}", f"{slope / solve:.1f}", f"{gap:.0e}"])
    return rows


def write_example(path: Path) -> None:
    """Six waves of 400 people, as a file."""
    survey = draw(TRUTH.replace(interaction=0, push=0.15), 400, seed=3)[0]
    assert survey.times is not None
    table = np.column_stack([2000 + survey.times, survey.ages, survey.opinions])
    head = "Synthetic survey (opinion from 1 to 7)\nyear,age,opinion"
    np.savetxt(path, table, "%d", ",", header=head, comments="")


def main(argv: Sequence[str] | None = None) -> None:
    options = common.options(__doc__, argv)
    surveys = draw(TRUTH, 1000, seed=1, surveys=1 if options.quick else 40)
    common.print_table(
        ["Parameters", "A solve (s)", "A gradient, in solves", "Gap to differences"],
        gradient_costs(surveys[0], 1 if options.quick else 7),
    )
    common.print_table(
        ["Parameter", "Truth", "Mean", "S.d.", "S.d. claimed", "Covered at 95%"], coverage(surveys)
    )
    write_example(options.output / "waves.csv")


if __name__ == "__main__":
    main()
