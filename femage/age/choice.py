"""From what a user gives as ``age=`` to a checked scheme."""

from typing import Any

import numpy as np
from scipy import sparse

from femage import checks, limits
from femage.age.scheme import AgeScheme
from femage.age.space import AgeSpace
from femage.age.upwind_dg import UpwindDG
from femage.errors import FemageError, InputError
from femage.polynomials.meshes import checked_cells


def age_scheme(choice: Any) -> AgeScheme:
    """The scheme that ``choice`` is, or the default one on ``choice`` as cells."""
    if not checks.is_meant_as(choice, AgeScheme):
        return UpwindDG(cells=checked_cells(choice, "age"))
    checks.implements("age", choice, AgeScheme)
    checks.whole("age.degree", choice.degree, 0, limits.MAX_DEGREE)
    if checks.positive("age.order", choice.order) > limits.MAX_DEGREE + 1:
        raise InputError(f"age.order = {choice.order:g}; give at most {limits.MAX_DEGREE + 1}")
    if type(choice) is not UpwindDG:
        space = AgeSpace(np.linspace(0, 1, 13) ** 1.2, choice.degree)
        _check_derivative(choice, space)
        if hasattr(choice, "limit"):
            _check_limiter(choice, space)
    return choice


def _called(scheme: Any, member: str, *arguments: Any) -> Any:
    try:
        return getattr(scheme, member)(*arguments)
    except FemageError:
        raise
    except Exception as error:
        raise InputError(
            f"age.{member} fails on {arguments[0]} ({type(error).__name__}: {error}); see "
            "AgeScheme for what it is given and must return"
        ) from error


def _check_derivative(scheme: AgeScheme, space: AgeSpace) -> None:
    found = _called(scheme, "derivative", space)
    matrix, inflow = found if isinstance(found, tuple) and len(found) == 2 else (0, 0)
    shapes = getattr(matrix, "shape", None), np.shape(inflow)
    if shapes != ((space.size,) * 2, (space.size,)):
        raise InputError(
            "age.derivative must return a square matrix and a vector, each of size space.size; "
            "write what is nonlinear as a method limit(space, values, newborn)"
        )
    matrix = sparse.csr_array(matrix)
    if not np.abs(matrix @ np.ones(space.size) - inflow).max() <= 1e-9 * np.abs(matrix).max():
        raise InputError(
            "age.derivative does not vanish on a constant, so mass would not be kept; make each "
            "entry of inflow the sum of its row of the matrix"
        )


def _check_limiter(scheme: Any, space: AgeSpace) -> None:
    if not scheme.degree:
        raise InputError(
            "age.limit has nothing to change at degree = 0; for finite volumes give the degree of "
            "the reconstruction, and let limit compute it from space.means(values)"
        )
    values = np.random.default_rng(0).lognormal(size=(3, space.size))
    limited = _called(scheme, "limit", space, values.copy(), np.ones(3))
    if np.shape(limited) != values.shape:
        raise InputError(
            f"age.limit returns shape {np.shape(limited)} for values of shape {values.shape}; "
            "return one value for each"
        )
    if not np.abs(space.means(limited - values)).max() <= 1e-10:
        raise InputError(
            "age.limit changes the mean of a cell, so it is not conservative; keep "
            "space.means(values) as it is"
        )
