"""Any scikit-fem element works, and femage's fast assembly is scikit-fem's own."""

from dataclasses import dataclass

import numpy as np
import pytest
import skfem
from skfem.helpers import jump

import femage
from femage import SUPG, Galerkin, InteriorPenalty, Term
from femage.opinion.assembly import Assembler
from femage.opinion.choice import space_for
from femage.opinion.drift import Drift
from femage.polynomials.quadrature import gauss


class CubicBubbles(skfem.ElementH1):
    """A user's own: linear functions and one cubic bubble, so not all quadratics."""

    nodal_dofs, interior_dofs, maxdeg = 1, 1, 3
    dofnames = ("u", "NA")
    doflocs = np.array([[0.0], [1.0], [np.nan]])
    refdom = skfem.refdom.RefLine

    def lbasis(self, X, i):
        shape = np.polynomial.Polynomial([[1, -1], [0, 1], [0, 1, -3, 2]][i])
        return shape(X[0]), shape.deriv()(X)


ELEMENTS = {
    "P1": skfem.ElementLineP1,
    "P2": skfem.ElementLineP2,
    "Mini": skfem.ElementLineMini,
    "Hermite": skfem.ElementLineHermite,
    "Pp": lambda: skfem.ElementLinePp(5),
    "own": CubicBubbles,
}
every_element = pytest.mark.parametrize("make", ELEMENTS.values(), ids=ELEMENTS)
EDGES = np.array([-1, -0.7, -0.1, 0.3, 0.5, 1])
MODEL = femage.Model(
    lambda r: np.exp(-2 * r**2),
    0.5,
    0.3,
    newborn=lambda x: 1.5 + x,
    initial=lambda x: 1.1 - x,
    age_kernel=lambda a, b: 1 + a * b,
)
pytestmark = pytest.mark.filterwarnings("ignore::femage.ResolutionWarning")


def drift(x):
    return np.sin(3 * x) + 0.2


def assembled(scheme, plain):
    """femage's mass and flux matrices, in the numbering of the scikit-fem basis ``plain``."""
    space = space_for(MODEL, scheme)
    assembler = Assembler(scheme, space, MODEL.diffusion)
    entries = assembler.matrices(drift(space.points(assembler.unit_points))[..., None])
    order = np.empty(plain.N, int)
    order[plain.element_dofs] = space.elements.dofs.element_dofs
    return [assembler.pattern.block_diagonal(e, 1).toarray()[np.ix_(order, order)] for e in entries]


def assert_same(ours, theirs):
    assert np.abs(ours - theirs.toarray()).max() < 1e-12 * np.abs(theirs).max()


@skfem.BilinearForm
def flux(u, v, w):
    return (MODEL.diffusion * u.grad[0] - drift(w.x[0]) * u) * v.grad[0]


@every_element
def test_the_matrices_are_those_of_skfem_asm(make):
    scheme = Galerkin(cells=EDGES, element=make())
    nodes, weights = scheme.quadrature
    basis = skfem.Basis(skfem.MeshLine(EDGES), make(), quadrature=(nodes[None], weights))
    mass, ours = assembled(scheme, basis)
    assert_same(mass, skfem.asm(lambda u, v, w: u * v, basis))
    assert_same(ours, skfem.asm(flux, basis))


@pytest.mark.parametrize("scheme", [Galerkin(8, EDGES), Galerkin(3, EDGES)])
def test_those_of_the_default_element_are_too(scheme):
    basis = space_for(MODEL, scheme).basis(scheme.quadrature)
    assert_same(assembled(scheme, basis)[1], skfem.asm(flux, basis))


@pytest.mark.parametrize("name", ["P1", "P2", "Hermite"])
def test_facet_terms_are_those_of_skfem_asm(name):
    @skfem.BilinearForm
    def across(u, v, w):
        u_jump, v_jump = jump(w, u, v)
        return (2 + w.x[0]) * u_jump * v_jump + u.grad[0] * w.n[0] * v_jump

    @skfem.BilinearForm
    def wall(u, v, w):
        return u * v.grad[0] * w.n[0]

    def weighted(form):
        return skfem.BilinearForm(lambda u, v, w: drift(w.x[0]) * w.n[0] * form.form(u, v, w))

    def element():
        return skfem.ElementDG(ELEMENTS[name]())

    class Scheme(Galerkin):
        terms = (
            Term(across, on="facets"),
            Term(across, lambda flow: flow.normal_drift, on="facets"),
            Term(wall, lambda flow: flow.normal_drift, on="walls"),
        )

    mesh = skfem.MeshLine(EDGES)
    sides = [skfem.InteriorFacetBasis(mesh, element(), side=side) for side in (0, 1)]
    theirs = skfem.asm(across, sides, sides) + skfem.asm(weighted(across), sides, sides)
    theirs += skfem.asm(weighted(wall), skfem.FacetBasis(mesh, element()))
    scheme = Scheme(cells=EDGES, element=element())
    assert_same(assembled(scheme, skfem.Basis(mesh, element()))[1], theirs)


