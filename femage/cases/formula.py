"""Formulas from case files: arithmetic that is parsed and interpreted, never executed."""

import ast
import functools
import inspect
import math
import reprlib
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from femage import checks
from femage.errors import InputError
from femage.limits import require_within
from femage.polynomials.arrays import Array

MAX_LENGTH = 2000
MAX_NESTING = 100

#: A number, or the function that computes a part of a formula from the variables.
_Part = float | Callable[[Mapping[str, Array]], Any]


def _erf(x: Array) -> Array:
    from scipy.special import erf

    return erf(x)


CONSTANTS = {"pi": math.pi, "e": math.e}
_ELEMENTARY = "abs sign floor ceil sqrt exp expm1 log log1p log2 log10 sin cos tan sinh cosh tanh"
#: Each function, with the number of its arguments.
FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **{name: (getattr(np, name), 1) for name in _ELEMENTARY.split()},
    **{name: (getattr(np, name), 1) for name in ("arcsin", "arccos", "arctan")},
    "erf": (_erf, 1),
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "minimum": (np.minimum, 2),
    "maximum": (np.maximum, 2),
    "clip": (np.clip, 3),
    "where": (np.where, 3),
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.Not: np.logical_not,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
}
# Python reads ^ as a logical operator that binds loosely, so it is replaced before parsing.
_SPELLINGS = str.maketrans({"^": "**", "−": "-", "×": "*", "·": "*", "π": "pi"})


@dataclass(frozen=True)
class Formula:
    """A vectorised function of ``variables``, given as arithmetic such as ``"1.2 + x^2"``.

    It takes its ``parameters`` by name.
    """

    text: str
    variables: tuple[str, ...]
    parameters: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        whole = _interpret(_parse(self.text), (*self.variables, *self.parameters))
        object.__setattr__(self, "_whole", whole)
        # Models tell μ(x) from μ(t, x) by the number of arguments.
        arguments = [
            *(inspect.Parameter(one, inspect.Parameter.POSITIONAL_ONLY) for one in self.variables),
            *(inspect.Parameter(one, inspect.Parameter.KEYWORD_ONLY) for one in self.parameters),
        ]
        object.__setattr__(self, "__signature__", inspect.Signature(arguments))

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self.text, self.variables, self.parameters)

    def __call__(self, /, *arguments: ArrayLike, **parameters: Any) -> Array:
        points = np.broadcast_arrays(*(np.asarray(a, dtype=float) for a in arguments))
        known = dict(zip(self.variables, points, strict=True)) | parameters
        with np.errstate(all="ignore"):  # whoever calls a model's function checks its values
            values = _value(vars(self)["_whole"], known)
        return values + np.zeros(points[0].shape if points else ())


@dataclass(frozen=True)
class FormulaPair:
    """A vector in the plane. Its two formulas take the same arguments."""

    along_x: Formula
    along_y: Formula

    @property
    def variables(self) -> tuple[str, ...]:
        """Those of both formulas."""
        return self.along_x.variables

    @property
    def __signature__(self) -> inspect.Signature:
        return inspect.signature(self.along_x)

    def __call__(self, /, *arguments: ArrayLike, **parameters: Any) -> tuple[Array, Array]:
        return self.along_x(*arguments, **parameters), self.along_y(*arguments, **parameters)


def read_formula(
    field: str, text: str, *forms: str, parameters: Collection[str] = ()
) -> Formula | float:
    """The number that ``text`` comes to, or else a function of the first fitting one of ``forms``.

    A form lists variables, as in ``"t, x"``. Each holds all variables of those before it. A formula
    of ``parameters`` alone has no variables.
    """
    variables, named = _arguments(field, [text], ("", *forms), parameters)
    formula = Formula(text, variables, named)
    return formula if variables or named else float(formula())


def read_pair(
    field: str, texts: Sequence[str], *forms: str, parameters: Collection[str] = ()
) -> FormulaPair:
    """As :func:`read_formula`, for the two parts of a vector. It is always a function."""
    arguments = _arguments(field, texts, forms, parameters)
    return FormulaPair(*(Formula(text, *arguments) for text in texts))


def read_numbers(field: str, given: Any, parameters: Collection[str] = ()) -> Any:
    """``given``, with formulas such as ``"2*pi"`` worked out, unless they use ``parameters``."""
    if isinstance(given, list):
        return [read_numbers(field, item) for item in given]
    return read_formula(field, given, parameters=parameters) if isinstance(given, str) else given


