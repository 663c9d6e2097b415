"""Time the particle simulator on one core, in one opinion and in two."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import count, islice
from types import SimpleNamespace
from typing import Any

import numpy as np
import skfem

import femage
import particles
from particles.model import CheckedModel
from particles.stepping import Stepper, Tables
from studies import common

DT = 0.01
TWO_CLUSTERS = femage.Model(femage.BoundedConfidence(0.4, 0.5), ageing_rate=0.05, noise=0.015)
FIGURE_1C = femage.Model(femage.BoundedConfidence(0.14, 0.16), ageing_rate=0.01, noise=0.001)
VARIANTS = {
    "quintic ramp": TWO_CLUSTERS,
    "Figure 1c": FIGURE_1C,
    "sharp bound": TWO_CLUSTERS.replace(ramp="sharp"),
    "linear ramp": TWO_CLUSTERS.replace(ramp="linear"),
    "ramp 1e-4 wide": TWO_CLUSTERS.replace(r2=0.4001),
    "M = 1 + ab": TWO_CLUSTERS.replace(age_kernel=lambda a, b: 1 + a * b),
}
SQUARE = ((-1, 1), (-1, 1))
IN_TWO_OPINIONS: dict[str, dict[str, Any]] = {
    "square": {"opinions": SQUARE},
    "torus": {"opinions": SQUARE, "boundary": "periodic"},
    "disc with 128 walls": {"opinions": skfem.MeshTri.init_circle(5)},
    "square, sharp bound": {"opinions": SQUARE, "interaction": femage.BoundedConfidence(0.4, 0.4)},
}


def narrowing_bound(a: np.ndarray, r: np.ndarray) -> np.ndarray:
    """A ramp from 0.7 to 0.9 for the youngest, and from 0.3 to 0.5 for the oldest."""
    return femage.BoundedConfidence(0.7, 0.9)(r + 0.4 * a)


HEIRS = SimpleNamespace(share=0.6, spread=0.15, parents=lambda a: np.exp(-100 * (a - 0.35) ** 2))
BEYOND_THE_PAPER: dict[str, dict[str, Any]] = {
    "φ(a, r)": {"interaction": narrowing_bound},
    "φ(a, r), square": {"interaction": narrowing_bound, "opinions": SQUARE},
    "force, σ(a), inheritance": {
        "force": lambda t, a, x: 0.2 * (1 - a) * np.sin(t) * (1 - x**2),
        "noise": lambda a: 0.1 - 0.05 * a,
        "inheritance": HEIRS,
    },
}


def cpu_seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The least CPU time that ``work`` takes."""
    spent = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        spent.append(time.process_time() - start)
    return min(spent)


def step_seconds(model: particles.ModelLike, n: int, steps: int) -> float:
    """The time of one whole step, without set-up or compilation."""
    stepper = Stepper(Tables(CheckedModel(model), n, DT), np.random.SeedSequence(1))
    ends = (DT * k for k in count(1))

    def advance(steps: int) -> None:
        for end in islice(ends, steps):
            stepper.step(end, np.empty(0), lambda frame: None)

    advance(2)
    return cpu_seconds(partial(advance, steps)) / steps


def pairwise_sum(model: femage.Model, x: np.ndarray) -> np.ndarray:
    """The drift in plain NumPy, a few rows at a time, which is quicker than all at once."""
    differences = (x - rows[:, None] for rows in np.array_split(x, x.size // 2))
    return np.concatenate([(model.interaction(r) * r).mean(axis=1) for r in differences])


def peak_megabytes(n: int) -> float:
    """The peak memory of this process, after a run with the default frames."""
    particles.simulate(TWO_CLUSTERS, n, t_end=10 * DT, dt=DT, seed=1)
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def print_scaling(variants: dict[str, dict[str, Any]], sizes: Sequence[int]) -> None:
    """The time of a step per particle, which levels off if the cost is O(N)."""
    rows = []
    for name, changes in variants.items():
        model = SimpleNamespace(**vars(TWO_CLUSTERS) | changes)
        times = (step_seconds(model, n, max(10, sizes[-1] // n)) / n for n in sizes)
        rows.append([name, *(f"{1e9 * seconds:,.0f}" for seconds in times)])
    common.print_table(["ns a particle and step", *(f"N = {n:,}" for n in sizes)], rows)


def main(argv: Sequence[str] | None = None) -> None:
    quick = common.options(__doc__, argv).quick
    medium, large, steps = (1000, 20_000, 2000) if quick else (10_000, 1_000_000, 100_000)
    rng = np.random.default_rng(1)

    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        memory = fresh.submit(peak_megabytes, large).result()

    pairwise = cpu_seconds(partial(pairwise_sum, TWO_CLUSTERS, rng.uniform(-1, 1, medium)))
    step = step_seconds(TWO_CLUSTERS, medium, 500)
    rows = [(f"N = {medium:,}: NumPy's pairwise sum over a step", pairwise, step)]

    normals = cpu_seconds(partial(rng.standard_normal, out=np.empty(large)), repeats=10)
    for name, model in VARIANTS.items():
        what = f"N = {large:,}, {name}: a step over N normal numbers"
        rows.append((what, step_seconds(model, large, 30), normals))
    common.print_table(
        ["Times", "Seconds", "Ratio"],
        ([what, f"{one:.3g} / {other:.3g}", f"{one / other:,.1f}"] for what, one, other in rows),
    )
    seconds = cpu_seconds(partial(particles.simulate, FIGURE_1C, 500, steps * DT, DT, seed=1))
    common.print_table(
        [f"Seconds of Figure 1c, {steps:,} steps", f"Peak MB at N = {large:,}"],
        [[f"{seconds:.2f}", f"{memory:.0f}"]],
    )
    sizes = [2000, large] if quick else [10_000, 100_000, large]
    print_scaling(IN_TWO_OPINIONS | BEYOND_THE_PAPER, sizes)


if __name__ == "__main__":
    main()