@every_element
def test_forms_get_second_derivatives(make):
    element = make()
    elements = space_for(MODEL, Galerkin(cells=EDGES, element=element)).elements
    x = np.array([[0.3 - 1e-5, 0.3, 0.3 + 1e-5]])
    for (function,) in elements.basis((x, np.ones(3))).basis:
        slopes = function.grad[0]
        expected = (slopes[:, 2] - slopes[:, 0]) / (2e-5 * np.diff(EDGES))
        assert function.hess[0, 0, :, 1] == pytest.approx(expected, rel=1e-6, abs=1e-6)


@every_element
def test_the_fft_drift_is_the_integral_that_skfem_assembles(make):
    edges = np.linspace(-1, 1, 7)
    steady = femage.steady_state(MODEL, opinion=Galerkin(cells=edges, element=make()), age=3)
    density, points = steady.state.opinion_density, gauss(3)[0]
    basis, values = density.field()
    basis = skfem.Basis(basis.mesh, basis.elem, intorder=30)
    ours = Drift([MODEL.parts.pull], density.space, points)(density.coefficients[:, None]).ravel()

    @skfem.LinearForm
    def pull(v, w):
        return MODEL.interaction(w.x[0] - w.at) * (w.x[0] - w.at) * v

    theirs = [pull.assemble(basis, at=x) @ values for x in density.space.points(points).ravel()]
    assert ours == pytest.approx(theirs, abs=1e-12)


SCHEMES = {
    **{name: Galerkin(cells=12, element=make()) for name, make in ELEMENTS.items()},
    "default": Galerkin(cells=4),
    **{f"DG{p}": InteriorPenalty(p, 12) for p in (0, 1, 3)},
    "DG of Pp": InteriorPenalty(cells=12, element=skfem.ElementLinePp(3)),
    **{f"SUPG{p}": SUPG(p, 12) for p in (1, 3)},
    "SUPG of Hermite": SUPG(cells=12, element=skfem.ElementLineHermite()),
}
every_scheme = pytest.mark.parametrize("scheme", SCHEMES.values(), ids=SCHEMES)


@pytest.mark.parametrize("boundary", ["reflecting", "periodic"])
@every_scheme
def test_a_run_keeps_its_mass_and_its_fields_are_right(scheme, boundary):
    model = MODEL.replace(boundary=boundary, death_rate=0.7)
    run = femage.evolve(model, 0.5, frames=3, opinion=scheme, age=3, step_tol=1e-3)
    assert [state.mass() for state in run.frames] == pytest.approx(np.ones(3), abs=1e-11)
    basis, values = run.final.field(a=0.6)
    for x in np.random.default_rng(0).uniform(-1, 1, (2, 1, 7)):  # equally many, which Pp caches by
        assert basis.probes(x) @ values == pytest.approx(run.final.density(0.6, x[0]), abs=1e-9)
    mass = skfem.Functional(lambda w: w.f).assemble(basis, f=basis.interpolate(values))
    assert mass == pytest.approx(run.final.age_density(0.6), abs=1e-9)
    nodal = run.final.opinion_space.basis()
    at_nodes = run.final.opinion_density.coefficients
    assert nodal.probes(x) @ at_nodes == pytest.approx(run.final.opinion_density(x[0]))
    if isinstance(scheme, Galerkin) and scheme.element and not isinstance(scheme, InteriorPenalty):
        assert type(basis.elem) is type(scheme.element)


@every_scheme
def test_a_result_is_saved_whole(scheme, tmp_path):
    run = femage.evolve(MODEL, 0.05, frames=3, opinion=scheme, age=2)
    femage.save(run, tmp_path / "run.nc")
    loaded = femage.load(tmp_path / "run.nc")
    assert list(loaded.frames) == list(run.frames)
    assert loaded.numerics.unknowns == run.numerics.unknowns
    assert loaded.numerics == run.numerics or isinstance(scheme.element, CubicBubbles)
    basis, values = loaded.final.field(0.5)
    assert basis.probes(np.array([[0.23]])) @ values == pytest.approx(run.final.density(0.5, 0.23))


