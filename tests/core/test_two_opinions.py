"""Two opinions, against closed forms, one opinion, and scikit-fem."""

import numpy as np
import pytest
import skfem
from scipy.integrate import dblquad

import femage
from femage import SUPG, Galerkin, InteriorPenalty
from femage.opinion.assembly import Assembler
from femage.opinion.drift import drift_on
from femage.opinion.plane_space import PlaneSpace
from femage.polynomials.tiling import Tiling

pytestmark = pytest.mark.filterwarnings("ignore::femage.ResolutionWarning")
SQUARE = ((-1, 1), (-1, 1))
MODEL = femage.Model(
    lambda r: 2 * np.exp(-2 * r**2),
    0.5,
    0.4,
    opinions=SQUARE,
    newborn=lambda x, y: 2 + x + 0.5 * x * y,
    initial=lambda a, x, y: 3 - y + a * x,
)


def crooked_quads(seed=0):
    """With moved inner vertices, and cells that start at any corner and run either way round."""
    rng, mesh = np.random.default_rng(seed), Tiling.rectangle(SQUARE, (3, 3), 4)
    p = mesh.p + 0.1 * rng.uniform(-1, 1, mesh.p.shape) * (np.abs(mesh.p) < 1).all(axis=0)
    cells = [np.roll(cell, rng.integers(4))[:: rng.choice([-1, 1])] for cell in mesh.t.T]
    return skfem.MeshQuad(p, np.transpose(cells))


SCHEMES = {
    "default": 3,
    "P1": Galerkin(cells=6, element=skfem.ElementTriP1()),
    "P3": Galerkin(cells=3, element=skfem.ElementTriP3()),
    "Mini": Galerkin(cells=4, element=skfem.ElementTriMini()),
    "Hermite": Galerkin(cells=3, element=skfem.ElementTriHermite()),
    "Q2": Galerkin(cells=3, element=skfem.ElementQuad2()),
    "QuadP": Galerkin(cells=3, element=skfem.ElementQuadP(3)),
    "crooked": Galerkin(3, crooked_quads()),
    "DG": InteriorPenalty(2, 3),
    "SUPG": SUPG(2, 3),
}


@pytest.mark.parametrize("boundary", ["reflecting", "periodic"])
@pytest.mark.parametrize("name", SCHEMES)
def test_mass_is_kept_and_fields_are_right(name, boundary):
    model = MODEL.replace(boundary=boundary, death_rate=0.5, age_kernel=lambda a, b: 1 + a * b)
    run = femage.evolve(model, 0.2, frames=2, opinion=SCHEMES[name], age=2, step_tol=1e-2)
    assert run.final.mass() == pytest.approx(1, abs=1e-11)
    basis, values = run.final.field(0.5)
    x = np.asarray(basis.global_coordinates())
    assert np.asarray(basis.interpolate(values)) == pytest.approx(run.final.density(0.5, *x))


@pytest.mark.parametrize("name", ["P1", "P3", "Mini", "Hermite", "Q2", "QuadP"])
def test_the_matrices_are_those_of_skfem_asm(name):
    scheme = femage.Numerics.choose(MODEL, opinion=SCHEMES[name]).opinion
    space = PlaneSpace(scheme.cells, scheme.degree, element=scheme.element)
    assembler = Assembler(scheme, space, 0.3)
    z = space.points(assembler.unit_points)[..., None]
    flux = assembler.matrices(np.array([np.sin(z.imag), z.real * z.imag]))[1]

    @skfem.BilinearForm
    def form(u, v, w):
        x, y = w.x
        return skfem.helpers.dot(0.3 * u.grad - np.array([np.sin(y), x * y]) * u, v.grad)

    element = skfem.ElementQuadP(3) if name == "QuadP" else type(scheme.element)()
    basis = skfem.Basis(space.mesh, element, quadrature=space.rule(scheme.quadrature))
    theirs = skfem.asm(form, basis).toarray()
    assert np.abs(assembler.pattern.block_diagonal(flux, 1) - theirs).max() < 1e-12 * theirs.max()


