import dataclasses
import itertools

import numba
import numpy as np
import pytest
import skfem
import xarray
from manufactured_cases import MODEL, steady

import femage
from femage import BackwardEuler, FittedP1, Galerkin, ImexRK, InputError, Upwind, UpwindDG
from femage.analysis.convergence import problem
from femage.analysis.convergence.names import scheme_name
from femage.analysis.convergence.norms import error_norms

HEAT = femage.Model(0.0, 0.0, 0.5, initial=lambda x: 1 + np.cos(np.pi * x))


def heat(a, x):
    return (1 + np.exp(-(np.pi**2) / 8) * np.cos(np.pi * x)) / 2 + 0 * a


@dataclasses.dataclass(frozen=True)
class Mine(Galerkin):
    penalty: float = 2.5


@pytest.fixture(scope="module")
def comparison():
    schemes = [FittedP1(), Mine(2)]
    meshes = {"opinion": 8, "age": UpwindDG(6, 2), "levels": 3}
    return femage.compare(MODEL, schemes, manufactured=steady, **meshes)


def test_each_scheme_shows_its_order_on_the_given_cells(comparison):
    assert list(comparison.studies) == ["FittedP1", "Mine(degree=2, penalty=2.5)"]
    assert comparison.reference is None
    for study, order in zip(comparison.studies.values(), (2, 3), strict=True):
        assert study.sizes()["opinion cells"] == [8, 16, 32]
        assert study.orders()[-1] == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize(
    ("schemes", "options", "shared"),
    [
        ([FittedP1(), Galerkin(2)], {"opinion": 4, "dt": 0.02}, ("age", "time")),
        ([BackwardEuler(), ImexRK(3)], {"opinion": 4, "dt": 0.25}, ("opinion", "age")),
        ([Galerkin(1), BackwardEuler()], {"opinion": 4, "dt": 0.25}, ("age",)),
    ],
)
def test_a_reference_run_gives_the_errors_of_the_closed_form(schemes, options, shared):
    found = femage.compare(HEAT, schemes, 1, age=1, levels=3, **options)
    assert found.reference.shared == shared
    for study in found.studies.values():
        assert study.truth is found.reference.state
        true = [error_norms(level.state, heat)[0, 0] for level in study.levels]
        np.testing.assert_allclose(study.errors(), true, rtol=0.02)
        assert not study.in_doubt().any()
    assert f"the error from {' and '.join(shared)} is not measured" in " ".join(str(found).split())


def test_the_reference_states_its_own_error_and_what_comes_near_it():
    made = femage.manufacture(MODEL, steady)
    options = {"source": made.source, "opinion": Galerkin(12, 3), "levels": 2}
    found = femage.compare(made.model, [Upwind(4), UpwindDG(3, 4)], **options)
    true, estimate = error_norms(found.reference.state, made.exact), found.reference.errors
    assert true[0, 0] < estimate[0, 0] < 30 * true[0, 0]
    assert f"{estimate[0, 0]:.1e} in L1" in " ".join(str(found).split())
    assert "*" not in str(found)


def test_errors_near_that_of_the_reference_are_marked():
    rough = HEAT.replace(initial=lambda x: 1 + np.abs(x - 0.3) ** 0.5)
    found = femage.compare(rough, [Galerkin(8, 10)], 1e-7, age=1, dt=1e-7, levels=2)
    (study,) = found.studies.values()
    assert study.in_doubt("max")[-1]
    assert f"*{study.errors('max')[-1]:.2e}" in found.table("max")


def test_options_of_their_own_and_steps_in_common():
    schemes = {"h": Galerkin(1), "p": {"opinion": Galerkin(2), "refine": "opinion-degree"}}
    found = femage.compare(HEAT, schemes, 1, opinion=3, age=1, levels=2)
    h, p = (study.sizes() for study in found.studies.values())
    assert (h["opinion cells"], p["opinion cells"], p["opinion degree"]) == ([3, 6], [3, 3], [2, 3])
    assert h["steps"] == p["steps"]
    assert "p. Refined: opinion degree with Galerkin on 3 cells." in str(found)


def test_seconds_leave_out_what_a_late_level_compiles(monkeypatch):
    """On a clock that ticks once for each reading, and leaps when Numba compiles."""
    ticks, leaps = itertools.count(), []
    clock = type("Clock", (), {"perf_counter": staticmethod(lambda: next(ticks) + sum(leaps))})
    monkeypatch.setattr(problem, "time", clock)

    class Compiling(Galerkin):
        @property
        def terms(self):
            if len(self.cells or ()) == 9 and not leaps:
                leaps.append(numba.njit(lambda: 1000)())
            return super().terms

    found = femage.compare(MODEL, {"late": Compiling(1, (-1, -0.5, 0, 0.5, 1))}, age=2, levels=2)
    assert leaps
    assert [level.seconds for level in found.studies["late"].levels] == [1, 1]


def test_it_is_saved_and_exported(comparison, tmp_path):
    femage.save(comparison, tmp_path / "found.nc")
    loaded = femage.load(tmp_path / "found.nc")
    label = "Mine(degree=2, penalty=2.5)"
    assert loaded.studies[label].errors().tolist() == comparison.studies[label].errors().tolist()
    assert "Mine(degree=2)" in str(loaded.studies[label])  # all that a StandIn knows
    with xarray.open_dataset(tmp_path / "found.nc") as data:
        assert data["label"].values.tolist() == ["FittedP1"] * 3 + [label] * 3
    assert tmp_path / "errors_2.pvd" in femage.export(loaded, tmp_path)


def test_no_two_lines_of_a_panel_need_colour(comparison):
    study = comparison.studies["FittedP1"]
    many = femage.SchemeComparison({f"_$^{number}^$": study for number in range(12)})
    figures = [femage.plot(many), femage.plot(study)]
    for axes in (axes for figure in figures for axes in figure.axes):
        styles = [(line.get_marker(), line.get_linestyle()) for line in axes.lines]
        assert len(set(styles)) == len(styles) > 1
    by_size, by_time = figures[0].axes
    assert by_size.lines[0].get_xdata().tolist() == study.sizes()["unknowns"]
    assert list(by_time.lines[0].get_xdata()) == [level.seconds for level in study.levels]
    assert [text.get_text() for text in by_time.get_legend().get_texts()] == list(many.studies)
    figures[0].draw_without_rendering()


def test_an_element_is_named_and_keeps_its_degree():
    class Chosen(Galerkin):
        element = skfem.ElementLineP2()

    scheme = Chosen(2, 4)
    object.__setattr__(scheme, "element", Chosen.element)
    assert scheme_name(scheme) == "Chosen(degree=2, element=ElementLineP2)"
    with pytest.raises(InputError, match="its element, ElementLineP2, fixes the degree"):
        femage.converge(MODEL, refine="opinion-degree", opinion=scheme)


@pytest.mark.parametrize(
    ("schemes", "message"),
    [
        ([], "give a list"),
        (Galerkin(2), "give a list"),
        ([Galerkin], "no opinion scheme"),
        (["galerkin"], "no opinion scheme"),
        ([Galerkin(2, 4), Galerkin(2, 8)], "twice"),
        ([ImexRK()], "give t_end"),
        ({"a\nb": Galerkin()}, "line of text"),
        ({"a": {"opinon": 3}}, "a: option = 'opinon'"),
        ({"a": {"tol": 1e-3}}, "raise levels"),
    ],
)
def test_bad_requests(schemes, message):
    with pytest.raises(InputError, match=message):
        femage.compare(MODEL, schemes)
