"""Models and closed forms that the tests of branches, stability and several states share."""

import numpy as np
from scipy.integrate import quad

import femage

#: Meshes that are enough for σ = 0.05, and quick.
COARSE = {"opinion": 14, "age": 7}


def one_cluster(x):
    return np.exp(-200 * x**2)


def polarised(c):
    """The model of Figure 3, with Gaussian newborns at ±c."""
    return femage.Model(
        femage.BoundedConfidence(0.5, 0.6),
        0.15,
        0.05,
        newborn=lambda x: one_cluster(x - c) + one_cluster(x + c),
    )


def wings(ageing_rate):
    return femage.Model(femage.BoundedConfidence(0.5, 0.6), ageing_rate, 0.05)


def circle(ageing_rate, noise=0.1, **fields):
    interaction = femage.BoundedConfidence(0.3, 0.4)
    return femage.Model(interaction, ageing_rate, noise, boundary="periodic", **fields)


def flat_feedback(model, waves, s):
    """The gain of a wave exp(s t) on the flat state of a circle: s is an eigenvalue where it is 1.

    A cohort's wave grows under the common drift from birth on, and diffuses. Those of age b count
    with M(b) π(b).
    """
    length = model.opinions[1] - model.opinions[0]
    k = 2 * np.pi * waves / length
    pull = quad(lambda r: model.interaction(r) * r * np.sin(k * r), 0, 0.4, points=[0.3])[0]
    nodes, weights = np.polynomial.legendre.leggauss(60)
    ages = model.ages[0] + (model.ages[1] - model.ages[0]) * (nodes + 1) / 2
    people = weights * model.survival(ages)
    heard = people / people.sum() * (model.age_kernel(ages) if model.age_kernel else 1)
    rate, lived = s + model.diffusion * k**2, (ages - model.ages[0]) / model.ageing_rate
    return 2 * k * pull / length * heard @ (-np.expm1(-rate * lived) / rate)


def measured_eigenvalue(result, mode, t_end):
    """The growth rate and frequency with which `evolve` carries a small multiple of ``mode``."""
    steady = result.steady
    points = steady.state.age_space.nodes, steady.state.opinion_space.nodes[:, None]
    options = {"frames": 21, "step_tol": 1e-9, **steady.numerics.space_options()}
    # A run follows its first population apart, which shifts it by the meshes' error either way.
    run, other = (
        femage.evolve(steady.model, t_end, start=result.perturbed(size, mode), **options)
        for size in (1e-4, -1e-4)
    )
    pairs = zip(run.frames, other.frames, strict=True)
    changes = np.array([(f.density(*points) - g.density(*points)).ravel() for f, g in pairs])
    # The best linear map from one frame to the next, in the one or two leading directions.
    basis = np.linalg.svd(changes, full_matrices=False)[0][:, : 2 if mode.eigenvalue.imag else 1]
    factors = np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:], rcond=None)[0]) + 0j
    return np.log(factors[factors.imag.argmax()]) / run.times[1]


def kuramoto(ageing_rate, noise, sign=1, start=0, **fields):
    """The noisy Kuramoto model: the pull between two opinions is the sine of their distance."""
    on_circle = {"opinions": (start, start + 2 * np.pi), "boundary": "periodic"}
    return femage.Model(
        lambda r: sign * np.sinc(r / np.pi), ageing_rate, noise, **on_circle, **fields
    )