@pytest.mark.parametrize(
    ("interaction", "error"),
    [
        (1.0, 1e-12),
        (femage.BoundedConfidence(0.3, 0.6), 1e-6),
        (femage.BoundedConfidence(0.5, 0.5), 1e-4),
    ],
)
def test_the_drift_is_the_integral(interaction, error):
    model = MODEL.replace(interaction=interaction)
    space = PlaneSpace(Tiling.rectangle(SQUARE, (12, 12)).refined(np.arange(40)), 4)
    local, cell = np.array([0.3 + 0.4j]), space.tiling.locate(np.array([0.2 - 0.1j]))[0][0]

    def density(z):
        return 1 + z.real**2 * z.imag + 0.3 * z.imag**4

    found = drift_on([model.parts.pull], space, local)(density(space.nodes)[:, None])[:, cell, 0, 0]
    z = space.points(local)[cell, 0]
    if interaction == 1.0:
        expected = [
            dblquad(
                lambda y, x, k=k: (k * (x + 1j * y - z)).real * density(x + 1j * y), -1, 1, -1, 1
            )[0]
            for k in (1, -1j)
        ]
    else:
        r = (np.arange(6000)[:, None] + 0.5) * 1e-4
        way = r * np.exp(2j * np.pi * np.arange(16) / 16)
        total = (interaction(r) * way * density(z + way) * r).sum() * 1e-4 * 2 * np.pi / 16
        expected = [total.real, total.imag]
    assert found == pytest.approx(expected, abs=error)


@pytest.mark.slow
def test_gaussians_on_a_disc_stay_gaussian():
    """Under φ = 1 and f = -κ (x - c), the mean and covariance of a cohort obey linear ODEs."""
    start, centre, pull, noise, rate = np.array([0.15, -0.1]), np.array([-0.1, 0.1]), 0.5, 0.25, 0.5
    covariance = np.array([[0.025, 0.008], [0.008, 0.015]])

    def gaussian(x, y, mean=start, covariance=covariance):
        z = np.stack([x, y], axis=-1) - mean
        exponent = np.einsum("...i,ij,...j", z, np.linalg.inv(covariance), z) / 2
        return np.exp(-exponent) / (2 * np.pi * np.sqrt(np.linalg.det(covariance)))

    model = femage.Model(
        1.0,
        rate,
        noise,
        opinions=skfem.MeshTri.init_circle(2),
        newborn=lambda x, y: gaussian(x, y),
        force=lambda x, y: (pull * (centre[0] - x), pull * (centre[1] - y)),
    )
    state = femage.steady_state(model, lambda x, y: gaussian(x, y), opinion=14, age=8).state
    k = 1 + pull
    kept = rate / k * (1 - np.exp(-k / rate))  # the mean over ages of exp(-k a / τ)
    everyone = (kept * start + (1 - kept) * pull * centre / k) / (1 - (1 - kept) / k)
    assert state.mean() == pytest.approx(everyone, abs=1e-5)
    x, y = np.meshgrid(*[np.linspace(-0.68, 0.68, 69)] * 2)
    for a in (0.03, 0.3, 1):
        left, limit = np.exp(-k * a / rate), (everyone + pull * centre) / k
        spread = left**2 * covariance + (1 - left**2) * noise**2 / (2 * k) * np.eye(2)
        exact = gaussian(x, y, limit + left * (start - limit), spread)
        assert np.abs(state.density(a, x, y) - exact).sum() * 0.02**2 < 1e-3


@pytest.mark.slow
def test_data_without_y_give_the_marginal_of_one_opinion():
    shared = {"death_rate": lambda a: a, "age_kernel": lambda a, b: 1 + a * (1 - b)}
    line = femage.Model(1.0, 0.4, 0.3, newborn=lambda x: 1.2 + x, initial=lambda x: 1 - x, **shared)
    plane = line.replace(
        opinions=((-1, 1), (0, 0.5)), newborn=lambda x, y: 1.2 + x, initial=lambda x, y: 1 - x
    )
    one, two = (
        femage.evolve(line, 1).final,
        femage.evolve(plane, 1, frames=2, opinion=8, age=6).final,
    )
    (nodes, weights), x = np.polynomial.legendre.leggauss(20), np.linspace(-1, 1, 101)
    for a in (0.1, 0.39, 0.41, 0.9):
        marginal = two.density(a, x[:, None], (nodes + 1) / 4) @ weights / 4
        assert np.trapezoid(np.abs(marginal - one.density(a, x)), x) < 5e-4


