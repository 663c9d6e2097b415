"""Adaptive against uniform opinion meshes, on steady states with thin clusters (σ = 0.003).

Both kinds have the same degree and the same age mesh. Errors are against a much finer solution.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import femage
from studies.common import options, print_table

TARGET = 1e-3
TWO_CLUSTERS = femage.Model(femage.BoundedConfidence(0.4, 0.5), ageing_rate=0.05, noise=0.003)
LOPSIDED = TWO_CLUSTERS.replace(ageing_rate=0.1, newborn=lambda x: 3 + x)
#: μ, the model, the degree and tol.
CASES = [
    ("uniform", TWO_CLUSTERS, 8, 3e-3),
    ("3 + x", LOPSIDED, 8, 3e-3),
]


@dataclass(frozen=True)
class Comparison:
    """An adaptive solution with its true error, and the errors of uniform meshes by cells."""

    adaptive: femage.SteadyState
    error: float
    uniform: dict[int, float]

    def fewest_cells(self, error: float) -> int:
        """The smallest uniform mesh that reaches ``error``, by luck or not."""
        return min(cells for cells, found in self.uniform.items() if found <= error)


def compare(model: femage.Model, degree: int, tol: float, stride: int = 1) -> Comparison:
    """Uniform errors do not fall steadily, so every ``stride``-th number of cells is tried,
    from twice the adaptive number upwards.
    """
    guess = femage.steady_state(model.replace(noise=0.015))
    adaptive = femage.adaptive_steady_state(model, guess, tol=tol, opinion=femage.Galerkin(degree))
    age, cells = adaptive.numerics.age, adaptive.numerics.cells[0]
    truth = femage.steady_state(model, adaptive, opinion=320, age=femage.UpwindDG(5, age.cells))
    error, uniform = femage.distance(adaptive.state, truth.state, ages="all"), dict[int, float]()
    cells = 2 * cells
    while min(uniform.values(), default=np.inf) > min(error, TARGET):
        with warnings.catch_warnings(action="ignore", category=femage.ResolutionWarning):
            scheme = femage.Galerkin(degree, cells)
            state = femage.steady_state(
                model, truth, opinion=scheme, age=age, residual_tol=1e-6
            ).state
        uniform[cells] = femage.distance(state, truth.state, ages="all")
        cells += stride
    return Comparison(adaptive, error, uniform)


def draw(comparison: Comparison, path: Path) -> None:
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    widths, errors = figure.subplots(1, 2)
    space: Any = comparison.adaptive.state.opinion_space
    widths.stairs(space.widths, space.edges, baseline=None, label="adaptive")
    width = space.length / comparison.fewest_cells(comparison.error)
    widths.axhline(width, color="C1", label="uniform, same error")
    widths.set(yscale="log", xlabel="opinion x", ylabel="cell width", xticks=[-1, -0.5, 0, 0.5, 1])
    widths.legend(loc="upper center", ncols=2, bbox_to_anchor=(0.5, 1.15))
    errors.semilogy(space.cells, comparison.error, "o", label="adaptive")
    errors.semilogy(*zip(*comparison.uniform.items(), strict=True), ".", label="uniform")
    errors.axhline(TARGET, color="black", linestyle=":")
    errors.set(xlabel=f"opinion cells of degree {space.degree}", ylabel="L1 error")
    errors.legend()
    figure.savefig(path, dpi=90)


def main(argv: Sequence[str] | None = None) -> None:
    chosen = options(__doc__, argv)
    rows: list[list[object]] = []
    for newborn, model, degree, tol in CASES[: 1 if chosen.quick else None]:
        found = compare(model, degree, tol, stride=16 if chosen.quick else 4)
        if not rows:
            draw(found, chosen.output / "mesh-refinement.png")
        cells, estimate = found.adaptive.numerics.cells[0], found.adaptive.error_estimate
        rivals = [f"{n} ({cells / n:.2f})" for n in map(found.fewest_cells, (TARGET, found.error))]
        errors = f"{found.error:.1e}", f"{estimate:.1e}"
        rows.append([newborn, model.ageing_rate, degree, f"{tol:.0e}", cells, *errors, *rivals])
    header = ["μ", "τ", "Degree", "tol", "Adaptive cells", "True error", "Estimate"]
    print_table([*header, "Uniform for 1e-3 (ratio)", "Uniform for the same error (ratio)"], rows)


if __name__ == "__main__":
    main()
