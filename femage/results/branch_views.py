"""Branches, orbits, eigenvalues and lists of steady states, for xarray and ParaView."""

from pathlib import Path
from typing import Any

import numpy as np

from femage.analysis.branches.branch import Branch
from femage.analysis.branches.several_states import SteadyStates
from femage.analysis.branches.stability import Stability
from femage.analysis.orbits.branch import OrbitBranch
from femage.analysis.orbits.orbit import Orbit
from femage.results import vtk
from femage.results.motion import Motion
from femage.results.views import View, of_opinion_densities, of_state, of_trajectory
from femage.solution.state import State
from femage.solvers.discretisation import Discretisation


def branch_columns(branch: Branch) -> dict[str, np.ndarray]:
    """A value for each point of ``branch`` (number 0), and then of its offshoots."""
    parts = (branch, *branch.offshoots)
    states = [state for part in parts for state in part.states]
    columns = {
        "branch": np.repeat(np.arange(len(parts)), [part.values.size for part in parts]),
        "value": np.concatenate([part.values for part in parts]),
    }
    for name, measure in (("mean", State.mean), ("variance", State.variance)):
        values = np.array([measure(state) for state in states])
        names = [name] if values.ndim == 1 else [f"{name}_x", f"{name}_y"]
        columns |= dict(zip(names, np.atleast_2d(values.T), strict=True))
    for name in ("growth_rates", "growing_modes") if branch.growth_rates is not None else ():
        columns[name] = np.concatenate([getattr(part, name) for part in parts])
    return columns


def of_branch(branch: Branch) -> View:
    """The columns of :func:`branch_columns`, and P(x) at each point."""
    states = [state for part in (branch, *branch.offshoots) for state in part.states]
    columns: View = {name: (("point",), column) for name, column in branch_columns(branch).items()}
    orbits = orbit_columns(*branch.orbits)
    columns |= {f"orbit_{name}": (("orbit",), column) for name, column in orbits.items()}
    return columns | of_opinion_densities("point", states)


def orbit_columns(*branches: OrbitBranch) -> dict[str, np.ndarray]:
    """A value for each orbit of ``branches``, which are numbered from 0."""
    rows = []
    for number, branch in enumerate(branches):
        for index, orbit in enumerate(branch.orbits):
            row: dict[str, Any] = {"branch": number, "value": branch.values[index]}
            for name in ("period", "period_error", "error_estimate", "amplitude"):
                row[name] = np.nan if (value := getattr(orbit, name)) is None else value
            for name, ranges in branch.ranges.items():
                row[f"lowest_{name}"], row[f"highest_{name}"] = ranges[index]
            if orbit.verdict:
                row |= {"growth_rate": orbit.growth_rate, "verdict": orbit.verdict}
            rows.append(row)
    return {name: np.array([row[name] for row in rows]) for name in (rows[0] if rows else ())}


def of_orbit_branch(branch: OrbitBranch) -> View:
    """The columns of :func:`orbit_columns`."""
    return {name: (("orbit",), column) for name, column in orbit_columns(branch).items()}


def of_orbit(orbit: Orbit) -> View:
    """One period, and the multipliers."""
    columns = {
        "multiplier_real": orbit.multipliers.real,
        "multiplier_imag": orbit.multipliers.imag,
        "parity": np.array(orbit.parities),
    }
    modes: View = {name: (("mode",), column) for name, column in columns.items() if orbit.parities}
    return of_trajectory(orbit.trajectory) | modes


def of_stability(result: Stability) -> View:
    """The steady state and its eigenvalues."""
    columns = {
        "growth_rate": result.eigenvalues.real,
        "frequency": result.eigenvalues.imag,
        "error_estimate": np.array([mode.error_estimate for mode in result.modes]),
    }
    modes: View = {name: (("mode",), column) for name, column in columns.items() if result.modes}
    return of_state(result.steady.state) | modes


def of_steady_states(result: SteadyStates) -> View:
    """P(x) of each state."""
    return of_opinion_densities("state", [found.steady.state for found in result.found])


def write_branch(branch: Branch, folder: Path) -> None:
    """A series for each branch. Its time is the point's number, as the parameter may turn back."""
    for number, part in enumerate((branch, *branch.offshoots)):
        finest = Discretisation(part.model, part.numerics)
        spaces = finest.opinion_space, finest.age_space
        states = [State(*spaces, finest.project(state)) for state in part.states]
        name = f"offshoot_{number}" if number else "solution"
        vtk.write_densities(folder / f"{name}.pvd", range(len(states)), states)
    for number, orbits in enumerate(branch.orbits):
        write_orbits(orbits, folder, f"orbits_{number}")


def write_orbits(branch: OrbitBranch, folder: Path, name: str = "solution") -> None:
    """One series, whose time is the orbit's number plus the share of its period."""
    finest = Discretisation(branch.model, branch.numerics)
    times, states = [], []
    for number, orbit in enumerate(branch.orbits):
        for state in orbit.trajectory.frames[:-1]:
            times.append(number + state.time / orbit.period)
            states.append(State(finest.opinion_space, finest.age_space, finest.project(state)))
    vtk.write_densities(folder / f"{name}.pvd", times, states)


def write_steady_states(result: SteadyStates, folder: Path) -> None:
    """One file for each state."""
    for number, found in enumerate(result.found, 1):
        motion = Motion(found.steady.model, found.steady.numerics)
        vtk.write_densities(folder / f"state_{number}.pvd", [0.0], [found.steady.state], motion)