def _arguments(
    field: str, texts: Sequence[str], forms: Sequence[str], parameters: Collection[str]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The first of ``forms`` that serves all ``texts``, and the parameters that they use."""
    choices = [tuple(form.replace(",", " ").split()) for form in forms]
    used: set[str] = set()
    for text in texts:
        try:
            _interpret(tree := _parse(text), (*choices[-1], *parameters))
        except InputError as error:
            raise InputError(f"{field} = {reprlib.repr(text)}: {error}") from None
        used |= {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
    variables = next(choice for choice in choices if used & set(choices[-1]) <= set(choice))
    return variables, tuple(name for name in parameters if name in used)


def _parse(text: str) -> ast.expr:
    require_within("characters", len(text), MAX_LENGTH, "shorten the formula, or give a table")
    source = " ".join(text.translate(_SPELLINGS).split())
    if "#" in source:
        raise InputError("a formula cannot hold a comment; put it after the closing quote")
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        reason = getattr(error, "msg", "it is nested too deeply").partition(". ")[0]
        raise InputError(
            f"this is no formula ({reason}); write arithmetic such as 1 + 2*exp(-x^2)"
        ) from None


def _interpret(node: ast.expr, variables: tuple[str, ...], depth: int = 1) -> _Part:
    require_within("levels of nesting", depth, MAX_NESTING, "simplify the formula")

    def apply(function: Callable[..., Any], *operands: ast.expr) -> _Part:
        return _applied(function, [_interpret(one, variables, depth + 1) for one in operands])

    match node:
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
            return checks.finite("a number", number)
        case ast.Name(id=name) if name in variables:
            return lambda values: values[name]
        case ast.Name(id=name) if name in CONSTANTS:
            return CONSTANTS[name]
        case ast.Name(id=name):
            known = ", ".join([*variables, *CONSTANTS])
            raise InputError(f"{reprlib.repr(name)} is unknown here; use {known}")
        case ast.UnaryOp(op=sign) if type(sign) in _OPERATORS:
            return apply(_OPERATORS[type(sign)], node.operand)
        case ast.BinOp(op=sign) if type(sign) in _OPERATORS:
            return apply(_OPERATORS[type(sign)], node.left, node.right)
        case ast.BinOp(op=ast.BitAnd() | ast.BitOr()) if _is_condition(node):
            both = isinstance(node.op, ast.BitAnd)
            return apply(np.logical_and if both else np.logical_or, node.left, node.right)
        case ast.BoolOp(op=sign):
            return apply(lambda *all_: functools.reduce(_OPERATORS[type(sign)], all_), *node.values)
        case ast.Compare(ops=signs) if all(type(sign) in _OPERATORS for sign in signs):
            return apply(functools.partial(_compare, signs), node.left, *node.comparators)
        case ast.Call(func=ast.Name(id=name), args=operands, keywords=[]):
            function, count = FUNCTIONS[checks.one_of("function", name, FUNCTIONS)]
            if len(operands) != count:
                raise InputError(f"{name} has {len(operands)} arguments; give it {count}")
            return apply(function, *operands)
    raise InputError(
        "only arithmetic is allowed; use numbers with a decimal point, + - * / ^, comparisons "
        "joined by 'and' and 'or', and functions such as exp and where"
    )


def _is_condition(node: ast.expr) -> bool:
    """Whether & and | join comparisons, which they do not in ``x > 0 & x < 1``."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitAnd | ast.BitOr):
        return _is_condition(node.left) and _is_condition(node.right)
    return isinstance(node, ast.Compare | ast.BoolOp)


def _compare(signs: list[ast.cmpop], *sides: Array) -> Array:
    links = zip(signs, sides, sides[1:], strict=False)
    return functools.reduce(np.logical_and, (_OPERATORS[type(s)](a, b) for s, a, b in links))


def _applied(function: Callable[..., Any], operands: list[_Part]) -> _Part:
    def part(values: Mapping[str, Array]) -> Array:
        return np.asarray(function(*(_value(one, values) for one in operands)), dtype=float)

    if any(callable(one) for one in operands):
        return part
    # Floats overflow at once, where Python's integers would work on 9^9^9 for hours.
    with np.errstate(all="ignore"):
        number = float(part({}))
    if not math.isfinite(number):
        raise InputError(f"a part of it comes to {number}; keep every part finite")
    return number


def _value(part: _Part, values: Mapping[str, Array]) -> Any:
    return part(values) if callable(part) else part
