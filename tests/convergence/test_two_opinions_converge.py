"""Convergence studies in two opinions."""

import meshio
import numpy as np
import pytest
import skfem
from scipy.integrate import quad

import femage
from femage import BoundedConfidence, Galerkin, InputError, Model, UpwindDG
from femage.age.space import AgeSpace
from femage.analysis.convergence.norms import error_norms
from femage.analysis.convergence.residual import Residual
from femage.opinion.plane_space import PlaneSpace
from femage.polynomials.quadrature import composite, merged
from femage.polynomials.tiling import Tiling
from studies.plane_convergence import MODEL, SCHEMES, SQUARE, distorted, measure, tilted

BOX = (-1.0, 1.0), (0.0, 1.5)
ONE_AGE_CELL = UpwindDG(2, 1)
L_SHAPE = skfem.MeshTri.init_lshaped()


def test_the_source_is_the_one_worked_out_by_hand():
    # With φ = 1 and M = 1, Λ = mean - (x, y), and the mean of this density is (t / 14, 0).
    model = Model(1.0, ageing_rate=0.3, noise=0.4, opinions=SQUARE)
    made = femage.manufacture(
        model, lambda t, a, x, y: (1 - x**2) ** 2 * (1 - y**2) ** 2 * (1 + t * a * x), t_end=0.8
    )
    t, a, s = 0.5, 0.3, np.polynomial.Polynomial([0, 1])
    g = 15 / 16 * (1 - s**2) ** 2
    f = g * (1 + t * a * s)
    along_x = g * s * (a + 0.3 * t) + ((t / 14 - s) * f - 0.08 * f.deriv()).deriv()
    along_y = (-s * g - 0.08 * g.deriv()).deriv()
    x, y = np.linspace(-1, 1, 7)[:, None], np.linspace(-1, 1, 6)
    wanted = along_x(x) * g(y) + f(x) * along_y(y)
    np.testing.assert_allclose(made.source(t, a, x, y), wanted, atol=1e-9)
    np.testing.assert_allclose(made.exact(t, a, x, y), f(x) * g(y), atol=1e-12)


def test_a_force_and_varying_noise_add_what_is_worked_out_by_hand():
    def density(a, x, y):
        return (1 - x**2) ** 2 * (1 - y**2) ** 2

    plain = Model(0.0, ageing_rate=0.3, noise=0.0, opinions=SQUARE)
    model = plain.replace(
        force=lambda a, x, y: (a * y, x * y), noise=lambda a, x, y: np.sqrt(2 * (3 + a * x + y**2))
    )
    a, s = 0.3, np.polynomial.Polynomial([0, 1])
    g = 15 / 16 * (1 - s**2) ** 2
    x, y = np.linspace(-1, 1, 7)[:, None], np.linspace(-1, 1, 6)
    wanted = a * y * g.deriv()(x) * g(y) + x * g(x) * (s * g).deriv()(y)
    for f, h in ((3 + a * s) * g, g), (g, s**2 * g):
        wanted -= f.deriv(2)(x) * h(y) + f(x) * h.deriv(2)(y)
    source = femage.manufacture(model, density).source
    np.testing.assert_allclose(source(a, x, y), wanted, atol=1e-9)


def between_walls(x, y):
    return (1 - x**2) ** 2 * (y * (1.5 - y)) ** 2 * (2 + np.sin(3 * x + 2 * y))


def on_a_torus(x, y):
    return np.exp(np.sin(np.pi * x + 1) * np.cos(2 * np.pi * y / 1.5))


