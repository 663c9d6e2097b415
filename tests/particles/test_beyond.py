"""The force, varying noise, φ(a, r) and inheritance, against closed forms and a reference."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import integrate, stats
from skfem import MeshQuad, MeshTri

from femage import BoundedConfidence
from femage.cases.formula import Formula
from particles import InputError, simulate
from particles.drift import Drift
from particles.model import CheckedModel

N = 20_000
LINE, SQUARE = (-1, 1), ((-1, 1), (-1, 1))
LIFE_COURSE = Path(__file__).parents[1] / "reference" / "life_course.csv"


def follows(sample, cdf):
    return stats.kstest(sample, cdf).pvalue > 1e-3


def heirs(share=1.0, spread=0.0, parents=None):
    return SimpleNamespace(share=share, spread=spread, parents=parents)


def narrowing(a, r):
    return BoundedConfidence(0.7, 0.9)(r + 0.4 * a)


def moves(model, t_end=1, dt=0.1, n=5):
    swarm = simulate(model, n, t_end, dt, seed=1, frames=2)
    return swarm.opinions[1] - swarm.opinions[0], swarm.ages[0]


def central(x, y=0):
    return (abs(x) < 0.1) & (abs(y) < 0.1)


@pytest.mark.parametrize(
    ("opinions", "force", "expected"),
    [
        (LINE, -0.3, lambda a: -0.3 + 0 * a),
        (LINE, lambda a, x: a / 2, lambda a: a / 2),
        (LINE, lambda t, a, x: t * a, lambda a: a / 2),
        (SQUARE, (0.1, -0.2), lambda a: np.outer(a**0, [0.1, -0.2])),
        (SQUARE, lambda x, y: (0.1, 0 * y), lambda a: np.outer(a**0, [0.1, 0])),
        (SQUARE, lambda a, x, y: np.array([a / 2, -a / 4]), lambda a: np.outer(a, [0.5, -0.25])),
        (SQUARE, lambda t, a, x, y: (0, t * a), lambda a: np.outer(a, [0, 0.5])),
    ],
)
def test_every_form_of_force(plain, opinions, force, expected):
    moved, ages = moves(plain(opinions=opinions, force=force, initial=central))
    assert moved == pytest.approx(expected(ages))


def test_jumps_of_the_force_in_time(plain):
    def moved(force):
        return moves(plain(force=force, initial=central))[0]

    def pulse(t, a, x):
        return 100.0 * (t > 0.312) * (t < 0.315)

    pulse.breakpoints = [0.312, 0.315], (), ()
    assert moved(pulse) == pytest.approx(0.3)
    assert moved(lambda t, a, x: t <= 0.3) == pytest.approx(0.3)
    assert moved(lambda t, a, x: t < 0.3) == pytest.approx(0.3)
    assert moved(lambda t, a, x: t < 0.31) == pytest.approx(0.31, abs=0.05)


@pytest.mark.parametrize("opinions", [LINE, SQUARE])
def test_each_age_stays_gaussian(plain, opinions):
    plane = opinions == SQUARE
    centre = np.array([0.3, -0.1][: 1 + plane])
    model = plain(
        interaction=lambda a, r: 1 + a,
        opinions=opinions,
        noise=lambda a: 0.05 + 0.1 * a,
        force=(lambda x, y: (0.6 - 2 * x, -0.2 - 2 * y)) if plane else lambda x: 0.6 - 2 * x,
        initial=lambda x, y=0: np.exp(-(x * x + y * y) / 0.02),
    )
    final = simulate(model, N, 0.5, 0.004, seed=1, frames=2).final
    # All ages share the mean, which the force alone moves.
    rate = 3 + final.ages
    rest = model.noise(final.ages) ** 2 / 2 / rate
    deviation = np.sqrt(rest + (0.01 - rest) * np.exp(-rate))
    for x, c in zip(final.opinions.reshape(N, -1).T, centre, strict=True):
        assert follows((x - c * (1 - 1 / np.e)) / deviation, "norm")


def test_noise_that_vanishes_at_the_walls_gives_the_beta_law(plain):
    model = plain(force=lambda x: 0.3 - x, noise=lambda a, x: np.sqrt(0.4 * (1 - x * x)))
    x = simulate(model, N, 6, 0.005, seed=1, frames=2).final.opinions
    assert follows(x, stats.beta(1.3 / 0.4, 0.7 / 0.4, -1, 2).cdf)


@pytest.mark.parametrize("opinions", [LINE, MeshTri.init_lshaped()])
def test_the_total_flux_vanishes_at_the_walls(plain, opinions):
    # Then D ρ = exp(∫ f / D), which is exp(x) here.
    def noise(a, x, y=0):
        return 1 + 0.4 * x

    plane = opinions != LINE
    force = (lambda x, y: (noise(0, x) ** 2 / 2, 0)) if plane else lambda x: noise(0, x) ** 2 / 2
    model = plain(opinions=opinions, force=force, noise=lambda a, x, y=0: noise(a, x))
    x = simulate(model, 10_000, 12, 0.01, seed=1, frames=2).final.opinions.reshape(10_000, -1)[:, 0]
    u = np.linspace(-1, 1, 2001)
    density = np.exp(u) / noise(0, u) ** 2 * (1 + plane * (u < 0))
    cdf = integrate.cumulative_trapezoid(density, u, initial=0)
    assert follows(x, lambda v: np.interp(v, u, cdf / cdf[-1]))


def test_a_frame_inside_a_step_has_its_share_of_a_varying_noise(plain):
    model = plain(opinions=SQUARE, noise=lambda a: 0.1 * a, initial=central)
    swarm = simulate(model, N, 1, 1, seed=1, times=[0, 0.25])
    for moved in (swarm.opinions[1] - swarm.opinions[0]).T:
        assert follows(moved / (0.05 * swarm.ages[0]), "norm")


def drift_errors(model, x, ages, summed):
    """Against the sum as the model defines it, for the first listeners."""
    points = x.reshape(len(x), -1)
    r = points - points[:150, None]
    if model.boundary == "periodic":
        r -= 2 * np.round(r / 2)
    weight = model.interaction(ages[:150, None], np.linalg.norm(r, axis=2))
    if model.age_kernel:
        weight = weight * model.age_kernel(ages[:150, None], ages)
    exact = (weight[..., None] * r).mean(axis=1)
    return np.linalg.norm(summed(x, ages).reshape(points.shape)[:150] - exact, axis=1)


BY_AGE = {
    "ramp": narrowing,
    "bands": lambda a, r: BoundedConfidence(0.4, 0.6)(r * np.where(a < 0.37, 1, 1.5 + (a > 0.8))),
    "decades": lambda a, r: BoundedConfidence(0.4, 0.6)(r * (1 + np.floor(10 * a) / 10)),
    "linear": lambda a, r: np.clip((0.9 - 0.4 * a - r) / 0.2, 0, 1),
    "sharp": lambda a, r: r < 0.7 - 0.4 * a,
}


def swarm_and_drift(model, n):
    rng = np.random.default_rng(1)
    ends = [0, 1, np.nextafter(0.37, 0), 0.37, 0.8, np.nextafter(0.8, 1)]
    x = rng.uniform(-1, 1, (n, 2) if model.opinions == SQUARE else n)
    return x, np.append(ends, rng.random(n - 6)), Drift(CheckedModel(model), n)


@pytest.mark.parametrize("name", ["ramp", "bands"])
@pytest.mark.parametrize(("opinions", "allowed"), [(LINE, 2e-4), (SQUARE, 2e-3)])
def test_a_bound_by_age_holds_for_any_pair(plain, monkeypatch, name, opinions, allowed):
    monkeypatch.delattr("particles.drift.pairwise_drift")
    model = plain(interaction=BY_AGE[name], opinions=opinions)
    x, ages, summed = swarm_and_drift(model, 4000)
    strongest = max(r * BY_AGE[name](0, r) for r in np.linspace(0, 1, 101))
    for point in x[-5:].copy():
        x[150:] = point
        assert drift_errors(model, x, ages, summed).max() < allowed * strongest


@pytest.mark.parametrize(
    ("name", "fields", "n", "allowed"),
    [
        ("sharp", {}, 200, 1e-14),
        ("sharp", {"opinions": SQUARE, "boundary": "periodic"}, 200, 1e-14),
        ("ramp", {"boundary": "periodic"}, N, 1e-5),
        ("ramp", {"age_kernel": lambda a, b: 1 + a * b * b}, N, 1e-5),
        ("ramp", {"opinions": SQUARE}, N, 1e-5),
        ("decades", {}, N, 1e-6),
        ("linear", {}, N, 1e-5),
        ("linear", {"opinions": SQUARE}, N, 1e-4),
        ("sharp", {}, N, 1e-3),
        ("sharp", {"opinions": SQUARE}, N, 1e-3),
    ],
)
@pytest.mark.slow
def test_a_bound_by_age_in_a_spread_out_swarm(plain, name, fields, n, allowed):
    model = plain(interaction=BY_AGE[name], **fields)
    assert drift_errors(model, *swarm_and_drift(model, n)).max() < allowed


def test_declared_variables_come_before_the_signature(plain):
    def bound(*arguments):
        return narrowing(*arguments)

    bound.variables, bound.breakpoints = ("a", "r"), None
    assert np.array_equal(*(moves(plain(interaction=phi))[0] for phi in (bound, narrowing)))


def newborns(model):
    """Those born in one step, whose parents are therefore founders."""
    final = simulate(model, 2 * N, 0.5, 0.5, seed=1).final
    return final.opinions[final.birth_times > 0]


def test_a_share_inherits_from_parents_weighted_by_age(plain):
    model = plain(
        ageing_rate=1,
        initial=lambda a, x: (x < 0) == (a < 0.5),
        newborn=lambda x: abs(x) < 1e-3,
        inheritance=heirs(0.6, parents=lambda a: a),
    )
    law = [-1, -1e-3, 1e-3, 1], [0, 0.6 / 4, 0.6 / 4 + 0.4, 1]
    assert follows(newborns(model), lambda x: np.interp(x, *law))


@pytest.mark.parametrize("opinions", [LINE, SQUARE, MeshQuad.init_tensor(LINE, LINE)])
def test_the_spread_is_reflected_at_the_walls(plain, opinions):
    model = plain(
        opinions=opinions,
        ageing_rate=1,
        initial=lambda x, y=0: x > 0.999,
        inheritance=heirs(spread=0.3),
    )
    x = newborns(model)
    assert follows(1 - x.reshape(len(x), -1)[:, 0], stats.halfnorm(0, 0.3).cdf)


@pytest.mark.slow
def test_the_spread_flows_round_a_corner_as_heat_does(plain):
    # cos πx has zero flux through every wall of the L, so it decays at its own rate.
    model = plain(
        opinions=MeshTri.init_lshaped(),
        ageing_rate=1,
        initial=lambda x, y: 1 + np.cos(np.pi * x),
        inheritance=heirs(spread=0.4),
    )
    assert 2 * np.cos(np.pi * newborns(model)[:, 0]).mean() == pytest.approx(
        np.exp(-(np.pi**2) * 0.08), abs=0.03
    )
    # From the tip of one arm, a single mirrored step would give another law than a fine walk.
    model.initial = lambda x, y: (x > 0.9) & (y > -0.1)
    model.inheritance.spread = 1.0
    walkers = plain(opinions=model.opinions, initial=model.initial, noise=1.0)
    walked = simulate(walkers, N, 1, 0.002, seed=2, frames=2).final.opinions
    assert stats.ks_2samp(newborns(model)[:, 1], walked[:, 1]).pvalue > 1e-3


def test_terms_that_do_nothing_leave_the_run_as_it_is(plain):
    fields = {"interaction": BoundedConfidence(0.4, 0.5), "ageing_rate": 1}
    idle = plain(**fields, noise=lambda a: 0.125, force=0, inheritance=heirs(0.0, 0.1))
    assert moves(idle, n=50)[0] == pytest.approx(moves(plain(**fields, noise=0.125), n=50)[0])


@pytest.mark.slow
@pytest.mark.skipif(not LIFE_COURSE.exists(), reason="tests/reference/life_course.csv is absent")
def test_the_life_course_against_the_reference_table(plain):
    model = plain(
        interaction=narrowing,
        ageing_rate=0.2,
        noise=lambda a: 0.1 - 0.05 * a,
        newborn=lambda x: np.exp(-3 * (x - 0.2) ** 2),
        initial=lambda x: np.exp(-4 * (x + 0.3) ** 2),
        force=lambda t, a, x: 0.2 * (1 - a) * np.sin(t) * (1 - x**2),
        inheritance=heirs(0.6, 0.15, lambda a: np.exp(-100 * (a - 0.35) ** 2)),
    )
    swarm = simulate(model, 200_000, 8, seed=1, times=[3])
    table = np.loadtxt(LIFE_COURSE, delimiter=",", skiprows=1)
    for t in (3, 8):
        frame, (x, total, *by_age) = swarm.at(t), table[table[:, 0] == t, 1:].T
        assert stats.wasserstein_distance(frame.opinions, x, v_weights=total) < 3e-3
        for age, density in zip(
            [0.02, 0.15, 0.3, 0.45, 0.59, 0.61, 0.8, 0.98], by_age, strict=True
        ):
            cohort = frame.opinions[abs(frame.ages - age) < 0.008]
            assert stats.wasserstein_distance(cohort, x, v_weights=density) < 0.015


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"force": (0.1, 0.2)}, "force = .*a finite number"),
        ({"force": lambda x: (x, x)}, "one real number a point"),
        ({"force": 0.1, "opinions": SQUARE}, "a pair of finite numbers"),
        ({"force": lambda x, y: x, "opinions": SQUARE}, "no pair"),
        ({"force": lambda x, y: (x, np.nan), "opinions": SQUARE}, "force is nan at x = .*, y = "),
        ({"force": Formula("t * x", ("t", "x"))}, r"\(x\) or \(a, x\) or \(t, a, x\)"),
        ({"noise": lambda a: -a}, "noise is -"),
        ({"noise": Formula("x^2", ("x",))}, r"\(a\) or \(a, x\)"),
        ({"noise": lambda a, x: a, "opinions": SQUARE}, r"\(a\) or \(a, x, y\)"),
        ({"inheritance": 0.5}, "share, spread and parents"),
        ({"inheritance": heirs(1.5)}, "share = 1.5"),
        ({"inheritance": heirs(spread=-1)}, "spread = -1"),
        ({"inheritance": heirs(parents=0)}, "zero at the age of every particle"),
    ],
)
def test_bad_models(plain, fields, message):
    with pytest.raises(InputError, match=message):
        simulate(plain(ageing_rate=1, **fields), 2, t_end=1, seed=1)
