"""Solve seeded random models, and hold the true error against the tolerance and the estimate.

The error is the largest L1 error of P and of (age range) ρ(a, ·), over the frames after the first,
at random ages and on both sides of each line between generations. The doubt is the estimated
error of the truth itself, so an error that is not well above it is not resolved.
"""

import argparse
import sys
import time
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

import femage
from studies import random_truths
from studies.common import print_table
from studies.random_cases import Case
from studies.random_cases import case as case
from studies.random_truths import Truth, distance, sampled

#: What the defaults aim at.
DEFAULT_TOL = 1e-3
#: A run that needs more is listed as one that did not converge, and not waited for.
MOST_UNKNOWNS = 80_000
QUICK_SEEDS = (27, 32, 49)


class Measurement(NamedTuple):
    """How femage did on a case. After a ``failure`` the figures are None."""

    case: Case
    estimate: float | None = None
    error: float | None = None
    doubt: float | None = None
    seconds: float | None = None
    warned: bool = False
    failure: str = ""

    def ratios(self) -> dict[str, float]:
        """The true error over each figure that is meant to bound it."""
        if self.error is None:
            return {}
        bounds = {
            "true / tol": self.case.tol,
            f"true / {DEFAULT_TOL:g}, with defaults": None if self.case.tol else DEFAULT_TOL,
            "true / estimate": self.estimate,
        }
        return {
            name: self.error / bound if bound else np.inf
            for name, bound in bounds.items()
            if bound is not None
        }


def start_and_truth(case: Case, cache: Path | None = None) -> tuple["femage.State | None", Truth]:
    """The state from which the case restarts, if it does, and the truth from there on."""
    start = random_truths.fine_run(case, [case.start]).final if case.start else None
    if case.truth == "finer":
        return start, random_truths.by_finer_run(case, start)
    if start is None:
        return None, random_truths.independent(case, case.times, cache)
    # This truth runs from t = 0, so the error of the start adds to its doubt.
    (first, *frames), doubt = random_truths.independent(case, (case.start, *case.times), cache)
    doubt += distance([sampled(case, start, case.start, first.shape[1])], [first])
    return start, Truth(frames, doubt)


def measure(case: Case, cache: Path | None = None) -> Measurement:
    """Solve a case and judge the result. Independent truths are kept in the folder ``cache``."""
    model, times, stage = case.model(), case.lifetime * np.array(case.times), "the truth"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", femage.ResolutionWarning)
        try:
            start, truth = start_and_truth(case, cache)
            began, stage = time.perf_counter(), "the run"
            run = femage.evolve(
                model, times[-1], times=times, start=start, tol=case.tol, max_unknowns=MOST_UNKNOWNS
            )
        except femage.ConvergenceError as error:
            return Measurement(case, failure=f"ConvergenceError in {stage}: {error}")
    seconds, points = time.perf_counter() - began, truth.frames[0].shape[1]
    found = [sampled(case, *pair, points) for pair in zip(run.frames[1:], case.times, strict=True)]
    true_error = distance(found, truth.frames)
    return Measurement(
        case, run.error_estimate, true_error, truth.doubt, seconds, bool(run.warnings)
    )


def row(found: Measurement) -> tuple[object, ...]:
    figures = (found.case.tol, found.estimate, found.error, found.doubt)
    return (
        found.case.seed,
        ", ".join(found.case.features()),
        f"{found.case.times[-1]:.2f}",
        found.case.truth,
        *("" if figure is None else f"{figure:.1e}" for figure in figures),
        "" if found.seconds is None else f"{found.seconds:.1f}",
        found.failure or ("warned" if found.warned else ""),
    )


def summary(results: Sequence[Measurement]) -> list[tuple[object, ...]]:
    """For each ratio, its worst value, that case's seed and doubt, and how many cases have it."""
    rows: list[tuple[object, ...]] = []
    for name in sorted({name for found in results for name in found.ratios()}):
        having = [found for found in results if name in found.ratios()]
        worst = having[int(np.argmax([found.ratios()[name] for found in having]))]
        ratio, doubt = f"{worst.ratios()[name]:.2f}", f"{worst.doubt:.1e}"
        rows.append((name, ratio, worst.case.seed, doubt, len(having)))
    if failed := [str(found.case.seed) for found in results if found.failure]:
        rows.append(("did not converge", "", ", ".join(failed), "", len(failed)))
    return rows


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--count", type=int, default=64, help="run the seeds below this")
    which.add_argument("--seeds", type=int, nargs="+", help="run these seeds")
    which.add_argument("--quick", action="store_const", dest="seeds", const=QUICK_SEEDS)
    parser.add_argument("-o", "--output", type=Path, default=Path(__file__).parent / "out")
    chosen = parser.parse_args(argv)
    seeds = chosen.seeds or range(chosen.count)
    if min(seeds, default=-1) < 0:
        parser.error("give a count of 1 or more, or seeds of 0 or more")
    cache = chosen.output / "random-models"
    cache.mkdir(parents=True, exist_ok=True)
    results = []
    for seed in seeds:
        results.append(measure(case(seed), cache))
        print(*row(results[-1]), sep=" | ", file=sys.stderr, flush=True)  # progress
    figures = ("tol", "Estimate", "True error", "Doubt", "Seconds")
    print_table(("Seed", "Has", "Lifetimes", "Truth", *figures, "Note"), map(row, results))
    print_table(("Ratio", "Worst", "Seed", "Doubt", "Cases"), summary(results))


if __name__ == "__main__":
    main()
