"""The terms beyond the paper, against closed forms."""

import pickle

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.linalg import null_space
from scipy.stats import beta, norm

import femage
from femage import SUPG, FittedP1, Galerkin, Inheritance, InteriorPenalty
from femage.analysis import symmetry
from femage.analysis.branches.spectrum import rightmost
from femage.results.fingerprint import fingerprint
from femage.solvers.discretisation import Discretisation

X = np.linspace(-1, 1, 2001)
quiet = pytest.mark.filterwarnings("ignore::femage.ResolutionWarning")


def l1(difference):
    return np.trapezoid(np.abs(difference), X)


@pytest.mark.parametrize("dt", [pytest.param(0.7, marks=pytest.mark.slow), 1e-3])
@pytest.mark.slow
def test_cohorts_stay_gaussian_under_a_force_that_jumps_and_noise_by_age(dt):
    """With φ = 0, mean and variance follow each cohort by themselves."""
    rate, t_end, push = 0.25, 3.0, 0.1 / dt

    def noise(a):
        return 0.15 - 0.1 * a

    def force(t, a, x):
        return -(1 + a) * x + push * ((t > 1.2345) & (t < 1.2345 + dt))

    shape = {"newborn": norm(0.2, 0.1).pdf, "initial": norm(-0.1, 0.12).pdf}
    shape = {name: lambda x, f=f: f(x) for name, f in shape.items()}
    run = femage.evolve(femage.Model(0.0, rate, noise, force=force, **shape), t_end, frames=2)
    assert run.error_estimate < 1e-3
    for a in (0.02, 0.26, 0.27, 0.44, 0.45, 0.74, 0.76, 1):
        born = t_end - a / rate

        def rates(t, y, born=born):
            age = rate * (t - born)
            return [force(t, age, y[0]), noise(age) ** 2 - 2 * (1 + age) * y[1]]

        moments = [0.2, 0.1**2] if born > 0 else [-0.1, 0.12**2]
        stops = np.unique(np.clip([0, 1.2345, 1.2345 + dt, t_end], max(born, 0), None))
        for span in zip(stops[:-1] + 1e-13, stops[1:] - 1e-13, strict=True):
            moments = solve_ivp(rates, span, moments, rtol=1e-10, atol=1e-12).y[:, -1]
        exact = norm(moments[0], np.sqrt(moments[1])).pdf(X)
        assert l1(run.final.density(a, X) - exact) < 2 * run.error_estimate


@pytest.mark.slow
@pytest.mark.parametrize(("start", "end", "push"), [(0.5, 0.6, 2.0), (0.3, 1.3, 0.15)])
def test_an_event_moves_each_cohort_for_as_long_as_it_is_young(start, end, push):
    def bell(x):
        return norm(0, 0.12).pdf(x)

    def force(t, a, x):
        return push * (a < 0.27) * (t > start) * (t < end)

    model = femage.Model(0.0, 0.1, 0.03, newborn=bell, initial=bell, force=force)
    run, a = femage.evolve(model, 1.5, frames=4), np.linspace(0.01, 1, 700)[:, None]
    for state in run.frames[1:]:
        born = state.time - a / 0.1
        felt = np.minimum(min(end, state.time), born + 2.7) - np.maximum(start, born)
        spread = np.sqrt(0.12**2 + 0.03**2 * (state.time - np.maximum(born, 0)))
        exact = norm(push * np.maximum(felt, 0), spread).pdf(X)
        assert l1(state.density(a, X) - exact).max() < min(1e-3, 2 * run.error_estimate)


@pytest.mark.parametrize(
    ("scheme", "error"),
    [(None, 1e-6), (InteriorPenalty(3, 20), 1e-4), (SUPG(3, 20), 1e-4), (FittedP1(400), 1e-4)],
)
def test_noise_that_vanishes_at_the_walls_gives_the_beta_law(scheme, error):
    pull, centre, size = 1.0, 0.25, 0.5
    model = femage.Model(
        0.0, 0.0, lambda a, x: size * np.sqrt(1 - x**2), force=lambda x: pull * (centre - x)
    )
    law = beta(*(pull * (1 + sign * centre) / size**2 for sign in (1, -1)), loc=-1, scale=2).pdf(X)
    steady = femage.steady_state(model, opinion=scheme)
    assert l1(steady.state.opinion_density(X) - law) < error
    if scheme is None:
        assert l1(femage.evolve(model, 16, frames=2).final.opinion_density(X) - law) < 1e-4
        # The linear mode decays at the rate of the pull.
        assert femage.stability(steady, count=1).growth_rate == pytest.approx(-pull, abs=1e-6)


