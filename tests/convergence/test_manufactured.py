import numpy as np
import pytest
from manufactured_cases import MODEL, moving, steady

import femage
from femage import Galerkin, InputError, UpwindDG

A, X = np.linspace(0, 1, 7)[:, None], np.linspace(-1, 1, 23)


def test_the_source_is_the_one_worked_out_by_hand():
    # With φ = 1 and M = 1, Λ = mean - x, and the mean of this density is ∫ c da / 7.
    model = femage.Model(1.0, ageing_rate=0.3, noise=0.4)
    made = femage.manufacture(model, lambda t, a, x: (1 - x**2) ** 2 * (1 + t * a * x), t_end=0.8)
    t, x = 0.5, np.polynomial.Polynomial([0, 1])
    bump = 15 / 16 * (1 - x**2) ** 2
    for a in (0.0, 0.3, 1.0):
        rho = bump * (1 + t * a * x)
        wanted = bump * x * (a + 0.3 * t) + ((t / 14 - x) * rho - 0.08 * rho.deriv()).deriv()
        np.testing.assert_allclose(made.source(t, a, X), wanted(X), atol=1e-11)


def on_a_circle(a, x):
    return np.exp(-0.5 * a) * (2 + np.sin(np.pi * x + a))


@pytest.mark.parametrize(
    ("changes", "density"),
    [
        ({"interaction": femage.BoundedConfidence(0.5, 0.5)}, steady),
        ({"age_kernel": femage.SameAge()}, steady),
        ({"age_kernel": lambda b: 1.0 + (b > 0.3)}, steady),
        ({"boundary": "periodic"}, on_a_circle),
        ({"ages": (2, 3.5), "opinions": (1, 7)}, lambda a, x: steady(a, (x - 4) / 3)),
    ],
    ids=["sharp", "same age", "M(b) with a jump", "periodic", "rescaled"],
)
def test_the_solver_finds_the_manufactured_state(changes, density):
    made = femage.manufacture(MODEL.replace(**changes), density)
    meshes = {"opinion": Galerkin(8, 8), "age": UpwindDG(6, 4)}
    state = femage.steady_state(made.model, source=made.source, **meshes).state
    a, x = state.age_space.nodes[:, None], state.opinion_space.nodes
    np.testing.assert_allclose(state.density(a, x), made.exact(a, x), atol=3e-6)


@pytest.mark.slow
def test_a_source_may_change_the_mass():
    made = femage.manufacture(MODEL, lambda t, a, x: (1 + t) * moving(t, a, x), t_end=0.2)
    for stepper in (femage.ImexRK(), femage.ImplicitRK()):
        meshes = {"opinion": 2, "age": 6, "stepper": stepper}
        run = femage.evolve(made.model, 0.2, frames=2, source=made.source, step_tol=1e-6, **meshes)
        assert run.final.mass() == pytest.approx(1.2, abs=1e-7)
        np.testing.assert_allclose(run.at(0.1).density(A, X), made.exact(0.1, A, X), atol=3e-3)
    with pytest.raises(InputError, match="later t_end"):
        made.source(0.3, A, X)


@pytest.mark.parametrize(
    ("changes", "density", "message"),
    [
        ({}, lambda a, x: np.exp(-0.5 * a) * (2 + x), "wall condition"),
        ({}, lambda a, x: (1 - x**2) ** 2 + 0 * a, "birth condition"),
        ({}, lambda a, x: steady(a, x) * (1 + abs(x)), "not smooth enough in x"),
        ({}, lambda a, x: x * steady(a, x), "manufactured is negative"),
        ({}, lambda a, x: 0 * x, "manufactured is zero"),
        ({}, moving, r"give a function of \(a, x\)"),
        ({"boundary": "periodic"}, lambda a, x: np.exp(-0.5 * a) * (2 + x), "not periodic"),
    ],
)
def test_an_unfit_density_is_refused(changes, density, message):
    with pytest.raises(InputError, match=message):
        femage.manufacture(MODEL.replace(**changes), density)


EVERY_TERM = MODEL.replace(
    interaction=lambda a, r: (2 - a) * np.cos(np.pi * r / 2) ** 2,
    noise=lambda a, x: 0.5 + 0.1 * a + 0.1 * np.sin(np.pi * x),
    force=lambda t, a, x: 0.3 * (1 + a) * np.cos(np.pi * x + 2 * t),
    inheritance=femage.Inheritance(0.4, 0.2, parents=lambda a: a * (2 - a)),
    boundary="periodic",
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("refine", "order", "options"),
    [
        ("opinion", 3, {"opinion": Galerkin(2, 6), "age": UpwindDG(6, 2), "dt": 0.005}),
        ("age", 3, {"opinion": Galerkin(8, 4), "age": UpwindDG(2, 3), "dt": 0.005}),
        ("time", 3, {"opinion": Galerkin(8, 4), "age": UpwindDG(8, 2), "dt": 0.008}),
    ],
)
def test_a_manufactured_solution_with_every_term_on_converges_at_full_order(refine, order, options):
    # Only a quick turn lifts the error in time above that of the meshes.
    speed, stepper = (20, femage.ImexRK(3)) if refine == "time" else (4, femage.ImexRK(4))

    def turning(t, a, x):
        return np.exp(-0.5 * a) * (2 + 0.6 * np.sin(np.pi * x + 3 * a + speed * t))

    study = femage.converge(
        EVERY_TERM,
        t_end=0.2,
        manufactured=turning,
        refine=refine,
        levels=3,
        stepper=stepper,
        **options,
    )
    assert study.orders("L2")[-1] == pytest.approx(order, abs=0.15)


def level_at_the_walls(a, x):
    return np.exp(-0.5 * a) * (2 + 0.5 * np.cos(np.pi * x) * np.cos(3 * a))


@pytest.mark.parametrize(
    ("changes", "density"),
    [
        (
            {
                "interaction": femage.BoundedConfidence(lambda a: 0.4 + 0.3 * a, 1.2),
                "noise": lambda a, x: 0.6 + 0.1 * a * x,
                "force": lambda a, x: a - x**2,
                "inheritance": femage.Inheritance(0.3, parents=lambda a: 1.0 * (a > 0.5)),
            },
            steady,
        ),
        # With φ = 1 and M = 1 this force cancels the drift at the walls.
        (
            {
                "interaction": 1,
                "age_kernel": 1,
                "force": lambda x: x**3,
                "inheritance": femage.Inheritance(0.5, 0.3),
            },
            level_at_the_walls,
        ),
    ],
    ids=["every term", "a reflected spread"],
)
def test_the_solver_finds_the_manufactured_state_with_heirs_between_walls(changes, density):
    test_the_solver_finds_the_manufactured_state(changes, density)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"inheritance": femage.Inheritance(0.3, 0.2)}, "negative μ"),
        ({"inheritance": femage.Inheritance(1)}, "leaves no μ"),
        ({"inheritance": femage.Inheritance(0.3, 1e-4)}, "too narrow"),
        ({"force": np.abs}, "force is not smooth enough in x"),
    ],
)
def test_an_unfit_model_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        femage.manufacture(MODEL.replace(**changes), steady)
