"""Is the true error under ``tol``, and how close is the estimate?

The truth is a run with higher degrees on finer meshes that share few edges with the result's.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import femage
from studies.common import options, print_table

BASE = femage.Model(femage.BoundedConfidence(0.4, 0.5), ageing_rate=0.1, noise=0.05)
TWO_CLUSTERS = BASE.replace(ageing_rate=0.05, noise=0.015)
SMOOTH = BASE.replace(interaction=lambda r: np.exp(-8 * r**2), ageing_rate=0.5, noise=0.2)
RESCALED = femage.Model(
    femage.BoundedConfidence(1.2, 1.5),
    ageing_rate=7.2,
    noise=0.15,
    newborn=lambda x: x,
    ages=(18, 90),
    opinions=(1, 7),
)


@dataclass(frozen=True)
class Case:
    """A problem and its tolerance. Without ``t_end`` it is steady."""

    model: femage.Model
    tol: float
    t_end: float | None = None
    schemes: dict[str, Any] = field(default_factory=dict)
    evolve: Callable[..., femage.Trajectory] = femage.evolve

    def solve(self, guess: Any = None, **chosen: Any) -> tuple[Any, Sequence[femage.State]]:
        """The result, and the states that its estimate covers."""
        if self.t_end is None:
            steady = femage.steady_state(self.model, guess, **chosen)
            return steady, [steady.state]
        run = self.evolve(self.model, self.t_end, frames=6, **chosen)
        return run, run.frames[1:]

    def truth(self, result: Any, guess: femage.State) -> Sequence[femage.State]:
        """A solution far more accurate than ``result``."""
        numerics = result.numerics
        if self.schemes:
            return self.solve(guess, tol=self.tol / 20)[1]
        finer: dict[str, Any] = {"opinion": femage.Galerkin(10, int(1.5 * numerics.cells[0]) + 1)}
        if self.evolve is femage.evolve:
            edges = np.array(numerics.age.cells)
            places = np.linspace(0, edges.size - 1, int(1.5 * edges.size))
            finer["age"] = femage.UpwindDG(4, np.interp(places, np.arange(edges.size), edges))
        if self.t_end is not None:
            finer |= {"stepper": femage.ImexRK(4), "step_tol": self.tol / 100}
            finer["max_dt"] = self.t_end / result.steps
        return self.solve(guess, **finer)[1]


def _bump(x: Any) -> Any:
    return 0.05 + np.exp(-20 * (x + 0.3) ** 2)


LOW_ORDER = {"opinion": femage.FittedP1(), "age": femage.Upwind()}
CASES = {
    "Figure 2b, steady, loose": Case(TWO_CLUSTERS, 1e-2),
    "Figure 2b, steady, tight": Case(TWO_CLUSTERS, 1e-5),
    "Figure 2b, t = 20": Case(TWO_CLUSTERS, 1e-2, 20),
    "sharp φ, steady": Case(BASE.replace(r2=0.4), 1e-4),
    "sharp φ, t = 12": Case(BASE.replace(r2=0.4), 1e-3, 12),
    "discontinuous μ, steady": Case(BASE.replace(newborn=lambda x: 1.0 * (x > -0.37)), 1e-4),
    "jump along a = τt": Case(BASE.replace(initial=_bump), 1e-3, 3.5),
    "short run, discontinuous ρ0": Case(BASE.replace(initial=lambda x: 1.0 * (x > 0.1)), 1e-4, 0.1),
    "M(a, b), steady": Case(BASE.replace(age_kernel=lambda a, b: 1 + a * (1 - b)), 1e-5),
    "M(a, b), t = 1.3": Case(SMOOTH.replace(age_kernel=lambda a, b: 0.5 + 3 * a * b**2), 1e-4, 1.3),
    "deaths, t = 8": Case(BASE.replace(death_rate=lambda a: 4 * a**2), 1e-3, 8),
    "periodic, t = 3": Case(BASE.replace(boundary="periodic", newborn=_bump), 1e-3, 3),
    "τ = 0, t = 10": Case(BASE.replace(ageing_rate=0, initial=lambda a, x: 2 + a * x), 1e-5, 10),
    "ages 18 to 90, opinions 1 to 7, steady": Case(RESCALED, 1e-4),
    "smooth, t = 3": Case(SMOOTH, 1e-5, 3),
    "FittedP1 and Upwind, steady": Case(SMOOTH, 1e-3, None, LOW_ORDER),
    "the same with BackwardEuler, t = 3": Case(
        SMOOTH, 1e-2, 3, {**LOW_ORDER, "stepper": femage.BackwardEuler()}
    ),
    "classical, t = 20": Case(BASE.replace(initial=_bump), 1e-5, 20, {}, femage.evolve_classical),
}
QUICK = [
    "Figure 2b, steady, loose",
    "discontinuous μ, steady",
    "deaths, t = 8",
    "classical, t = 20",
]


def measure(case: Case) -> tuple[float, float, int, float]:
    """The true and the estimated error, the unknowns, and the seconds of CPU time."""
    began = time.process_time()
    result, states = case.solve(tol=case.tol, **case.schemes)
    seconds = time.process_time() - began
    pairs = zip(states, case.truth(result, states[-1]), strict=True)
    error = max(femage.distance(*pair, ages="all") for pair in pairs)
    return error, result.error_estimate, result.numerics.unknowns, seconds


def main(argv: Sequence[str] | None = None) -> None:
    chosen = options(__doc__, argv)
    femage.evolve(SMOOTH, 0.1)  # compiled code is loaded before the clock runs
    found = {name: measure(CASES[name]) for name in (QUICK if chosen.quick else CASES)}
    print_table(
        ["Case", "tol", "True error", "Estimate", "Unknowns", "Seconds"],
        (
            [name, f"{CASES[name].tol:.0e}", f"{error:.1e}", f"{estimate:.1e}", size, f"{cpu:.1f}"]
            for name, (error, estimate, size, cpu) in found.items()
        ),
    )
    figure = Figure(figsize=(7, 1.5 + 0.22 * len(found)), layout="constrained")
    axes = figure.subplots()
    shares = np.array([np.array(row[:2]) / CASES[name].tol for name, row in found.items()])
    axes.plot(shares[:, 0], list(found), "o", label="true error")
    axes.plot(shares[:, 1], list(found), "x", label="estimate")
    axes.axvline(1, color="black")
    axes.set(xscale="log", xlabel="L1 error / tol")
    axes.invert_yaxis()
    figure.legend(loc="outside upper right", ncols=2)
    figure.savefig(chosen.output / "error-control.png", dpi=90)


if __name__ == "__main__":
    main()
