import numpy as np
import pytest
from manufactured_cases import MODEL, steady

import femage
from femage import Galerkin, InputError, Upwind, UpwindDG
from femage.analysis.convergence.norms import error_norms

HEAT = femage.Model(0.0, 0.0, 0.5, initial=lambda x: 1 + np.cos(np.pi * x))


def heat(t, a, x):
    return (1 + np.exp(-(np.pi**2) * t / 8) * np.cos(np.pi * x)) / 2


def test_norms_of_a_known_error():
    flat = femage.evolve(HEAT.replace(initial=None), 0, opinion=3, age=2).final
    found = error_norms(flat, lambda a, x: 0.5 + a * np.sin(np.pi * x))
    of_sine = np.array([4 / np.pi, 1, 1, np.hypot(1, np.pi)])
    np.testing.assert_allclose(found, [of_sine * [1 / 2, 3**-0.5, 1, 3**-0.5], of_sine / 2], 1e-6)


def test_against_a_closed_form_with_extrapolation():
    peak = {"peak": lambda state: state.opinion_density(0.0)}
    meshes = {"opinion": Galerkin(1, 8), "age": 1, "dt": 0.02}
    study = femage.converge(HEAT, 1, exact=heat, quantities=peak, **meshes)
    assert study.verdict == "asymptotic"
    for field in ("density", "opinion_density"):
        orders = [study.orders(norm, field)[-1] for norm in ("L1", "L2", "max", "H1")]
        np.testing.assert_allclose(orders, [2, 2, 2, 1], atol=0.05)
    found = study.extrapolated[-1]
    assert abs(found.limit - heat(1, 0, 0)) < 0.05 * abs(found.values[-1] - heat(1, 0, 0))
    assert abs(found.limit - heat(1, 0, 0)) < found.uncertainty


def test_a_finer_run_does_not_flatter_a_first_order():
    meshes = {"opinion": 2, "age": UpwindDG(1, 2), "stepper": femage.BackwardEuler(), "dt": 0.025}
    study = femage.converge(MODEL, 0.5, refine="time", levels=3, **meshes)
    assert (study.against, study.sizes()["steps"]) == ("finer run", [20, 40, 80])
    assert study.orders()[-1] == pytest.approx(1, abs=0.05)


def test_all_directions_together_show_the_lowest_order():
    model = MODEL.replace(death_rate=None)
    meshes = {"opinion": Galerkin(1, 6), "age": UpwindDG(2, 4), "ratio": 1.5}
    study = femage.converge(
        model,
        0.2,
        refine=("time", "age", "opinion"),
        manufactured=lambda t, a, x: (1 - x**2) ** 2 * (2 + x * np.sin(a + t)),
        **meshes,
    )
    assert study.sizes()["opinion cells"] == [6, 9, 14, 20]
    assert (study.declared_order, study.verdict) == (2, "asymptotic")


def test_rising_degrees_converge_exponentially():
    meshes = {"opinion": Galerkin(2, 4), "age": UpwindDG(2, 2), "levels": 5}
    both = ["opinion-degree", "age-degree"]
    study = femage.converge(MODEL, refine=both, manufactured=steady, **meshes)
    assert study.sizes()["age degree"] == [2, 3, 4, 5, 6]
    assert study.verdict == "converging"
    assert (study.orders()[1:] > 1.5).all()


@pytest.mark.parametrize(
    ("options", "verdict"),
    [
        ({"opinion": Galerkin(3, 4), "age": Upwind(8)}, "floor"),
        ({"opinion": Galerkin(4, 4), "age": UpwindDG(4, 6)}, "floor"),
        ({"opinion": Galerkin(2, 1), "age": UpwindDG(6, 2)}, "pre-asymptotic"),
        ({"opinion": Galerkin(2, 8), "age": UpwindDG(6, 2), "levels": 2}, "pre-asymptotic"),
    ],
)
def test_verdicts(options, verdict):
    assert (
        femage.converge(MODEL, manufactured=steady, **{"levels": 3, **options}).verdict == verdict
    )


def test_a_scheme_that_overstates_its_order_is_found_out():
    class Boastful:
        degree, order, cells = 1, 3, 8
        quadrature, terms = Galerkin(1).quadrature, Galerkin(1).terms

    study = femage.converge(MODEL, manufactured=steady, opinion=Boastful(), age=6, levels=3)
    assert study.verdict == "other order"
    with pytest.raises(InputError, match="degree of Boastful"):
        femage.converge(MODEL, refine="opinion-degree", opinion=Boastful())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"refine": "opinon"}, "did you mean 'opinion'"),
        ({"refine": []}, "refine"),
        ({"refine": "time"}, "give t_end"),
        ({"levels": 1}, "levels"),
        ({"levels": 24}, "limit|integer from"),
        ({"ratio": 1}, "ratio"),
        ({"ratio": 1.01}, "does not refine"),
        ({"tol": 1e-3}, "option = 'tol'"),
        ({"t_end": -1}, "t_end"),
        ({"t_end": 1, "refine": "age", "dt": 0.02}, "unstable"),
        ({"manufactured": steady, "exact": steady}, "leave those out"),
        ({"quantities": {"peak": 3}}, "quantities"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises(InputError, match=message):
        femage.converge(MODEL, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"refine": "opinion-degree", "opinion": Galerkin(1, 12)},
        {"refine": "opinion", "opinion": Galerkin(1, 6)},
    ],
)
def test_orders_follow_from_the_errors_beside_them(options):
    model = femage.Model(femage.BoundedConfidence(0.4, 0.5), 0.1, 0.05)
    study = femage.converge(model, levels=3, age=4, **options)
    step = np.log(2) if study.declared_order else 1
    for norm in ("L1", "H1"):
        assert study.orders(norm)[1:] == pytest.approx(-np.diff(np.log(study.errors(norm))) / step)
    assert f"from {options['refine']} alone; that from age is not measured" in str(study)


class Contrary(Galerkin):
    """Galerkin with the drift's sign flipped."""

    @property
    def terms(self):
        advection, diffusion = super().terms
        return [femage.Term(advection.form, lambda flow: -flow.drift), diffusion]


@pytest.mark.parametrize("refine", ["opinion", "age", ("opinion-degree", "age")])
def test_a_wrong_scheme_is_not_blamed_on_the_other_directions(refine):
    meshes = {"opinion": Contrary(4, 4), "age": UpwindDG(3, 2), "levels": 3}
    study = femage.converge(MODEL, refine=refine, manufactured=steady, **meshes)
    assert study.verdict == "wrong limit"
    assert "the scheme, or the exact solution, is wrong" in study.reason


@pytest.mark.parametrize("refine", ["opinion", "time"])
def test_a_wrong_exact_solution_is_told_from_a_floor(refine):
    study = {"refine": refine, "age": 1, "levels": 3, "opinion": Galerkin(3, 6), "dt": 0.1}
    wrong = femage.converge(HEAT, 1, exact=lambda t, a, x: heat(1.1 * t, a, x), **study)
    assert wrong.verdict == "wrong limit"
    coarse = (
        {"opinion": Galerkin(1, 6)} if refine == "time" else {"stepper": femage.BackwardEuler()}
    )
    assert femage.converge(HEAT, 1, exact=heat, **study | coarse).verdict == "floor"
