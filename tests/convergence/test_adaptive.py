import json

import numpy as np
import pytest

import femage
from femage.cli import main
from studies import references
from studies.mesh_refinement import LOPSIDED, TWO_CLUSTERS, compare


@pytest.mark.parametrize(
    ("name", "opinion", "tol"),
    [
        ("two_clusters_steady", None, 1e-3),
        pytest.param("asymmetric_steady", femage.Galerkin(4), 1e-4, marks=pytest.mark.slow),
        pytest.param("two_clusters_steady", femage.FittedP1(), 1e-2, marks=pytest.mark.slow),
    ],
)
def test_against_the_reference_tables(name, opinion, tol):
    guess = references.asymmetric_guess if "asymmetric" in name else None
    steady = femage.adaptive_steady_state(references.model(name), guess, tol=tol, opinion=opinion)
    error, widths = references.error(steady.state, name), steady.state.opinion_space.widths
    assert error < min(tol, 2 * steady.error_estimate)  # at four ages; the estimate covers all
    assert widths.max() > 2 * widths.min()
    assert steady.state.mass() == pytest.approx(1, abs=1e-11)


@pytest.mark.slow
def test_on_a_circle():
    model = femage.Model(
        femage.BoundedConfidence(0.4, 0.5),
        ageing_rate=0.2,
        noise=0.02,
        newborn=lambda x: np.exp(2 * np.cos(np.pi * (x - 0.95))),
        boundary="periodic",
    )
    steady = femage.adaptive_steady_state(model, tol=1e-3)
    assert femage.distance(steady.state, femage.steady_state(model, steady, tol=1e-5).state) < 1e-3


@pytest.mark.slow
def test_about_a_third_of_the_unknowns_of_a_uniform_mesh_as_accurate():
    found = compare(TWO_CLUSTERS, degree=8, tol=3e-3, stride=4)
    assert found.error < 1e-3
    assert found.adaptive.numerics.cells[0] <= found.fewest_cells(found.error) / 2.8


@pytest.mark.slow
def test_a_watershed_off_the_middle_gets_an_edge():
    guess = femage.steady_state(LOPSIDED.replace(noise=0.015))
    steady = femage.adaptive_steady_state(LOPSIDED, guess, tol=3e-3)
    assert steady.numerics.cells[0] < 65


@pytest.mark.slow
def test_a_small_budget_is_reported():
    with pytest.raises(femage.ConvergenceError, match="max_unknowns"):
        femage.adaptive_steady_state(
            references.model("two_clusters_steady"), tol=1e-5, max_unknowns=20_000
        )


def test_on_the_command_line(tmp_path):
    command = ["steady", "two-clusters", "--adaptive", "--tol", "1e-2", "--no-export"]
    assert main([*command, "-o", str(tmp_path)]) == 0
    assert json.loads((tmp_path / "summary.json").read_text())["error_estimate"] < 1e-2
    assert np.ptp(femage.load(tmp_path / "solution.nc").state.opinion_space.widths) > 0.01
