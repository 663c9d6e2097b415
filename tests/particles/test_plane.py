"""Runs in two opinions against closed forms, to sampling error."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from skfem import MeshQuad, MeshTet, MeshTri

from femage.cases.formula import Formula
from particles import InputError, Swarm, ensemble, simulate
from particles.geometry import read_opinions
from particles.region import Region

N = 20_000
SQUARE = ((-1, 1), (-1, 1))
L_SHAPE = MeshTri.init_lshaped()  # The square without x, y > 0.
TRIANGLE = SimpleNamespace(p=np.array([[0, 1, 0], [0, 0, 1]]), t=np.array([[0], [1], [2]]))


def slotted():
    """Quadrilaterals, turned by an angle, around a hole that is 1e-9 thin."""
    mesh = MeshQuad.init_tensor(np.array([-1, 0, 1e-9, 1]), np.array([-1, -0.8, 0.8, 1]))
    centres = mesh.p[:, mesh.t].mean(axis=1)
    turn = np.array([[0.8, -0.6], [0.6, 0.8]])
    return SimpleNamespace(p=turn @ mesh.p, t=mesh.t[:, np.abs(centres).max(axis=0) > 1e-3])


def star():
    angles = np.arange(14) * np.pi / 7
    rim = np.tile([1, 0.1], 7) * np.array([np.cos(angles), np.sin(angles)])
    spokes = [np.full(14, 14), np.arange(14), (np.arange(14) + 1) % 14]
    return SimpleNamespace(p=np.hstack([rim, [[0], [0]]]) + 100, t=np.array(spokes))


MESHES = {
    "L": L_SHAPE.refined(1),
    "slot": slotted(),
    "star": star(),
    "disc": MeshTri.init_circle(2),
}


def follows(sample, cdf):
    # This file makes some fifty such tests, of which one in a thousand would fail by chance.
    return stats.kstest(sample, cdf).pvalue > 1e-4


def founders(model, n=N):
    return simulate(model, n, t_end=0, seed=1).final


def in_cells(mesh, points):
    """For convex cells: whether each cell (rows) holds each point, and the cells' areas."""
    x, y = (mesh.p - mesh.p[:, :1])[:, mesh.t, None]
    u, v = (points - mesh.p[:, 0]).T
    dx, dy = np.roll(x, -1, axis=0) - x, np.roll(y, -1, axis=0) - y
    areas = (x * dy - y * dx).sum(axis=0) / 2
    return (np.sign(areas) * (dx * (v - y) - dy * (u - x)) >= 0).all(axis=0), abs(areas[:, 0])


def stepped(mesh, start, step):
    x, step = np.array(start, dtype=float), np.array(step, dtype=float)
    assert Region(*read_opinions(mesh)).move(x, step, 1.0, 0 * step, 0.0)
    return x


@pytest.mark.parametrize("noise", [0.1, 10])
@pytest.mark.parametrize("name", MESHES)
def test_the_uniform_density_stays_uniform_and_inside(plain, name, noise):
    swarm = simulate(plain(opinions=MESHES[name], noise=noise), N, 2, 0.2, seed=1, frames=4)
    for opinions in swarm.opinions:
        held, areas = in_cells(MESHES[name], opinions)
        assert (held.sum(axis=0) == 1).all()
        assert stats.chisquare(held.sum(axis=1), N * areas / areas.sum()).pvalue > 1e-4


def test_a_meshed_rectangle_folds_steps_as_mirrors_do():
    rng = np.random.default_rng(0)
    start, step = rng.random((2000, 2)), 5 * rng.standard_normal((2000, 2))
    # Into the corners, and along a wall.
    start[:4] = [[0.5, 0.5], [0.25, 0.25], [0, 0.5], [1, 1]]
    step[:4] = [[0.75, 0.75], [-3, -3], [0, 0.7], [0.1, 0.2]]
    folded = 1 - abs((start + step) % 2 - 1)
    assert stepped(MeshTri().refined(3), start, step) == pytest.approx(folded, abs=1e-9)


def test_no_step_jumps_a_thin_hole_or_cuts_a_corner():
    across = np.array([[0.8, 0.6], [-0.8, -0.6]])
    assert stepped(slotted(), -0.1 * across, 0.3 * across) == pytest.approx(-0.2 * across, abs=1e-8)
    assert stepped(L_SHAPE, [[-0.1, 0.5]], [[0.6, -0.6]])[0] == pytest.approx([-0.5, -0.1])


