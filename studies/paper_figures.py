"""Figures 1 to 5 of the paper. In quick mode the runs are cut short."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, PowerNorm
from matplotlib.figure import Figure

import femage
import particles
from studies.common import FIGURE_2
from studies.paper_claims import POSITION, two_cluster_newborns, variance_formula

FIGURE_1 = ("consensus", "two-clusters", "merging", "periodic")
X, A = np.linspace(-1, 1, 501), np.linspace(0, 1, 201)


def panels(rows: int, columns: int) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(5 * columns, 3.1 * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def heat_map(axes: Axes, across: np.ndarray, density: np.ndarray, label: str) -> None:
    image = axes.pcolormesh(across, X, density.T, norm=PowerNorm(0.5, vmin=0), cmap="magma")
    axes.figure.colorbar(image, label=label)
    axes.set_ylabel("opinion x")


def title(letter: str, model: femage.Model) -> str:
    phi = model.interaction
    bounds = f"r = {phi.r1}, {phi.r2}" if isinstance(phi, femage.BoundedConfidence) else "φ = 1"
    return f"({letter}) {bounds}; τ = {model.ageing_rate}, σ = {model.noise}"


def particle_runs(quick: bool) -> Figure:
    """Figure 1. Each dot is one particle at one time."""
    figure, all_axes = panels(2, 2)
    for axes, letter, name in zip(all_axes, "abcd", FIGURE_1, strict=True):
        case = femage.read_case(f"particles-{name}")
        t_end, frames = (2, 11) if quick else (case.section("run")["t_end"], 1001)
        swarm = particles.simulate(
            case.model, t_end=t_end, frames=frames, **case.section("particles")
        )
        times = np.broadcast_to(swarm.times[:, None], swarm.opinions.shape)
        dots = axes.scatter(times, swarm.opinions, 0.4, swarm.birth_times, marker=".", linewidths=0)
        figure.colorbar(dots, label="time of birth")
        axes.set(xlabel="time t", ylabel="opinion x", title=title(letter, case.model))
        axes.set(xlim=(0, t_end), ylim=(-1, 1))
    return figure


def pde_runs(quick: bool) -> Figure:
    """Figure 2."""
    figure, all_axes = panels(3, 2)
    for axes, letter, name in zip(all_axes, "abcdef", FIGURE_2, strict=True):
        short = {"t_end": 1, "frames": 3, "numerics.age.cells": 6}
        run = femage.read_case(name, short if quick else {"frames": 401}).evolve()
        heat_map(axes, run.times, run.opinion_density(X), "P(t, x)")
        axes.set(xlabel="time t", title=title(letter, run.model))
    return figure


def two_steady_states(quick: bool) -> Figure:
    """Figure 3."""
    figure, all_axes = panels(1, 2)
    model, merged = two_cluster_newborns("quintic", POSITION)
    guesses = {"From two clusters": model.newborn, "From one cluster": merged}
    for axes, (name, guess) in zip(all_axes, guesses.items(), strict=True):
        state = femage.steady_state(model, guess).state
        heat_map(axes, A, state.density(A[:, None], X), "ρ(a, x)")
        axes.set(xlabel="age a", title=name)
    return figure


def changing_ageing_rate(quick: bool) -> Figure:
    """Figure 4: the fixed point that iterating F reaches from one cluster."""
    figure, (axes,) = panels(1, 1)
    model, merged = two_cluster_newborns("quintic", POSITION)
    rates = np.linspace(0.1, 0.36, 2 if quick else 53)
    found = [
        femage.steady_state(
            model.replace(ageing_rate=rate), merged, method="plain", max_iterations=5000
        )
        for rate in rates
    ]
    heat_map(axes, rates, np.array([one.state.opinion_density(X) for one in found]), "λ(x)")
    axes.set(xlabel="ageing rate τ", title=f"Newborns at ±{POSITION}")
    return figure


def variance_by_age(quick: bool) -> Figure:
    """Figure 5, and its gap to the formula."""
    figure, all_axes = panels(1, 2)
    model = femage.read_case("consensus").model
    run = femage.evolve(model, 10, frames=3 if quick else 101, age=10 if quick else None)
    variance = np.array([state.variance_by_age(A) for state in run.frames])
    gap = np.abs(variance - variance_formula(run.times[:, None], A, model)) + 1e-16
    shown = {"variance": (variance, PowerNorm(0.5)), "gap to the formula": (gap, LogNorm(1e-7))}
    for axes, (label, (values, norm)) in zip(all_axes, shown.items(), strict=True):
        figure.colorbar(axes.pcolormesh(run.times, A, values.T, norm=norm), label=label)
        axes.plot(run.times, model.ageing_rate * run.times, "w--", label="a = τt")
        axes.set(xlabel="time t", ylabel="age a", xlim=(0, 10), ylim=(0, 1))
    all_axes[0].legend(facecolor="grey", labelcolor="white", loc="upper left")
    return figure


FIGURES = (particle_runs, pde_runs, two_steady_states, changing_ageing_rate, variance_by_age)