@pytest.mark.slow
def test_the_estimate_holds_and_the_mesh_is_refined_where_the_cluster_is():
    model = femage.Model(
        1.0, 0.2, 0.1, opinions=SQUARE, newborn=lambda x, y: (1 - x**2) * (1 - y**2)
    )
    steady = femage.steady_state(model, opinion=4, age=8, tol=2e-2)
    tiling = steady.numerics.tiling
    assert tiling.areas[tiling.locate(np.array([0.01 + 0.02j]))[0]] == pytest.approx(
        tiling.areas.min()
    )
    assert tiling.areas.max() > 3.9 * tiling.areas.min()
    finer = {"opinion": Galerkin(7, tiling), "age": 14}
    truth = femage.steady_state(model, steady, **finer).state
    assert femage.distance(steady.state, truth, ages="all") < min(2e-2, 2 * steady.error_estimate)
    (cluster,) = steady.state.clusters()
    assert cluster.position == pytest.approx((0, 0), abs=3e-3)


@pytest.mark.parametrize("boundary", ["reflecting", "periodic"])
def test_clusters_and_moments(boundary):
    places = np.array([-0.5 + 0.4j, 0.1 - 0.5j, 0.5 + 0.45j])
    shift = (0.5 + 0.5j) * (boundary == "periodic")  # which puts one across two seams

    def bumps(x, y):
        gaps = (x + 1j * y)[..., None] - places - shift
        gaps = (gaps.real + 1) % 2 - 1 + 1j * ((gaps.imag + 1) % 2 - 1)
        return np.exp(-(np.abs(gaps) ** 2) / 0.02) @ [0.5, 0.3, 0.2]

    model = MODEL.replace(initial=bumps, boundary=boundary)
    state = femage.evolve(model, 0, opinion=12, age=1).final
    clusters = sorted(state.clusters(), key=lambda cluster: -cluster.mass)
    assert [cluster.mass for cluster in clusters] == pytest.approx([0.5, 0.3, 0.2], abs=1e-3)
    gaps = np.array([complex(*cluster.position) for cluster in clusters]) - places - shift
    assert np.abs((np.array([gaps.real, gaps.imag]) + 1) % 2 - 1).max() < 3e-3
    if not model.periodic:
        pairs = np.array([places.real, places.imag])
        assert state.mean() == pytest.approx(pairs @ [0.5, 0.3, 0.2], abs=1e-5)
        expected = np.cov(pairs, aweights=[0.5, 0.3, 0.2], bias=True) + 0.01 * np.eye(2)
        assert state.covariance() == pytest.approx(expected, abs=1e-5)
        assert state.variance_by_age([0.2, 0.7])[1] == pytest.approx(np.diag(expected), abs=1e-5)


@pytest.mark.slow
def test_a_jump_in_the_newborns_is_integrated():
    model = MODEL.replace(newborn=lambda x, y: 1.0 * (np.hypot(x - 0.2, y) < 0.5), interaction=0.0)
    assert model.newborn_density(0.2, y=0.0) == pytest.approx(4 / np.pi, rel=1e-4)
    run = femage.evolve(model.replace(initial=model.newborn), 0, opinion=4, age=1)
    assert run.final.mean() == pytest.approx([0.2, 0], abs=1e-4)


def test_newborns_who_move_in_time_are_followed():
    def newborn(t, x, y):
        return np.exp(-((x - t / 2) ** 2 + y**2) / 0.04)

    model = femage.Model(0.0, 2.0, 0.01, opinions=SQUARE, newborn=newborn)
    state = femage.evolve(model, 0.4, frames=2, opinion=4, age=2).final
    assert state.mean_by_age([0.1, 0.6])[:, 0] == pytest.approx([0.175, 0.05], abs=1e-3)


