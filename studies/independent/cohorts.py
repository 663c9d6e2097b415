"""Central finite volumes in one or two opinions, on cohorts that are followed exactly in age.

Ages are uniform on (0, 1), with no deaths, and opinions lie in (-1, 1) or its square. A density
holds values at the nodes, with axes (y, x); in one opinion the first axis has length 1. The line
a = τt carries two cohorts, one for each side. The error is of second order in the cell width and
in the step, and :func:`extrapolated` removes its leading term.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numba
import numpy as np
from scipy import fft

from studies.independent.functions import Array, Function


class Inheritance(NamedTuple):
    """The share h of newborns who inherit, their spread s, and the weight β(a) of parents."""

    share: float
    spread: float
    parents: Function


@dataclass(frozen=True)
class Problem:
    """What is solved.

    Attributes:
        interaction: φ(a, r).
        ageing_rate: τ.
        noise: σ, or σ(a).
        newborn: μ(x) or μ(x, y), of any mass.
        initial: ρ0 likewise, the same at every age.
        dimension: The number of opinions.
        age_kernel: M(a, b).
        force: f(t, a, x), in one opinion only.
        inheritance: How newborns take after their parents, in one opinion only.
    """

    interaction: Function
    ageing_rate: float
    noise: Function | float
    newborn: Function
    initial: Function
    dimension: int = 1
    age_kernel: Function | None = None
    force: Function | None = None
    inheritance: Inheritance | None = None

    def __post_init__(self) -> None:
        if self.dimension == 2 and (self.force or self.inheritance):
            raise ValueError("force and inheritance need dimension = 1")


class Frame(NamedTuple):
    """The cohorts at one time: their ages, their weights in ∫ da, and their densities."""

    ages: Array
    weights: Array
    densities: Array

    def columns(self, ages: Sequence[float]) -> Array:
        """P, and then ρ at each of ``ages``. An age just beside a = τt picks that side."""
        beside = self.ages.copy()
        twins = np.flatnonzero(np.diff(self.ages) == 0)
        beside[twins] -= 1e-9
        beside[twins + 1] += 1e-9
        gaps = abs(np.subtract.outer(ages, beside))
        if (gaps.min(axis=1) > 1e-6).any():
            raise ValueError(f"not all of the ages {ages} are those of cohorts")
        everyone = np.tensordot(self.weights, self.densities, 1)
        return np.concatenate([everyone[None], self.densities[gaps.argmin(axis=1)]])


@numba.njit(fastmath=True)
def _flux(left: float, right: float, v: float, diffusion: float, h: float) -> float:
    """The flux across a face, over h."""
    return 0.5 / h * v * (left + right) - diffusion / h**2 * (right - left)


@numba.njit(fastmath=True)
def _rate(u: Array, vx: Array, vy: Array, diffusion: float, h: float, out: Array) -> None:
    """Write ∂t u to ``out``. The volumes at the walls are half as wide as the others."""
    rows, last = u.shape[0], u.shape[1] - 1
    for i in range(rows):
        row, v = u[i], vx[i]
        out[i, 0] = -2 * _flux(row[0], row[1], v[0], diffusion, h)
        for j in range(last - 1):  # each flux is found twice, so that the loop is vectorised
            entering = _flux(row[j], row[j + 1], v[j], diffusion, h)
            out[i, j + 1] = entering - _flux(row[j + 1], row[j + 2], v[j + 1], diffusion, h)
        out[i, last] = 2 * _flux(row[last - 1], row[last], v[last - 1], diffusion, h)
    for i in range(rows - 1):
        lower, upper = (2.0 if i == 0 else 1.0), (2.0 if i == rows - 2 else 1.0)
        for j in range(last + 1):
            flux = _flux(u[i, j], u[i + 1, j], vy[i, j], diffusion, h)
            out[i, j] -= lower * flux
            out[i + 1, j] += upper * flux


@numba.njit(fastmath=True)
def _advance(
    densities: Array, vx: Array, vy: Array, diffusion: Array, h: float, dt: float, substeps: int
) -> Array:
    """Each cohort after a time ``dt`` in its own frozen drift, or in the one that all share."""
    out, stage, rate = densities.copy(), np.empty_like(densities[0]), np.empty_like(densities[0])
    for cohort in range(len(out)):
        u, own = out[cohort], min(cohort, len(vx) - 1)
        for _ in range(substeps):  # the operator is frozen, so Horner's rule is classical RK4
            for order in range(4, 0, -1):
                _rate(u if order == 4 else stage, vx[own], vy[own], diffusion[cohort], h, rate)
                target, step = u if order == 1 else stage, dt / substeps / order
                for i in range(u.shape[0]):
                    for j in range(u.shape[1]):
                        target[i, j] = u[i, j] + step * rate[i, j]
    return out


class _Scheme:
    """A problem on ``cells`` cells in each opinion, with cohorts a time ``dt`` apart."""

    def __init__(self, problem: Problem, cells: int, dt: float) -> None:
        self.problem, self.cells, self.dt = problem, cells, dt
        self.h, self.x = 2 / cells, np.linspace(-1, 1, cells + 1)
        self.lifetime = round(1 / (problem.ageing_rate * dt))  # in steps
        widths = _trapezoid(cells + 1) * self.h
        self.volumes = np.outer(widths, widths) if problem.dimension == 2 else widths[None]
        self.newborn = self.density(problem.newborn)
        self.padded = [fft.next_fast_len(2 * n) if n > 1 else 1 for n in self.volumes.shape]
        # Λ is a convolution. These are the transforms of its kernels, from a node to a face.
        y, x = (self.h * np.fft.fftfreq(n, 1 / n) for n in self.padded)
        offsets = [(x[None] + self.h / 2, y[:, None]), (y[:, None] + self.h / 2, x[None])]
        ages = np.linspace(0, 1, self.lifetime + 1)[:, None, None]
        self.kernels = [
            fft.rfft2(np.reshape(kernel, (-1, *self.padded)))
            for along, across in offsets[: problem.dimension]
            for kernel in [-problem.interaction(ages, np.hypot(along, across)) * along]
        ]

    def density(self, shape: Function) -> Array:
        points = (self.x[None], self.x[:, None])[: self.problem.dimension]
        values = np.broadcast_to(shape(*points), self.volumes.shape)
        return values / (values * self.volumes).sum()

    def layout(self, step: int) -> tuple[Array, Array]:
        """The cohorts' ages and weights: those born since the start, then those alive at it."""
        parts = [np.arange(min(step, self.lifetime) + 1), np.arange(step, self.lifetime + 1)]
        weights = [_trapezoid(part.size) for part in parts if part.size]
        return np.concatenate(parts) / self.lifetime, np.concatenate(weights) / self.lifetime

    def with_births(self, step: int, older: Array) -> Frame:
        """The frame in which a cohort of newborns has joined the ``older`` ones."""
        frame = Frame(*self.layout(step), np.concatenate([self.newborn[None], older]))
        if self.problem.inheritance:
            share, spread, parents = self.problem.inheritance
            weights = frame.weights * parents(frame.ages)
            inherited = np.tensordot(weights / weights.sum(), frame.densities, 1)
            damping = np.exp(-((np.pi / 2 * np.arange(self.cells + 1) * spread) ** 2) / 2)
            spread_out = fft.idct(fft.dct(inherited, 1) * damping, 1)
            frame.densities[0] = (1 - share) * self.newborn + share * spread_out
        return frame

    def drift(self, step: int, frame: Frame) -> list[Array]:
        """Λ + f across the faces in x and in y: for each cohort, or once if all feel the same."""
        problem, ages, n = self.problem, frame.ages, self.cells
        attention = problem.age_kernel(ages[:, None], ages) if problem.age_kernel else 1.0
        heard = np.tensordot(np.atleast_2d(attention * frame.weights), frame.densities, 1)
        spectrum = fft.rfft2(heard * self.volumes, self.padded)
        own = np.rint(ages * self.lifetime).astype(int)
        fields = [
            fft.irfft2((kernel[own] if len(kernel) > 1 else kernel) * spectrum, self.padded)
            for kernel in self.kernels
        ]
        vx, vy = fields[0][:, : len(self.volumes), :n], fields[-1][:, :n, : n + 1]
        if problem.force:
            vx = vx + problem.force(step * self.dt, ages[:, None, None], self.x[:-1] + self.h / 2)
            vy = vx  # not read in one opinion
        return [np.ascontiguousarray(vx), np.ascontiguousarray(vy)]

    def next_frame(self, step: int, frame: Frame) -> Frame:
        """The frame at ``step`` from the one before, by Heun's method for the drift."""
        kept = len(self.layout(step)[0]) - 1
        noise, midway = self.problem.noise, frame.ages[:kept] + 0.5 / self.lifetime
        diffusion = np.full(kept, noise(midway) if callable(noise) else noise) ** 2 / 2
        before = self.drift(step - 1, frame)
        fastest = 4 * self.problem.dimension * diffusion.max() / self.h**2
        substeps = int(self.dt * (fastest + 2 * abs(before[0]).max() / self.h) / 2.5) + 1

        def moved(vx: Array, vy: Array) -> Frame:
            older = _advance(frame.densities[:kept], vx, vy, diffusion, self.h, self.dt, substeps)
            return self.with_births(step, older)

        after = self.drift(step, moved(*before))
        pairs = zip(before, after, strict=True)
        return moved(*((old[:kept] + new[-kept:]) / 2 for old, new in pairs))


