"""The schemes and the stepper of the first released manual, word for word."""

# ruff: noqa: E402, PT018

from dataclasses import dataclass

import numpy as np
from skfem import BilinearForm

import femage
from femage import Term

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


model = femage.Model(lambda r: np.exp(-2 * r**2), ageing_rate=1, noise=0.005)


def rho(a, x):
    return (1 - x**2) ** 2 * (2 + np.sin(2 * x) * np.cos(2 * a))


study = femage.converge(model, manufactured=rho, opinion=SUPG(16), age=femage.UpwindDG(5, 3))
print(study)
assert study.verdict == "asymptotic" and abs(study.orders("L2")[-1] - 2) < 0.15


from scipy import sparse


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
