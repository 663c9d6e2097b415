"""The structured direct solvers and multigrid, against general sparse LU."""

import numpy as np
import pytest
from scipy import sparse

import femage

pytestmark = pytest.mark.filterwarnings("ignore::femage.ResolutionWarning")

MODEL = femage.Model(femage.BoundedConfidence(0.4, 0.5), 0.1, 0.06, newborn=lambda x: 1.2 + x)
GENERAL = MODEL.replace(age_kernel=lambda a, b: 1 + a * b**2, death_rate=2.0, boundary="periodic")
BANDED = MODEL.replace(age_kernel=femage.BandTable([0, 0.3, 1], [[1, 2], [0.2, 0.7]]))
SCHEMES = {
    "low": {"opinion": femage.FittedP1(40), "age": femage.Upwind(16)},
    "high": {"opinion": femage.Galerkin(6, 10), "age": femage.UpwindDG(3, 5)},
    "even": {"opinion": femage.Galerkin(2, 25), "age": femage.UpwindDG(2, 5)},
}
every_system = pytest.mark.parametrize(
    ("model", "schemes"),
    [(model, schemes) for model in (MODEL, GENERAL, BANDED) for schemes in SCHEMES.values()],
)


def difference(first, second):
    return np.abs(first.coefficients - second.coefficients).max()


@every_system
def test_all_solvers_agree_on_the_lambda_problem(model, schemes):
    maps = [
        femage.StationaryMap(model, linear_solver=name, **schemes)
        for name in ("superlu", "auto", "amg")
    ]
    reference, *others = (mapping.state(mapping.heard(lambda x: 2 + x)) for mapping in maps)
    assert max(difference(state, reference) for state in others) < 1e-8


@every_system
@pytest.mark.parametrize("stepper", [femage.ImplicitRK(), femage.ImexRK()])
def test_all_solvers_agree_on_time_steps(model, schemes, stepper):
    reference, *others = (
        femage.evolve(model, 0.2, frames=2, dt=0.1, stepper=stepper, linear_solver=name, **schemes)
        for name in ("superlu", "auto", "amg")
    )
    assert max(difference(run.final, reference.final) for run in others) < 1e-8


@pytest.mark.slow
def test_multigrid_finds_the_same_steady_state():
    solver = femage.Multigrid()
    direct, multigrid = (
        femage.steady_state(MODEL, linear_solver=choice, **SCHEMES["high"]).state
        for choice in ("direct", solver)
    )
    assert difference(direct, multigrid) < 1e-8
    assert min(solver.iterations) > 3


def test_multigrid_reports_a_residual_that_stays_too_large():
    with pytest.raises(femage.ConvergenceError, match="relative residual"):
        femage.steady_state(MODEL, linear_solver=femage.Multigrid(3), **SCHEMES["high"])


def test_an_age_scheme_that_looks_downwind_gets_a_general_solver():
    class Damped(femage.Upwind):
        def derivative(self, space):
            matrix, inflow = super().derivative(space)
            steps = sparse.eye_array(space.size - 1, space.size, k=1) - sparse.eye_array(
                space.size - 1, space.size
            )
            return matrix + sparse.diags_array(0.1 / space.widths) @ steps.T @ steps, inflow

    direct, general = (
        femage.steady_state(MODEL, opinion=8, age=Damped(10), linear_solver=name).state
        for name in ("auto", "superlu")
    )
    assert difference(direct, general) < 1e-10
    assert direct.mass() == pytest.approx(1, abs=1e-11)
