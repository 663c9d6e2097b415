import contextlib
import inspect
import pickle
import random

import numpy as np
import pytest

from femage import InputError
from femage.cases.formula import Formula, read_formula

X = np.linspace(-1, 1, 9)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2*x^2", 1 + 2 * X**2),
        ("-x^2", -(X**2)),
        ("2^3^2 * x", 512 * X),
        ("2^-x", 0.5**X),
        ("exp(−π × x)", np.exp(-np.pi * X)),
        ("(x > 0) + (x > 0.4)", [0, 0, 0, 0, 0, 1, 2, 2, 2]),
        ("-0.3 < x <= 0.5", [0, 0, 0, 1, 1, 1, 1, 0, 0]),
        ("(x < -0.8) | (x > 0) & (x < 0.5)", [1, 0, 0, 0, 0, 1, 0, 0, 0]),
        ("x > 0 and not x > 0.5 or x == -1", [1, 0, 0, 0, 0, 1, 1, 0, 0]),
        ("where(x > 0, sqrt(x),\n  max(x, -0.5))", np.where(X > 0, abs(X) ** 0.5, X.clip(-0.5))),
    ],
)
def test_values(text, expected):
    np.testing.assert_allclose(read_formula("f", text, "x")(X), expected, rtol=1e-15)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("9**9**9", "comes to inf"),
        ("x + 9^9^9^9", "comes to inf"),
        ("1/0", "comes to inf"),
        ("1e999 * x", "not finite"),
        ("9" * 400, "not finite"),
        ("x" + "+x" * 1500, "past the limit of 2,000"),
        ("-" * 150 + "x", "nesting"),
        ("(" * 500 + "x" + ")" * 500, "no formula"),
        ("2x", "no formula"),
        ("", "no formula"),
        ("x # + 1", "comment"),
        ("y", "'y' is unknown here; use x, pi"),
        ("exq(x)", "did you mean 'exp'"),
        ("exp(x, x)", "give it 1"),
        ("0,5 * x", "decimal point"),
        ("x > 0 & x < 1", "only arithmetic"),
        ("__import__('os')", "unknown"),
        ("x.real", "only arithmetic"),
        ("[x for x in x]", "only arithmetic"),
        ("(lambda: 1)()", "only arithmetic"),
        ("'a' * 9", "only arithmetic"),
        ("1j * x", "only arithmetic"),
        ("x << 99", "only arithmetic"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_name_the_field(text, message):
    with pytest.raises(InputError, match=f"^newborn = .*{message}"):
        read_formula("newborn", text, "x")


@pytest.mark.parametrize(("text", "names"), [("1 + b", ["b"]), ("1 + a", ["a", "b"])])
def test_the_signature_is_the_first_form_that_fits_and_survives_pickling(text, names):
    formula = read_formula("age_kernel", text, "b", "a, b")
    copy = pickle.loads(pickle.dumps(formula))
    assert copy == formula
    assert list(inspect.signature(copy).parameters) == names
    assert copy(*[X] * len(names)).shape == X.shape


def test_a_formula_without_variables_is_a_number():
    assert read_formula("noise", "2 * pi") == 2 * np.pi


def test_random_formulas_agree_with_python():
    generator = random.Random(1)

    def expression(depth):
        if not depth:
            return generator.choice(["x", "x", "0.5", "2.0", "3.0"])
        one, other = expression(depth - 1), expression(generator.randrange(depth))
        forms = [
            "{} + {}",
            "{} - {}",
            "{} * {}",
            "{} / (2 + cos({}))",
            "-{} * ({})^2",
            "sin({} - {})",
        ]
        return generator.choice(forms).format(one, other)

    for _ in range(200):
        text = expression(generator.randint(1, 4))
        expected = eval(text.replace("^", "**"), {"x": X, "sin": np.sin, "cos": np.cos})
        np.testing.assert_allclose(Formula(text, ("x",))(X), expected, rtol=1e-9, atol=1e-12)


@pytest.mark.filterwarnings("error")
def test_random_scraps_are_read_or_refused_but_never_crash():
    generator, accepted = random.Random(2), 0
    scraps = [
        *[
            "x",
            "x",
            "1",
            "9",
            "0",
            ".",
            "e",
            "(",
            ")",
            "(",
            ")",
            ",",
            "+",
            "-",
            "*",
            "**",
            "^",
            "/",
            "%",
            "<",
            "=",
            "&",
            "~",
            "'",
            "[",
            "]",
            ":",
            "\\",
            "if",
            "exp",
            "where",
        ],
        "\0",
    ]
    for _ in range(4000):
        text = "".join(generator.choices(scraps, k=generator.randint(1, 7)))
        with contextlib.suppress(InputError):
            formula = read_formula("f", text, "x")
            assert isinstance(formula, float) or formula(X).shape == X.shape
            accepted += 1
    assert accepted > 100
