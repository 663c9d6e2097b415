"""Figures 2e and 2f as periodic orbits, what they cost, and the diagram of cycles in τ.

A study that is interrupted goes on from the last branch that it has saved.
"""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import brentq

import femage
from studies.common import options, print_table

#: Each built-in case, the length of the run that is its guess, and its cells.
FIGURES: dict[str, tuple[str, float, dict[str, Any]]] = {
    "2e": ("periodic", 150, {"opinion": 44, "age": 22}),
    "2f": ("alternating", 700, {"opinion": 44, "age": 10}),
}
FAMILY = femage.Model(femage.BoundedConfidence(0.48, 0.58), ageing_rate=0.18, noise=0.03)
LOWEST, HIGHEST = 0.03, 0.18
#: Where a run settles on the mirrored cycle.
SETTLED = 0.14
#: Coarser than the default. The mirrored cycles are long, and make do with fewer age cells.
MESHES: dict[str, Any] = {"opinion": 20, "age": 14}
LONG: dict[str, Any] = {"opinion": 18, "age": 6, "step_tol": 1e-3}
CURVES = "central", "two-clusters", "mirrored-fast", "mirrored-slow", "even"


@dataclass(frozen=True)
class Counting(femage.ImexRK):
    """The default stepper, which adds up its ``work`` in unknowns and the ``time`` it covers."""

    totals: dict[str, float] = field(default_factory=lambda: defaultdict(float), compare=False)

    def step(self, dynamics: femage.Dynamics, t: float, u: np.ndarray, dt: float) -> Any:
        self.totals["work"] += u.size
        self.totals["time"] += dt
        return super().step(dynamics, t, u, dt)


def main(argv: Sequence[str] | None = None) -> None:
    chosen = options(__doc__, argv)
    if chosen.quick:
        slow = FAMILY.replace(ageing_rate=0.045)
        print_orbit("even", femage.periodic_orbit(slow, opinion=20, age=8))
        return
    for figure in FIGURES:
        orbit, runs, periods = paper_orbit(figure)
        femage.plot(orbit, chosen.output / f"orbit-{figure}.png", force=True)
        print_orbit(figure, orbit)
        print(f"It cost {runs:.1f} runs over its period, and covered {periods:.1f} periods.\n")
    draw_diagram(chosen.output)


def paper_orbit(figure: str) -> tuple[femage.Orbit, float, float]:
    """One of the paper's orbits from a run, its cost, and the periods that were stepped through.

    The cost counts unknowns times steps for all that ``periodic_orbit`` does, in units of one bare
    ``evolve`` over the period on the same meshes.
    """
    name, t_end, meshes = FIGURES[figure]
    model, search, once = femage.read_case(name).model, Counting(), Counting()
    with warnings.catch_warnings(action="ignore", category=femage.ResolutionWarning):
        guess = femage.evolve(model, t_end, frames=2, **meshes)
        orbit = femage.periodic_orbit(model, guess, stepper=search, **meshes)
        femage.evolve(model, orbit.period, start=orbit.state, frames=2, stepper=once, **meshes)
    return orbit, search.totals["work"] / once.totals["work"], search.totals["time"] / orbit.period


def print_orbit(name: str, orbit: femage.Orbit) -> None:
    """What is known of ``orbit``."""
    shown = [f"{np.real_if_close(value):.8g}" for value in orbit.multipliers]
    trivial = shown[orbit.parities.index("trivial")]
    pairs = zip(shown, orbit.parities, strict=True)
    others = ", ".join(f"{value} ({parity})" for value, parity in pairs if parity != "trivial")
    print_table(
        ["orbit", "period", "residual", "verdict", "trivial multiplier", "others"],
        [(name, f"{orbit.period:.4f}", f"{orbit.residual:.0e}", orbit.verdict, trivial, others)],
    )
    print(*orbit.warnings, sep="\n")


def curve(name: str, folder: Path) -> Any:
    """One of the ``CURVES``, which is computed if it is not in ``folder`` yet."""
    path = folder / f"orbits-{name}.nc"
    if not path.exists():
        print(f"Following {name}", flush=True)
        with warnings.catch_warnings(action="ignore", category=femage.ResolutionWarning):
            femage.save(_followed(name, folder), path)
    return femage.load(path)


def _followed(name: str, folder: Path) -> Any:
    def follow(start: femage.Model, to: float, **more: Any) -> Any:
        return femage.continuation(start, "ageing_rate", to, max_step=0.3, progress=True, **more)

    if name == "central":
        return follow(FAMILY, LOWEST, **MESHES)
    if name == "two-clusters":
        return follow(FAMILY.replace(ageing_rate=LOWEST), HIGHEST, guess=_two, **MESHES)
    if name == "mirrored-slow":
        start = FAMILY.replace(ageing_rate=SETTLED, initial=_uneven)
        return follow(start, LOWEST, guess=femage.periodic_orbit(start, **LONG), **LONG)
    first, last = (one for one in curve("central", folder).bifurcations if one.frequency)
    if name == "mirrored-fast":
        return follow(FAMILY, SETTLED, guess=first, back_to=0.4, **LONG)
    return follow(FAMILY, LOWEST, guess=last, **MESHES)


def _two(x: np.ndarray) -> np.ndarray:
    return np.exp(-200 * (np.abs(x) - 0.49) ** 2)


def _uneven(x: np.ndarray) -> np.ndarray:
    return np.exp(-10 * (x + 0.8) ** 2) + np.exp(-10 * x**2)


def draw_diagram(folder: Path) -> None:
    """Steady states and cycles in τ, their special points, and their warnings."""
    found = {name: curve(name, folder) for name in CURVES}
    femage.plot(list(found.values()), folder / "orbits.png", force=True)
    print_table(
        ["branch", "point", "τ", "±", "period", ""],
        [
            (
                name,
                one.kind,
                f"{one.value:.5f}",
                f"{one.error_estimate:.0e}",
                f"{one.period:.1f}" if one.period else "",
                one.criticality or "",
            )
            for name, each in found.items()
            for one in each.bifurcations
        ],
    )
    for name, each in found.items():
        print(f"{name}: {each.end}", *each.warnings, sep="\n  ")
    pole = _pole(found["mirrored-slow"])
    print(f"T = a + b / sqrt(τ - c) through the three longest periods has c = {pole:.5f}")


def _pole(branch: femage.OrbitBranch) -> float:
    """Where the period diverges, if it does so as next to a fold of steady states on the orbit."""
    values, periods = branch.values[-3:], branch.periods[-3:]

    def bend(pole: float) -> float:
        return float(np.diff(np.diff(periods) / np.diff((values - pole) ** -0.5))[0])

    return brentq(bend, 0, values[-1] - 1e-9)


if __name__ == "__main__":
    main()
