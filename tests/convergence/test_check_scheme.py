"""An author is told what is wrong with a scheme."""

from types import SimpleNamespace

import numpy as np
import pytest
import skfem

import femage
from femage import Term

GOOD = femage.Galerkin(2)
MODEL = femage.Model(1.0, 1.0, 0.3)


def opinion(*without, **changes):
    members = {name: getattr(GOOD, name) for name in ("degree", "order", "quadrature", "terms")}
    members = {name: value for name, value in members.items() if name not in without}
    return SimpleNamespace(**{**members, "cells": 4, **changes})


def age(**changes):
    members = {"degree": 1, "order": 2, "cells": 4, "derivative": femage.UpwindDG(1).derivative}
    return SimpleNamespace(**members | changes)


@pytest.mark.parametrize(
    "scheme",
    [
        femage.Galerkin(),
        skfem.ElementLineHermite(),
        femage.FittedP1(),
        femage.InteriorPenalty(),
        femage.SUPG(),
        femage.Upwind(),
        femage.UpwindDG(),
        femage.LimitedDG(),
        femage.ImexRK(),
        femage.BackwardEuler(),
        femage.PositiveRK(),
    ],
    ids=lambda scheme: type(scheme).__name__,
)
def test_the_shipped_schemes_pass(scheme):
    report = femage.check_scheme(scheme)
    assert report, report
    assert report.order == pytest.approx(getattr(scheme, "order", 4), abs=0.15)


MALFORMED = {
    "lacks order": opinion("order"),
    "lacks terms": opinion("terms"),
    r"quadrature has nodes from -0.86": opinion(quadrature=np.polynomial.legendre.leggauss(4)),
    "quadrature has weights that add up to 3": opinion(quadrature=([0.1, 0.5, 0.9], [1, 1, 1])),
    "quadrature needs 3 or more nodes": opinion(quadrature=([0.5], [1])),
    "quadrature = 4; give nodes": opinion(quadrature=4),
    "opinion.degree = 0": opinion(degree=0),
    r"terms\[0\] is a BilinearForm; wrap": opinion(terms=[term.form for term in GOOD.terms]),
    r"terms\[0\].form fails \(Attr": opinion(terms=[Term(skfem.BilinearForm(lambda u, v, w: w.D))]),
    r"terms\[0\].weight fails": opinion(terms=[Term(GOOD.terms[0].form, lambda flow: np.ones(77))]),
    "discontinuous, but no term joins": opinion(element=skfem.ElementDG(skfem.ElementLineP2())),
    "its element has degree 3": opinion(element=skfem.ElementLineHermite()),
    "is not a scikit-fem element": opinion(element=skfem.ElementLineP2),
    "lacks degree": SimpleNamespace(order=1, cells=4, derivative=None),
    "must return a square matrix": age(derivative=lambda space: lambda values: values),
    "does not vanish on a constant": age(
        derivative=lambda space: (femage.UpwindDG(1).derivative(space)[0], np.zeros(space.size))
    ),
    "changes the mean": age(limit=lambda space, values, newborn: np.minimum(values, 1)),
    "age.limit fails": age(limit=lambda values: values),
}


@pytest.mark.parametrize(("message", "scheme"), MALFORMED.items(), ids=range(len(MALFORMED)))
def test_a_malformed_scheme_gets_an_error_that_names_the_member(message, scheme):
    direction = "age" if hasattr(scheme, "derivative") else "opinion"
    with pytest.raises(femage.InputError, match=message) as refusal:
        femage.evolve(MODEL, 0.1, **{direction: scheme})
    report = femage.check_scheme(scheme)
    assert not report
    assert str(refusal.value)[:20] in str(report)


LEAK = Term(skfem.BilinearForm(lambda u, v, w: 1e-3 * u * v), on="walls")
EXTRA_DIFFUSION = Term(skfem.BilinearForm(lambda u, v, w: 0.01 * u.grad[0] * v.grad[0]))


@pytest.mark.parametrize(
    ("scheme", "failed", "words"),
    [
        (opinion(order=4), {"order"}, "4 declared"),
        (age(order=3), {"order"}, "3 declared"),
        (opinion(terms=[*GOOD.terms, LEAK]), {"conservation"}, "vanish for v = 1"),
        (opinion(terms=[*GOOD.terms, EXTRA_DIFFUSION]), {"order"}, "not consistent"),
        (
            opinion(degree=3, order=4, quadrature=(np.arange(4) / 3, np.array([1, 3, 3, 1]) / 8)),
            {"quadrature", "order"},
            "exact up to degree 3 only",
        ),
    ],
)
def test_a_wrong_scheme_fails_the_right_checks(scheme, failed, words):
    report = femage.check_scheme(scheme)
    assert {finding.name for finding in report.findings if not finding.passed} == failed
    assert words in str(report)