@pytest.mark.parametrize("name", MESHES)
def test_steps_aimed_at_vertices_end_inside(name):
    mesh, rng = MESHES[name], np.random.default_rng(1)
    start = Region(*read_opinions(mesh)).scatter(rng, N).T.copy()
    aims = mesh.p.T[rng.integers(mesh.p.shape[1], size=N)]
    ends = stepped(mesh, start, (aims - start) * rng.uniform(1.1, 3, (N, 1)))
    assert in_cells(mesh, ends)[0].any(axis=0).all()


def test_a_quadrilateral_need_not_be_convex(plain):
    dart = SimpleNamespace(p=np.array([[-1, 0, 1, 0], [0, 0.5, 0, 1]]), t=np.arange(4)[:, None])
    x, y = simulate(plain(opinions=dart, noise=1), 2000, 0.1, seed=1).final.opinions.T
    assert follows(2 * y / (1 - abs(x)) - 1, "uniform")


@pytest.mark.parametrize("boundary", ["reflecting", "periodic"])
def test_a_mode_of_the_rectangle_decays_at_its_rate(plain, boundary):
    def mode(x, y):
        return np.cos(np.pi * x) * np.cos(2 * np.pi * (y - 3))

    model = plain(
        opinions=((0, 2), (3, 4)), boundary=boundary, noise=0.2, initial=lambda x, y: 1 + mode(x, y)
    )
    opinions = simulate(model, 100_000, 1, 1, seed=1, times=[0.5]).at(0.5).opinions
    expected = np.exp(-0.02 * 5 * np.pi**2 * 0.5)
    assert 4 * mode(*opinions.T).mean() == pytest.approx(expected, abs=0.02)


def test_a_cluster_forms_across_both_seams(plain):
    model = plain(
        interaction=1,
        opinions=SQUARE,
        boundary="periodic",
        initial=lambda x, y: (abs(x) > 0.8) & (abs(y) > 0.8),
    )
    assert abs(simulate(model, 200, 8, 0.1, seed=1).final.opinions).min() > 0.97


@pytest.mark.parametrize("opinions", [SQUARE, MESHES["disc"]])
def test_a_gaussian_keeps_its_mean_and_its_covariance_relaxes(plain, opinions):
    mean, covariance = [0.1, -0.2], np.array([[0.02, 0.01], [0.01, 0.01]])
    law = stats.multivariate_normal(mean, covariance)
    model = plain(
        interaction=1, noise=0.1, opinions=opinions, initial=lambda x, y: law.pdf(np.c_[x, y])
    )
    x = simulate(model, 50_000, 0.5, seed=1, frames=2).final.opinions
    rest = 0.005 * np.eye(2)
    assert x.mean(axis=0) == pytest.approx(mean, abs=2e-3)
    assert np.cov(x.T) == pytest.approx(rest + (covariance - rest) / np.e, abs=2e-4)


def test_a_density_is_called_inside_only(plain):
    x, y = founders(plain(opinions=TRIANGLE, initial=lambda x, y: np.sqrt(1 - x - y))).opinions.T
    assert follows(x + y, stats.beta(2, 1.5).cdf)
    assert follows(x / (x + y), "uniform")


def test_a_region_thinner_than_the_sampler_s_cells(plain):
    p = np.array([[0, 1, 1, 0], [0, 1, 1.0005, 0.0005]])
    strip = SimpleNamespace(p=p, t=np.arange(4)[:, None])
    x, y = founders(plain(opinions=strip, initial=lambda x, y: x), 5000).opinions.T
    assert follows(x**2, "uniform")
    assert follows((y - x) / 0.0005, "uniform")