@every_scheme
def test_multigrid_solves_every_scheme(scheme):
    found = [
        femage.steady_state(MODEL, opinion=scheme, age=2, linear_solver=solver).state
        for solver in ("amg", "superlu")
    ]
    assert femage.distance(*found) < 1e-8


@pytest.mark.parametrize("ageing_rate", [0, 0.2])
@pytest.mark.parametrize("name", ["Hermite", "DG3", "SUPG3"])
def test_kuramoto_has_its_growth_rate(name, ageing_rate):
    model = femage.Model(
        lambda r: np.sinc(r / np.pi),
        ageing_rate,
        0.4,
        opinions=(-np.pi, np.pi),
        boundary="periodic",
    )
    rate = femage.stability(femage.steady_state(model, opinion=SCHEMES[name], age=6), 2).growth_rate
    if ageing_rate:
        w = (rate + model.diffusion) / ageing_rate
        assert (w - 1 + np.exp(-w)) / w**2 == pytest.approx(2 * ageing_rate, abs=1e-5)
    else:
        assert rate == pytest.approx(0.5 - model.diffusion, abs=1e-5)


def test_an_element_is_not_ignored():
    """Hermite's solution has a continuous slope, which that of Lagrange cubics has not."""
    kinks = []
    for scheme in (SCHEMES["Hermite"], Galerkin(3, 12)):
        density = femage.steady_state(MODEL, opinion=scheme, age=3).state.opinion_density
        edge = density.space.edges[3]
        slopes = density.space.sampling([edge, edge + 1e-13], derivative=1) @ density.coefficients
        kinks.append(abs(slopes[1] - slopes[0]))
    assert kinks[0] < 1e-10 < 1e-5 < kinks[1]


def test_hermite_keeps_mass_on_tiny_cells_far_from_the_origin():
    model = femage.Model(1.0, 0.5, 0.05, opinions=(100, 101), newborn=lambda x: x - 99)
    scheme = Galerkin(cells=2000, element=skfem.ElementLineHermite())
    assert femage.steady_state(model, opinion=scheme, age=3).state.mass() == pytest.approx(1, 1e-10)


def test_an_element_or_a_basis_stands_for_galerkin():
    element = skfem.ElementLineHermite()
    basis = skfem.Basis(skfem.MeshLine(np.linspace(-1, 1, 13)), element)  # which fills its cache
    given = femage.steady_state(MODEL, opinion=basis, age=3)
    assert given.numerics.shape[0] == basis.N
    assert given.state == femage.steady_state(MODEL, opinion=SCHEMES["Hermite"], age=3).state
    controlled = femage.steady_state(MODEL, opinion=element, tol=1e-3)
    assert femage.distance(controlled.state, femage.steady_state(MODEL, tol=1e-4).state) < 1e-3


def test_a_scheme_of_ones_own_needs_no_degree_beside_its_element():
    @dataclass(frozen=True)
    class Own:
        cells: object = 12
        element = skfem.ElementLineHermite()
        order = 4
        quadrature = skfem.quadrature.get_quadrature(skfem.refdom.RefLine, 9)
        terms = tuple(Galerkin().terms)

    found = [femage.steady_state(MODEL, opinion=s, age=3) for s in (Own(), SCHEMES["Hermite"])]
    assert femage.distance(found[0].state, found[1].state) < 1e-9


@pytest.mark.parametrize("degree", [2, 3])
def test_supg_keeps_its_order_where_drift_dominates(degree):
    model = femage.Model(lambda r: np.exp(-2 * r**2), ageing_rate=1, noise=0.02)
    study = femage.converge(
        model,
        manufactured=lambda a, x: (1 - x**2) ** 2 * (2 + np.sin(2 * x) * np.cos(2 * a)),
        opinion=SUPG(degree, 16),
        age=femage.UpwindDG(9, 2),
    )
    assert study.orders()[-1] == pytest.approx(degree + 1, abs=0.15)


def test_a_case_file_names_its_element(tmp_path):
    (tmp_path / "case.toml").write_text(
        "[model]\ninteraction = 1\nageing_rate = 1\nnoise = 0.3\n[numerics]\n"
        'opinion = { scheme = "supg", element = "ElementLinePp(4)", cells = 9 }\n'
    )
    scheme = femage.read_case(tmp_path / "case.toml").space_options()["opinion"]
    assert scheme == SUPG(cells=9, element=skfem.ElementLinePp(4))