def _trapezoid(points: int) -> Array:
    weights = np.ones(points)
    weights[0] -= 0.5
    weights[-1] -= 0.5
    return weights


def solve(problem: Problem, cells: int, dt: float, times: Sequence[float]) -> list[Frame]:
    """The frame at each of ``times``. These and 1/τ must be multiples of ``dt``."""
    in_steps = np.array([*times, 1 / problem.ageing_rate]) / dt
    if abs(in_steps - np.rint(in_steps)).max() > 1e-6:
        raise ValueError(f"the times {times} and 1/τ are not all multiples of dt = {dt:g}")
    scheme, wanted = _Scheme(problem, cells, dt), [round(t / dt) for t in times]
    first = np.repeat(scheme.density(problem.initial)[None], scheme.lifetime + 1, axis=0)
    frame = scheme.with_births(0, first)
    frames = {0: frame}
    for step in range(1, max(wanted) + 1):
        frame = scheme.next_frame(step, frame)
        if step in wanted:
            frames[step] = frame
    return [frames[step] for step in wanted]


def richardson(coarse: Array, fine: Array) -> Array:
    """Extrapolate from a solution and one with half its cell width and step, on its own nodes."""
    return (4 * fine[..., ::2, ::2] - coarse) / 3


def extrapolated(
    problem: Problem, cells: int, dt: float, times: Sequence[float], ages: Sequence[float]
) -> tuple[Array, float]:
    """The solution on the nodes of 2 × ``cells``, and its L1 distance from that on ``cells``.

    The axes are (time, P and then each age, y, x).
    """
    coarse, middle, fine = (
        np.array([frame.columns(ages) for frame in solve(problem, cells * k, dt / k, times)])
        for k in (1, 2, 4)
    )
    best = richardson(middle, fine)
    change = abs(best[..., ::2, ::2] - richardson(coarse, middle)).mean(axis=(-1, -2)).max()
    return best, float(change * 2**problem.dimension)