def test_a_bound_by_age_that_is_a_product_equals_that_age_kernel():
    common = {"newborn": lambda x: 1.2 + x, "initial": lambda x: 1 - x}
    shape = femage.BoundedConfidence(0.4, 0.7)
    one = femage.Model(
        lambda a, r: (2 - a) * shape(r), 0.5, 0.15, age_kernel=lambda a, b: 1 + a * b, **common
    )
    other = femage.Model(shape, 0.5, 0.15, age_kernel=lambda a, b: (2 - a) * (1 + a * b), **common)
    options = femage.Numerics.choose(one, opinion=8, age=8, dt=0.02).options()
    runs = [femage.evolve(model, 1, frames=2, **options) for model in (one, other)]
    assert femage.distance(runs[0].final, runs[1].final, ages="all") < 1e-6


@quiet
@pytest.mark.parametrize("ramp", ["quintic", "sharp"])
def test_the_drift_under_a_bound_by_age_is_the_integral(ramp):
    bound = femage.BoundedConfidence(lambda a: 0.7 - 0.4 * a, lambda a: 0.9 - 0.4 * a, ramp)
    model = femage.Model(bound, 0.5, 0.2, initial=lambda x: np.exp(-4 * x**2 + x), force=0.3)
    run = femage.evolve(model, 0, opinion=8, age=8)
    for a, x in [(0.1, -0.4), (0.55, 0.1), (0.93, 0.3)]:
        density, kinks = run.final.opinion_density, np.clip(x + bound.breakpoints_at(a), -1, 1)
        pull = quad(
            lambda y, a=a, x=x, p=density: bound(a, y - x) * (y - x) * p(y), -1, 1, points=kinks
        )
        assert run.drift(a, x) == pytest.approx(pull[0] + 0.3, abs=3e-6)


def test_inherited_moments_obey_their_recurrence():
    """Without interaction and far from the walls, the variance grows by σ² t and by s²."""
    h, s, noise, rate = 0.6, 0.07, 0.05, 0.5
    heirs = Inheritance(h, s, parents=lambda a: 1.0 * ((a > 0.2) & (a < 0.5)))
    model = femage.Model(
        0.0,
        rate,
        noise,
        newborn=lambda x: norm(0.1, 0.08).pdf(x),
        inheritance=heirs,
        opinions=(-2, 2),
    )
    steady = femage.steady_state(model, tol=1e-5)
    newborn = 0.08**2 + h / (1 - h) * (s**2 + noise**2 * 0.35 / rate)
    a = np.array([0.05, 0.9])
    assert steady.state.variance_by_age(a) == pytest.approx(newborn + noise**2 * a / rate, rel=1e-5)
    assert steady.state.mean() == pytest.approx(0.1, abs=1e-7)


@quiet
def test_the_spread_is_reflected_at_the_walls():
    """Full inheritance keeps a cosine, which each generation damps like heat."""
    model = femage.Model(
        0.0, 1.0, 0.1, initial=lambda x: 1 + np.sin(np.pi * x / 2), inheritance=Inheritance(1, 0.4)
    )
    state = femage.evolve(model, 1e-3, frames=2).final
    damping = np.exp(-((np.pi / 2 * 0.4) ** 2) / 2)
    assert state.density(5e-4, X) == pytest.approx(
        (1 + damping * np.sin(np.pi * X / 2)) / 2, abs=1e-4
    )


EVERYTHING = femage.Model(
    femage.BoundedConfidence(lambda a: 0.6 - 0.2 * a, lambda a: 0.9 - 0.2 * a),
    0.2,
    lambda a, x: 0.2 - 0.05 * a + 0.03 * x,
    newborn=lambda x: 2 + x,
    age_kernel=lambda a, b: 1 + a * b,
    death_rate=0.5,
    force=lambda a, x, pull: pull * (1 - a) * (0.3 - x),
    inheritance=Inheritance(lambda h: h, 0.15, lambda a: np.exp(-10 * (a - 0.35) ** 2)),
    parameters={"pull": 0.1, "h": 0.7},
)


@quiet
@pytest.mark.parametrize("opinion", [Galerkin(5, 4), SUPG(2, 8)])
def test_the_eigenvalues_are_those_of_the_dense_jacobian(opinion):
    steady = femage.steady_state(EVERYTHING, opinion=opinion, age=3)
    on, u = Discretisation(EVERYTHING, steady.numerics), steady.state.coefficients
    u = u / (on.opinion_space.weights @ u)
    rate = femage.Dynamics(on).rate
    assert np.abs(rate(0, u)).max() < 1e-7
    massless = np.kron(null_space(on.opinion_space.weights[None]), np.eye(u.shape[1]))
    steps = 1e-5 * massless.T.reshape(-1, *u.shape)
    images = [(rate(0, u + step) - rate(0, u - step)).ravel() / 2e-5 for step in steps]
    dense = np.linalg.eigvals(np.array(images) @ massless)
    mapping = femage.StationaryMap(EVERYTHING, **steady.numerics.space_options())
    found = [pair.value for pair in rightmost(mapping, mapping.heard(steady.state), 3, 1e-6)]
    expected = dense[dense.imag >= 0]
    assert found == pytest.approx(expected[np.argsort(-expected.real)][:3], abs=1e-5)