@pytest.mark.slow
@pytest.mark.parametrize("phi", [BoundedConfidence(0.4, 0.5), BoundedConfidence(0.9, 0.9)])
@pytest.mark.parametrize("shape", [between_walls, on_a_torus])
def test_the_drift_of_the_residual_is_the_integral_along_rays(phi, shape):
    periodic, point = shape is on_a_torus, np.array([-0.7, 0.3])
    model = Model(phi, 1, 0, opinions=BOX, boundary="periodic" if periodic else "reflecting")
    residual = Residual(model, model.parts.function("ρ", lambda a, x, y: shape(x, y), "a, x"), 1)
    density, flux = residual.density_and_flux(0, np.array([0.5]), np.array([point @ [1, 1j]]))
    low = np.array([-1, -0.75]) if periodic else np.min(BOX, axis=1) - point
    high = low + np.ptp(BOX, axis=1)

    def along(angle, axis):
        way = np.array([np.cos(angle), np.sin(angle)])
        reach = (np.where(way > 0, high, low) / way).min()
        r, weights = composite(merged(np.linspace(0, reach, 9), [phi.r1, phi.r2]))
        return way[axis] * (weights * r**2 * phi(r)) @ shape(*(point + np.outer(r, way)).T)

    corners = [0, *(np.arctan2(y, x) for x in (low[0], high[0]) for y in (low[1], high[1]))]
    accurate = {"points": corners, "epsabs": 1e-11, "epsrel": 1e-11, "limit": 200}
    wanted = [quad(along, -np.pi, np.pi, (axis,), **accurate)[0] for axis in (0, 1)]
    np.testing.assert_allclose(
        (flux / density).ravel(), np.divide(wanted, residual.mass), atol=1e-9
    )


@pytest.mark.parametrize("corners", [3, 4])
def test_the_norms_of_a_known_difference(corners):
    square = Tiling.rectangle(SQUARE, (6, 6), corners)
    mesh = Tiling(square.p + 0.1 * (1 - square.p**2).prod(axis=0), square.t)
    space = PlaneSpace(mesh, 2)
    ages = AgeSpace([0, 1], 1)
    state = femage.State(space, ages, np.outer(2 + space.nodes.real, ages.nodes))
    found = error_norms(state, lambda a, z: a * (1 - 2 * z.imag**2))
    # The difference is a (1 + x + 2y²), and its gradient is a (1, 4y).
    square, slopes = 208 / 15, 76 / 3
    wanted = np.array([20 / 3, np.sqrt(square), 4, np.sqrt(square + slopes)])
    np.testing.assert_allclose(found[0], wanted / np.sqrt([4, 3, 1, 3]), rtol=1e-4)
    np.testing.assert_allclose(found[1], wanted / 2, rtol=1e-4)


def test_the_norms_between_meshes_that_do_not_nest():
    spaces = (PlaneSpace(Tiling.rectangle(SQUARE, (n, n)), 1) for n in (2, 21))
    one, other = (
        femage.State(space, AgeSpace([0, 1], 0), slope * np.abs(space.nodes.real)[:, None])
        for space, slope in zip(spaces, (1, 0), strict=True)
    )
    wanted = [2, np.sqrt(4 / 3), 1, np.sqrt(4 / 3 + 4)]  # those of |x|
    np.testing.assert_allclose(error_norms(one, other)[0], wanted, rtol=1e-3)


def test_what_cannot_be_done_is_refused_at_once():
    walls = lambda a, x, y: (1 - x**2) ** 2 * (2 + y)  # noqa: E731
    for model, options, message in [
        (MODEL, {"opinion": distorted(4), "ratio": 1.5}, "can only be halved"),
        (MODEL, {"opinion": distorted(4), "levels": 20}, "past the limit"),
        (MODEL.replace(opinions=BOX), {"opinion": 4, "ratio": 1.5}, "x and y unequally"),
        (MODEL.replace(opinions=L_SHAPE), {"manufactured": tilted}, "exact= and source="),
        (MODEL.replace(interaction=lambda a, r: a), {"manufactured": tilted}, "varies with age"),
        (MODEL.replace(inheritance=femage.Inheritance(0.5)), {"manufactured": tilted}, "inherit"),
        (MODEL, {"manufactured": lambda a, x: 1 + x}, r"function of \(a, x, y\)"),
        (MODEL.replace(interaction=0.0), {"manufactured": walls}, "wall condition"),
    ]:
        with pytest.raises(InputError, match=message):
            femage.converge(model, **options)
    with pytest.raises(InputError, match="fit works in one opinion only"):
        femage.fit(MODEL, None, ["noise"])