@pytest.mark.slow
def test_a_steady_state_stays_put_and_every_linear_solver_finds_it():
    options = {"opinion": Galerkin(3, 4), "age": 3}
    found = [
        femage.steady_state(MODEL, linear_solver=name, **options).state
        for name in ("direct", "superlu", "amg")
    ]
    assert max(femage.distance(found[0], other) for other in found[1:]) < 1e-8
    later = femage.evolve(MODEL, 2, frames=2, start=found[0], **options).final
    assert femage.distance(later, found[0], ages="all") < 1e-8


def test_a_restart_on_another_mesh_keeps_its_mass():
    first = femage.evolve(MODEL, 0.1, frames=2, opinion=3, age=2).final
    later = femage.evolve(MODEL, 0.2, frames=2, start=first, opinion=Galerkin(3, 5), age=2)
    assert later.final.mass() == pytest.approx(1, abs=1e-11)
    assert femage.distance(later.frames[0], first) < 1e-2


TORUS = femage.Model(
    lambda r: 10 * np.exp(-10 * r**2), 0.1, 0.1, opinions=SQUARE, boundary="periodic"
)
#: The pull on the longest wave, from the Fourier transform of φ r. It leaves out 1e-3 of it.
PULL = 10 * np.pi / 10 * np.pi**2 / 20 * np.exp(-(np.pi**2) / 40) / 4


@pytest.mark.parametrize("ageing_rate", [0, 0.1])
def test_the_flat_torus_has_its_growth_rate(ageing_rate):
    model = TORUS.replace(ageing_rate=ageing_rate, noise=0.22)
    result = femage.stability(femage.steady_state(model, opinion=Galerkin(4, 4), age=3), count=1)
    rate = result.growth_rate + model.diffusion * np.pi**2
    if ageing_rate:
        w = rate / ageing_rate
        assert (w - 1 + np.exp(-w)) / w**2 == pytest.approx(ageing_rate / PULL, rel=3e-3)
    else:
        assert (result.verdict, rate) == ("unstable", pytest.approx(PULL, rel=3e-3))


@pytest.mark.slow
def test_continuation_finds_where_the_flat_torus_loses_stability():
    model = TORUS.replace(ageing_rate=0.05, noise=0.26, opinions=((-1, 1), (-0.9, 0.9)))
    branch = femage.continuation(model, "noise", 0.23, opinion=Galerkin(4, 4), age=4)
    w = branch.bifurcations[0].value ** 2 / 2 * np.pi**2 / 0.05
    assert (w - 1 + np.exp(-w)) / w**2 == pytest.approx(0.05 * 0.9 / PULL, rel=1e-2)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: femage.evolve(MODEL, 1, opinion=femage.FittedP1()), "one opinion only"),
        (lambda: femage.evolve(MODEL, 1, opinion=skfem.ElementLineP2()), "ElementTri"),
        (lambda: femage.evolve(MODEL, 1, opinion=[-1, 0, 1]), "lists edges"),
        (lambda: femage.evolve(MODEL, 1, opinion=skfem.MeshTri()), "does not cover"),
        (lambda: femage.evolve(femage.Model(1, 1, 1), 1, opinion=skfem.MeshTri()), "plane mesh"),
        (
            lambda: femage.evolve(
                MODEL, 1, opinion=Galerkin(cells=crooked_quads(), element=skfem.ElementQuadP(3))
            ),
            "not continuous on this mesh",
        ),
        (lambda: femage.classical_steady_state(MODEL), "one opinion only"),
        (lambda: femage.find_steady_states(MODEL), "one opinion only"),
        (lambda: MODEL.replace(newborn=lambda x: x), r"function of \(x, y\) or \(t, x, y\)"),
        (lambda: MODEL.replace(opinions=skfem.MeshTri(), boundary="periodic"), "two ranges"),
        (lambda: MODEL.replace(force=0.3), "give a pair"),
        (lambda: MODEL.replace(force=lambda x, y: x), "returns no pair"),
        (lambda: femage.evolve(MODEL, 0, opinion=2, age=1).final.density(0.5, 0), "y is missing"),
        (lambda: femage.evolve(MODEL, 0, opinion=2, age=1).final.density(0.5, 0, 2), "outside"),
    ],
)
def test_what_does_not_work_says_so(call, words):
    with pytest.raises(femage.InputError, match=words):
        call()