@quiet
@pytest.mark.parametrize("boundary", ["reflecting", "periodic"])
@pytest.mark.parametrize("opinion", [Galerkin(cells=12), InteriorPenalty(3, 40), FittedP1(500)])
def test_the_flux_balances_ageing_and_follows_from_the_drift(opinion, boundary):
    model = EVERYTHING.replace(
        boundary=boundary,
        interaction=lambda r: np.exp(-9 * r**2),
        noise=lambda a, x: 0.2 + 0.05 * a * np.sin(np.pi * x),
        force=lambda x: 0.1 + 0.1 * np.sin(np.pi * x),
        newborn=lambda x: 2 + np.cos(np.pi * x),
    )
    steady = femage.steady_state(model, opinion=opinion, age=8)
    a, x, h, density = 0.6, np.linspace(-0.9, 0.9, 10), 4e-3, steady.state.density
    spreading = [model.noise(a, x + d) ** 2 / 2 * density(a, x + d) for d in (-h, h)]
    expected = steady.drift(a, x) * density(a, x) - np.diff(spreading, axis=0)[0] / (2 * h)
    assert steady.flux(a, x) == pytest.approx(expected, abs=2e-4)
    if not model.periodic:
        assert steady.flux(a, [-1, 1]) == pytest.approx(0, abs=1e-12)


@quiet
@pytest.mark.slow
def test_every_term_works_in_two_opinions():
    """Where nothing couples the opinions, each marginal is the run of one."""
    heirs = Inheritance(0.5, 0.2, lambda a: a)
    line = femage.Model(
        lambda a, r: 1 + a + 0 * r,
        0.5,
        lambda a, x: 0.4 + 0.1 * a * x,
        newborn=lambda x: 1.5 + x,
        force=lambda t, a, x: a * np.sin(3 * t) * (1 - x**2),
        inheritance=heirs,
    )
    plane = line.replace(
        opinions=((0, 0.5), (-1, 1)),
        noise=lambda a, x, y: line.noise(a, y),
        newborn=lambda x, y: 1.5 + y,
        force=lambda t, a, x, y: (0.1, line.force(t, a, y)),
    )
    one = femage.evolve(line, 0.6, frames=2, opinion=6, age=5)
    two = femage.evolve(plane, 0.6, frames=2, opinion=6, age=5)
    (nodes, weights), y = np.polynomial.legendre.leggauss(16), X[::20, None]
    for a in (0.1, 0.8):
        at = a, (nodes + 1) / 4, y
        assert two.final.density(*at) @ weights / 4 == pytest.approx(
            one.final.density(a, y[:, 0]), abs=1e-3
        )
        assert two.drift(*at)[:, 3, 1] == pytest.approx(one.drift(a, y[:, 0]), abs=1e-4)
        assert two.flux(*at)[..., 1] @ weights / 4 == pytest.approx(one.flux(a, y[:, 0]), abs=3e-3)
    assert two.final.mass() == pytest.approx(1, abs=1e-11)


@quiet
def test_the_sign_is_kept_with_every_term():
    model = EVERYTHING.replace(
        noise=lambda a, x: 0.05 * (1 - x**2), newborn=lambda x: 1.0 * (x > 0.5), spread=0.02
    )
    schemes = {
        "opinion": FittedP1(40),
        "age": femage.LimitedDG(1, 5),
        "stepper": femage.PositiveRK(),
    }
    run = femage.evolve(model, 2, frames=5, step_tol=0.1, **schemes)
    assert min(state.lowest_density() for state in run.frames) >= 0
    assert run.final.mass() == pytest.approx(1, abs=1e-11)


CIRCLE = femage.Model(1.0, 0.5, 0.2, boundary="periodic")


@pytest.mark.parametrize(
    ("changes", "mirrored", "turns"),
    [
        ({"force": lambda x: -x}, True, False),
        ({"force": 0.1}, False, True),
        ({"force": lambda a, x: (a > 0.5) * x**2}, False, False),
        ({"force": lambda t, a, x: t * np.cos(x)}, False, False),
        ({"noise": lambda a: 0.1 + a}, True, True),
        ({"noise": lambda a, x: 0.2 + 0.1 * a * x**2}, True, False),
        ({"noise": lambda a, x: 0.2 + 0.1 * a * np.sin(np.pi * x)}, False, False),
        ({"newborn": lambda x: 2 + x, "inheritance": Inheritance(0.9)}, False, False),
        ({"newborn": lambda x: 2 + x, "inheritance": Inheritance(1)}, True, True),
    ],
)
def test_symmetries_and_fingerprints_know_each_term(changes, mirrored, turns):
    model = CIRCLE.replace(**changes)
    assert (symmetry.is_mirrored(model), symmetry.can_turn(model)) == (mirrored, turns)
    assert fingerprint(model, {"t_end": 1}) != fingerprint(CIRCLE, {"t_end": 1})