@pytest.mark.slow
@pytest.mark.parametrize(("name", "mesh"), SCHEMES)
def test_the_manufactured_order_is_the_declared_one(name, mesh):
    scheme = SCHEMES[name, mesh]
    study = measure(scheme)
    found = [study.orders(norm)[-1] for norm in ("L1", "L2", "H1")]
    assert found == pytest.approx(scheme.order - np.array([0, 0, 1]), abs=0.2)


@pytest.mark.slow
def test_a_torus_in_time_at_a_ratio_that_is_not_whole():
    def moving(t, a, x, y):
        return 2 + np.cos(np.pi * y) * (np.sin(np.pi * x + 3 * t) * a + np.sin(np.pi * x)) / 2

    torus = MODEL.replace(boundary="periodic")
    meshes = {"opinion": Galerkin(cells=8, element=skfem.ElementQuad2()), "age": ONE_AGE_CELL}
    study = femage.converge(
        torus, 0.05, dt=0.005, manufactured=moving, levels=3, ratio=1.5, **meshes
    )
    assert study.sizes()["cells per axis"] == [8, 12, 18]
    assert study.orders("L2")[-1] == pytest.approx(3, abs=0.2)


@pytest.mark.slow
def test_heat_on_an_l_shape_is_measured_extrapolated_and_shown(tmp_path):
    def heat(t, a, x, y):  # it has no flux through any line on which x or y is whole
        return (1 + np.exp(-0.125 * np.pi**2 * t) * np.cos(np.pi * x) / 2) / 3

    model = Model(0, 0, 0.5, opinions=L_SHAPE, initial=lambda x, y: heat(0, 0, x, y))
    meshes = {"opinion": Galerkin(2, L_SHAPE.refined(1)), "age": UpwindDG(1, 1)}
    study = femage.converge(model, 0.3, exact=heat, levels=3, **meshes)
    assert study.orders("L2")[-1] == pytest.approx(3, abs=0.2)
    limits = {each.name: each.limit for each in study.extrapolated}
    swing = np.exp(-0.0375 * np.pi**2) / (3 * np.pi**2)
    assert limits["mean of x"] == pytest.approx(-1 / 6 + swing, abs=1e-6)
    assert limits["mean of y"] == pytest.approx(-1 / 6, abs=1e-6)

    femage.save(study, tmp_path / "study.nc")
    assert str(femage.load(tmp_path / "study.nc")) == str(study)
    femage.plot(study, tmp_path / "study.png")
    femage.write_table(study, tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_text().startswith("cells per axis,opinion cells")
    femage.export(study, tmp_path / "paraview")
    shown = meshio.read(tmp_path / "paraview/errors/errors_00002.vtu").point_data["error"]
    assert np.abs(shown).max() == pytest.approx(study.errors("max", "opinion_density")[-1], rel=0.3)


@pytest.mark.slow
def test_a_comparison_finds_the_true_errors_without_the_exact_solution():
    made = femage.manufacture(MODEL, tilted)
    schemes = [skfem.ElementTriP2(), skfem.ElementQuad1()]
    options = {"source": made.source, "levels": 2, "opinion": 4, "age": ONE_AGE_CELL}
    found = femage.compare(made.model, schemes, **options)
    known = femage.compare(made.model, schemes, exact=made.exact, **options)
    for one, other in zip(found.studies.values(), known.studies.values(), strict=True):
        for norm in ("L1", "H1"):
            np.testing.assert_allclose(one.errors(norm), other.errors(norm), rtol=0.03)


class Boastful(Galerkin):
    order = 3


@pytest.mark.slow
def test_check_scheme_takes_plane_elements():
    assert femage.check_scheme(skfem.ElementTriP2()).order == pytest.approx(3, abs=0.2)
    assert femage.check_scheme(femage.InteriorPenalty(element=skfem.ElementQuad1()))
    report = femage.check_scheme(Boastful(element=skfem.ElementQuad1()))
    assert [finding.name for finding in report.findings if not finding.passed] == ["order"]