@pytest.mark.parametrize("n", [N, pytest.param(2_000_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("by_age", [False, True])
def test_narrow_peaks_and_jumps_get_their_mass(plain, by_age, n):
    def density(x, y):
        peak = stats.norm.pdf(x, -0.3137, 1e-3) * stats.norm.pdf(y, 0.4219, 1e-3)
        return 1 / 3 + peak + (np.hypot(x - 0.5, y + 0.5) < 0.02) / (np.pi * 0.02**2)

    initial = (lambda a, x, y: a * density(x, y)) if by_age else density
    x, y = founders(plain(opinions=L_SHAPE, initial=initial), n).opinions.T
    for radii, radius, law in [
        (np.hypot(x + 0.3137, y - 0.4219), 0.006, stats.rayleigh(0, 1e-3)),
        (np.hypot(x - 0.5, y + 0.5), 0.02, stats.powerlaw(2, 0, 0.02)),
    ]:
        near = radii[radii < radius]
        assert stats.binomtest(near.size, n, (1 + np.pi * radius**2 / 3) / 3).pvalue > 1e-3
        assert follows(near, law.cdf)


@pytest.mark.slow
def test_declared_breakpoints_find_the_narrowest_box(plain):
    def box(x, y):
        return (x > 0.1) & (x < 0.1 + 1e-8) & (y > -0.5) & (y < -0.5 + 1e-7)

    box.breakpoints = [0.1, 0.1 + 1e-8], [-0.5, -0.5 + 1e-7]
    x, y = founders(plain(opinions=SQUARE, initial=box)).opinions.T
    assert follows((x - 0.1) * 1e8, "uniform")
    assert follows((y + 0.5) * 1e7, "uniform")


@pytest.mark.parametrize(("profile", "power"), [(None, 3), (1, 1)])
def test_a_joint_density_sets_the_ages_unless_a_profile_does(plain, profile, power):
    def initial(a, x, y):
        return a * (x < a - 1) * (1 + y)

    start = founders(plain(opinions=L_SHAPE, initial=initial, age_profile=profile))
    x, y = start.opinions.T
    assert follows(start.ages**power, "uniform")
    assert follows((1 + x) / start.ages, "uniform")
    assert follows((1 + y) ** 2 / 4, "uniform")


def test_newborns_follow_a_moving_density(plain):
    newborn = Formula("exp(-((x - t / 4)^2 + (y + 0.5)^2) / 0.005)", ("t", "x", "y"))
    model = plain(opinions=L_SHAPE, ageing_rate=1, newborn=newborn)
    final = simulate(model, N, t_end=1.2, dt=0.03, seed=1).final
    assert follows(final.opinions[:, 0] - final.birth_times / 4, stats.norm(0, 0.05).cdf)
    assert follows(final.opinions[:, 1], stats.norm(-0.5, 0.05).cdf)


def test_shapes_and_frames(plain):
    model = plain(interaction=1, opinions=L_SHAPE, noise=0.3, ageing_rate=1)
    swarm = simulate(model, 2, 1, 0.1, seed=1, frames=8)
    assert (swarm.opinions.shape, swarm.ages.shape, swarm.n) == ((8, 2, 2), (8, 2), 2)
    member = ensemble(model, 2, 1, 0.1, members=1, seed=1)[0]
    assert np.array_equal(member.final.opinions, swarm.final.opinions)
    with pytest.raises(InputError, match="shapes"):
        Swarm([0], [[[1, 2, 3]]], [[0]], [[0]], dt=0.1, seed=5)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"boundary": "periodic"}, "boundary = 'periodic'"),
        ({"opinions": MeshTet()}, "a plane mesh"),
        ({"opinions": [(0, 1)] * 3}, "a pair of ranges"),
        ({"opinions": "disc.msh"}, "or a mesh"),
        ({"opinions": ((0, 1), (1, 0))}, "lowest, highest"),
        ({"opinions": SimpleNamespace(p=TRIANGLE.p, t=TRIANGLE.t + 1)}, "indices"),
        ({"newborn": lambda x: x}, r"\(x, y\) or \(t, x, y\)"),
        ({"newborn": Formula("t + x^2", ("t", "x"))}, r"\(x, y\) or \(t, x, y\)"),
        ({"initial": lambda x, y: (x > 0) & (y > 0)}, "initial is zero"),
        ({"initial": lambda x, y: y}, "at x = .*, y = -"),
        ({"noise": 1e9}, "lower dt"),
    ],
)
def test_bad_models(plain, fields, message):
    with pytest.raises(InputError, match=message):
        simulate(plain(**{"opinions": L_SHAPE} | fields), 10, t_end=1, seed=1)