def pulled(x, pull):
    return -pull * x


def twice(pull):
    return 2 * pull


def test_parameters_are_varied_by_name_also_after_pickling_and_saving(tmp_path):
    model = femage.Model(twice, twice, 0.3, force=pulled, parameters={"pull": 0.1})
    for copy in (model, pickle.loads(pickle.dumps(model))):
        changed = copy.replace(pull=0.4)
        assert (changed.ageing_rate, changed.interaction.value, changed.force(1.0)) == (
            0.8,
            0.8,
            -0.4,
        )
    run = femage.evolve(EVERYTHING.replace(h=0.2), 0.01, frames=2, opinion=4, age=3)
    femage.save(run, tmp_path / "run.nc")
    loaded = femage.load(tmp_path / "run.nc")
    assert loaded.final == run.final
    assert (loaded.model.parameters, loaded.model.inheritance.share) == (
        {"pull": 0.1, "h": 0.2},
        0.2,
    )


@pytest.mark.slow
@quiet
def test_a_branch_in_the_share_who_inherit_has_its_threshold():
    """On a flat circle, inheritance hands on h β-weighted of a wave, and the pull feeds it."""
    model = femage.Model(
        lambda r: np.sinc(r / np.pi),
        0.2,
        0.8,
        opinions=(-np.pi, np.pi),
        boundary="periodic",
        inheritance=Inheritance(lambda h: h, 0.3),
        parameters={"h": 0.0},
    )
    branch = femage.continuation(model, "h", 0.95, opinion=4, age=5)
    w = model.diffusion / 0.2
    kept, fed = (1 - np.exp(-w)) / w, 0.5 / 0.2 * (w - 1 + np.exp(-w)) / w**2
    assert branch.bifurcations[0].value == pytest.approx(
        (1 - fed) / kept / np.exp(-0.045), abs=1e-5
    )


@pytest.mark.slow
def test_a_branch_may_end_where_no_one_inherits():
    model = femage.Model(0.0, 1.0, 0.5, newborn=lambda x: 2 + x, inheritance=Inheritance(0.1, 0.1))
    branch = femage.continuation(model, "share", 0, stability=False)
    plain = femage.steady_state(model.replace(inheritance=None))
    assert femage.distance(branch.states[-1], plain.state) < 1e-4


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (
            lambda: CIRCLE.replace(noise=lambda a, x: 0.1 + 0.1 * (x > 0.3)),
            "noise jumps at x = 0.3",
        ),
        (lambda: CIRCLE.replace(noise=lambda a: -a), "noise is negative"),
        (lambda: CIRCLE.replace(force=lambda x: 1 / (x - x)), "force is not finite"),
        (lambda: CIRCLE.replace(inheritance=0.5), "give a femage.Inheritance"),
        (lambda: Inheritance(1.5), "share = 1.5 is above 1"),
        (lambda: CIRCLE.replace(inheritance=Inheritance(0.5, parents=0)), "parents is zero"),
        (lambda: CIRCLE.replace(inheritance=Inheritance(lambda a: a)), "share is a function"),
        (
            lambda: CIRCLE.replace(interaction=femage.BoundedConfidence(lambda a: a, 0.5)),
            "r1 is above",
        ),
        (lambda: CIRCLE.replace(parameters={"x": 1}), "is a variable"),
        (lambda: CIRCLE.replace(parameters={"k": 1}).replace(k=2), "would change nothing"),
        (
            lambda: CIRCLE.replace(parameters={"k": 1}, force=lambda k, x: k * x),
            "after the variables",
        ),
        (lambda: EVERYTHING.replace(parameters={"h": 0.1}), "takes the parameter 'pull'"),
        (lambda: EVERYTHING.replace(pul=1), "did you mean 'pull'"),
        (
            lambda: femage.steady_state(CIRCLE.replace(force=lambda t, a, x: t)),
            "force is a function of t",
        ),
        (lambda: femage.steady_state(EVERYTHING.replace(ageing_rate=0)), "varies with age"),
        (lambda: femage.evolve_classical(EVERYTHING, 1), "varies with age"),
    ],
)
def test_bad_input_names_its_field(call, words):
    with pytest.raises(femage.InputError, match=words):
        call()
