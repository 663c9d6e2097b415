"""Figures 2e and 2f as periodic orbits, what they cost, and the diagram of all cycles in τ.

A study that is interrupted goes on from the last result that it has saved.
"""

import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import femage
from studies.common import options, print_table

#: Each built-in case, and the length of the run that is its guess.
FIGURES = {"2e": ("periodic", 150), "2f": ("alternating", 700)}
FAMILY = femage.Model(femage.BoundedConfidence(0.48, 0.58), ageing_rate=0.18, noise=0.03)
LOWEST, HIGHEST = 0.03, 0.18
#: Where a run settles on the mirrored cycle.
SETTLED = 0.14
#: Coarser than the default. The mirrored cycles are long, and make do with fewer age cells.
MESHES: dict[str, Any] = {"opinion": 20, "age": 14}
LONG: dict[str, Any] = {"opinion": 18, "age": 6, "step_tol": 1e-3}


@dataclass(frozen=True)
class Counting(femage.ImexRK):
    """The default stepper, which adds up the time that it has stepped through on each mesh."""

    times: dict[int, float] = field(default_factory=dict, compare=False)

    def step(self, dynamics: femage.Dynamics, t: float, u: np.ndarray, dt: float) -> Any:
        self.times[u.size] = self.times.get(u.size, 0.0) + dt
        return super().step(dynamics, t, u, dt)


def main(argv: Sequence[str] | None = None) -> None:
    chosen = options(__doc__, argv)
    if chosen.quick:
        slow = FAMILY.replace(ageing_rate=0.045)
        print_orbits({"even": femage.periodic_orbit(slow, opinion=20, age=8)})
        return
    for figure in FIGURES:
        print_costs(figure, chosen.output)
    draw_diagram(chosen.output)


def kept(path: Path, compute: Callable[[], Any]) -> Any:
    """The result in ``path``, which is computed if it is not there yet."""
    if not path.exists():
        with warnings.catch_warnings(action="ignore", category=femage.ResolutionWarning):
            femage.save(compute(), path)
    return femage.load(path)


def timed(compute: Callable[[], Any]) -> tuple[Any, float]:
    """The result, and the CPU time that it took."""
    began = time.process_time()
    return compute(), time.process_time() - began


def print_costs(figure: str, folder: Path) -> None:
    """One of the paper's orbits, and its cost in runs over its period."""
    name, t_end = FIGURES[figure]
    model, stepper = femage.read_case(name).model, Counting()
    run = kept(folder / f"orbits-run-{figure}.nc", lambda: femage.evolve(model, t_end))
    orbit, cost = timed(lambda: femage.periodic_orbit(model, run, stepper=stepper))
    femage.plot(orbit, folder / f"orbit-{figure}.png", force=True)
    print_orbits({figure: orbit})
    periods = [f"{t / orbit.period:.1f} on {size:,}" for size, t in sorted(stepper.times.items())]
    meshes = orbit.numerics.space_options()
    again, default = timed(lambda: femage.evolve(model, orbit.period, start=orbit.state))
    bare = timed(lambda: femage.evolve(model, orbit.period, start=orbit.state, **meshes))[1]
    gap = femage.distance(again.final, orbit.state, ages="all")
    print_table(
        ["CPU s", "default runs", "bare runs", "periods on unknowns", "gap under evolve"],
        [
            (
                f"{cost:.0f}",
                f"{cost / default:.1f}",
                f"{cost / bare:.1f}",
                ", ".join(periods),
                f"{gap:.0e}",
            )
        ],
    )


def print_orbits(orbits: dict[str, femage.Orbit]) -> None:
    """What is known of each of ``orbits``."""
    rows = []
    for name, orbit in orbits.items():
        errors = orbit.multiplier_errors
        multipliers = [
            f"{np.real_if_close(value):.7g} ({orbit.parities[index]})"
            + ("" if errors is None else f" ± {errors[index]:.0e}")
            for index, value in enumerate(orbit.multipliers)
        ]
        sizes = orbit.period_error, orbit.residual, orbit.error_estimate
        facts = (f"{size:.0e}" if size else "" for size in sizes)
        rows.append((name, f"{orbit.period:.4f}", *facts, orbit.verdict, ", ".join(multipliers)))
    print_table(["orbit", "period", "±", "residual", "L1 error", "verdict", "multipliers"], rows)


def branch(name: str, folder: Path) -> Any:
    """One of the curves of the diagram."""

    def follow(start: femage.Model, to: float, **more: Any) -> Any:
        return femage.continuation(start, "ageing_rate", to, max_step=0.3, **more)

    def compute() -> Any:
        if name == "central":
            return follow(FAMILY, LOWEST, **MESHES)
        if name == "two-clusters":
            return follow(FAMILY.replace(ageing_rate=LOWEST), HIGHEST, guess=_two, **MESHES)
        if name == "mirrored-slow":
            start = FAMILY.replace(ageing_rate=SETTLED, initial=_uneven)
            return follow(start, LOWEST, guess=femage.periodic_orbit(start, **LONG), **LONG)
        first, last = (one for one in branch("central", folder).bifurcations if one.frequency)
        if name == "mirrored-fast":
            return follow(FAMILY, SETTLED, guess=first, back_to=0.4, **LONG)
        return follow(FAMILY, LOWEST, guess=last, **MESHES)

    return kept(folder / f"orbits-{name}.nc", compute)


def _two(x: np.ndarray) -> np.ndarray:
    return np.exp(-200 * (np.abs(x) - 0.49) ** 2)


def _uneven(x: np.ndarray) -> np.ndarray:
    return np.exp(-10 * (x + 0.8) ** 2) + np.exp(-10 * x**2)


def draw_diagram(folder: Path) -> None:
    """Steady states and cycles in τ, and their special points."""
    names = "central", "two-clusters", "mirrored-fast", "mirrored-slow", "even"
    found = {name: branch(name, folder) for name in names}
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
    print_table(["branch", "end"], [(name, each.end) for name, each in found.items()])


if __name__ == "__main__":
    main()
