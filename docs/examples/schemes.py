"""Five schemes of one's own, each with its test. Run this file, or copy a class from it."""

from dataclasses import dataclass

import numpy as np
import skfem
from scipy import sparse
from skfem import BilinearForm
from skfem.helpers import dot, jump

import femage
from femage import Term

# 1. An opinion scheme: SUPG of degree 1
#
# Streamline-upwind Petrov-Galerkin tests the equation's residual with δ Λ v′ as well as with v. On
# linear elements that residual is (∂t + τ ∂a + τ d) ρ + Λ′ ρ + Λ ρ′. In a term with mass=True, u
# stands for the first of these three, less any source. femage.SUPG does this at any degree, with
# the second derivative u.hess in its residual.

value_slope = BilinearForm(lambda u, v, w: u * v.grad[0])
slope_slope = BilinearForm(lambda u, v, w: u.grad[0] * v.grad[0])


def upwinding(flow):
    """δ Λ: half a cell where drift dominates, and O(h²) where diffusion does."""
    return flow.drift / np.hypot(2 * flow.drift / flow.h, 12 * flow.diffusion / flow.h**2)


@dataclass(frozen=True)
class SUPG:
    cells: object = None
    degree = 1
    order = 2
    quadrature = femage.Galerkin(2).quadrature
    terms = (
        Term(value_slope, lambda flow: -flow.drift),
        Term(slope_slope, lambda flow: flow.diffusion),
        Term(value_slope, upwinding, mass=True),
        Term(value_slope, lambda flow: upwinding(flow) * flow.drift_slope),
        Term(slope_slope, lambda flow: upwinding(flow) * flow.drift),
    )


# The noise is so small that drift dominates on every mesh. There a scheme that left out a part of
# the residual would have order 1.
model = femage.Model(lambda r: np.exp(-2 * r**2), ageing_rate=1, noise=0.005)


def rho(a, x):
    return (1 - x**2) ** 2 * (2 + np.sin(2 * x) * np.cos(2 * a))


study = femage.converge(model, manufactured=rho, opinion=SUPG(16), age=femage.UpwindDG(5, 3))
print(study)
assert study.verdict == "asymptotic"
assert abs(study.orders("L2")[-1] - 2) < 0.15


# 2. Terms on facets: discontinuous Galerkin
#
# A term with on="facets" is integrated between cells, and one with on="walls" at the walls. The
# form is summed over both sides of u and of v, as in skfem.asm with two InteriorFacetBasis. This
# scheme has the Lax-Friedrichs flux, and the incomplete interior penalty.


@BilinearForm
def penalty(u, v, w):
    u_jump, v_jump = jump(w, u, v)
    return w.diffusion * (20 / w.h * u_jump - dot(u.grad, w.n) / 2) * v_jump


mean_jump = BilinearForm(lambda u, v, w: u / 2 * jump(w, u, v)[1])
jump_jump = BilinearForm(lambda u, v, w: np.multiply(*jump(w, u, v)))


def fastest(flow):
    return np.abs(flow.drift).max(axis=0, keepdims=True)


@dataclass(frozen=True)
class LaxFriedrichsDG:
    cells: object = None
    element = skfem.ElementDG(skfem.ElementLineP1())
    order = 2
    quadrature = femage.Galerkin(1).quadrature
    terms = (
        Term(value_slope, lambda flow: -flow.drift),
        Term(slope_slope, lambda flow: flow.diffusion),
        Term(penalty, on="facets"),
        Term(mean_jump, lambda flow: flow.normal_drift, on="facets"),
        Term(jump_jump, lambda flow: fastest(flow) / 2, on="facets"),
    )


report = femage.check_scheme(LaxFriedrichsDG())
print(report)
assert report.passed


# 3. An age scheme: upwind-biased DG
#
# derivative returns matrix and inflow, with ∂a f ≈ matrix @ f - inflow * f(0) at space.nodes. Those
# are Gauss nodes, so space.weights is the mass matrix. space.sampling(a) is the matrix of values at
# the ages a, taken from the left at an edge. This scheme takes three quarters of the flux from
# upwind.


@dataclass(frozen=True)
class BiasedDG:
    cells: object = None
    degree = 2
    order = 3

    def derivative(self, space):
        inner = space.edges[1:-1]
        left, right = space.sampling(inner), space.sampling(np.nextafter(inner, np.inf))
        birth = space.sampling(space.edges[:1])
        jumps = (0.75 * right + 0.25 * left).T @ (right - left) + birth.T @ birth
        slopes = space.sampling(space.nodes, derivative=1)
        matrix = slopes + sparse.diags_array(1 / space.weights) @ jumps
        return matrix, birth.toarray()[0] / space.weights


model = model.replace(noise=0.4)
study = femage.converge(model, refine="age", manufactured=rho, age=BiasedDG(4), opinion=3)
assert abs(study.orders()[-1] - 3) < 0.15


# 4. A limiter: MUSCL
#
# At every stage, limit may change each cell's polynomial, but not its mean. A limiter of DG changes
# it a little. A finite-volume method such as MUSCL or WENO replaces it by a reconstruction from the
# means alone. derivative then acts on what limit returns.


@dataclass(frozen=True)
class MUSCL:
    cells: object = None
    degree = 1
    order = 2
    nonnegative = True  # so PositiveRK takes it
    derivative = femage.UpwindDG(1).derivative

    def limit(self, space, values, newborn):
        means, centres = space.means(values), space.means(space.nodes)
        known = np.column_stack([newborn, means])
        left = np.diff(known) / np.diff(centres, prepend=space.edges[0])
        right = np.column_stack([left[:, 1:], left[:, -1]])
        # Van Leer's harmonic mean is zero at an extremum.
        slopes = (left * abs(right) + abs(left) * right) / (abs(left) + abs(right) + 1e-300)
        steepest = 1.999 * np.maximum(means, 0) / space.widths
        offsets = np.outer(space.widths, space.unit_nodes - 0.5)
        lines = means[..., None] + np.clip(slopes, -steepest, steepest)[..., None] * offsets
        return lines.reshape(values.shape)


assert femage.check_scheme(MUSCL())

blocks = model.replace(noise=0.1, newborn=lambda x: 1.0 * (x > 0))
positive = {"opinion": femage.FittedP1(300), "age": MUSCL(60), "stepper": femage.PositiveRK()}
run = femage.evolve(blocks, 0.5, frames=5, **positive)
assert min(state.lowest_density() for state in run.frames) >= 0


# 5. A time stepper: extrapolated Euler
#
# step returns the new solution and an estimate of the step's error. It builds them from the methods
# of femage.Dynamics: rate, imex_rate and implicit_step, or for a stepper that keeps the sign, aged,
# flux_step and limited.


class ExtrapolatedEuler:
    order = 2
    stability_limit = np.inf  # ageing is implicit

    def step(self, dynamics, t, u, dt):
        whole = dynamics.implicit_step(t + dt, u, u, dt)
        half = dynamics.implicit_step(t + dt / 2, u, u, dt / 2)
        halves = dynamics.implicit_step(t + dt, half, half, dt / 2)
        return 2 * halves - whole, halves - whole


schemes = {"opinion": SUPG(16), "age": BiasedDG(3), "stepper": ExtrapolatedEuler()}
start = femage.manufacture(model, rho).model.replace(ageing_rate=0.2)
study = femage.converge(start, 0.2, refine="time", dt=0.02, levels=3, **schemes)
assert abs(study.orders()[-1] - 2) < 0.15
