"""Reading a sequence of errors: its orders, its limit, and whether to believe them."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from femage.polynomials.arrays import Array

_NOISE = 2e-11  # errors below this are those of rounding, or of the steady iteration
_ORDER_SLACK = 0.25
_ROUNDING_AT_MOST = 1e-8  # as a manufactured source or a long run can gather it


@dataclass(frozen=True, eq=False)
class Extrapolation:
    """One quantity at each level, and its limit.

    Attributes:
        name: What is measured.
        values: Its value at each level, and in the finer run if there was one.
        limit: Richardson's extrapolation at the observed order; the last value if there is none.
        uncertainty: The size of that correction, or else of the last change. It covers the
            refined directions only: the error of the others is the same at every level.
        order: The order that the last three values show; NaN if they do not settle steadily.
    """

    name: str
    values: Array
    limit: float
    uncertainty: float
    order: float

    @classmethod
    def of(cls, name: str, values: Array, resolutions: Array) -> "Extrapolation":
        """Extrapolate ``values``. ``resolutions`` are as for :func:`slopes`."""
        changes = np.diff(values[-3:])
        before, last = changes[0], changes[-1]
        if abs(last) <= _NOISE * max(1, abs(values[-1])) or not before / last > 1.1:
            return cls(name, values, float(values[-1]), float(abs(last)), math.nan)
        correction = float(last * last / (before - last))
        order = slopes(np.abs(changes), resolutions[-2:])[-1]
        return cls(name, values, float(values[-1]) + correction, abs(correction), float(order))


def slopes(errors: Array, resolutions: Array) -> Array:
    """The fall of log(error) for each unit of ``resolutions``: log(1/h), or the degree.

    Levels lie along the first axis. The first has no slope, nor has one whose error is zero.
    """
    logarithms = np.log(np.where(errors > 0, errors, np.nan))
    falls = -np.diff(logarithms, axis=0, prepend=np.nan)
    return (falls.T / np.diff(resolutions, prepend=np.nan)).T


def judge(
    errors: Array,
    changes: Array,
    orders: Array,
    declared: float | None,
    unrefined_error: Callable[[], float] | None,
    truth: str,
) -> tuple[str, str]:
    """A verdict on the levels' ``errors``, and the reason.

    ``changes`` are the distances between successive solutions. Errors that all levels share
    cancel in them, which is how a floor is told from a low order. ``unrefined_error`` measures
    what the other directions contribute; it is None where the truth is only a finer run.
    ``truth`` says what the errors are measured against.
    """
    as_declared = declared is not None and abs(orders[-1] - declared) <= _ORDER_SLACK
    if errors[-1] < _NOISE and not as_declared:
        return "floor", (
            f"the error has reached that of rounding or of the iteration, {errors[-1]:.0e}, so "
            "the last orders mean nothing; start coarser or take fewer levels"
        )
    if errors.size < 3:
        return "pre-asymptotic", "one order cannot show that it has settled; take more levels"
    before, last = orders[-2:]
    slow = last < (declared - _ORDER_SLACK if declared else 0.75 * before)
    shrink = changes[-1] / changes[-2]
    to_come = changes[-1] * shrink / (1 - shrink) if shrink < 1 else math.inf
    stuck = changes[-1] < 0.1 * errors[-1] or (slow and 1.5 * to_come < errors[-1])
    if unrefined_error and stuck:
        return _why_stuck(errors[-1], unrefined_error(), truth)
    if last < 0.1 and errors[-1] < 1e-3 * errors[0]:
        return "floor", (
            f"the error has stopped falling at {errors[-1]:.0e}; rounding or a solver's "
            "tolerance is the likely cause"
        )
    if declared is None:
        # Solutions that merely wander also come ever closer to the last of them.
        if min(before, last) > 0.1 and (unrefined_error or changes[-1] < changes[-3]):
            return "converging", "the error falls with each degree"
        return "pre-asymptotic", "the error does not yet fall with each degree; take more cells"
    if as_declared and abs(last - before) <= 2 * _ORDER_SLACK:
        return "asymptotic", f"the order, {last:.2f}, has settled near the declared {declared:g}"
    if abs(last - before) <= 0.1 and last > 0.1:
        cause = "the solution may not be smooth enough" if slow else "a lower-order error may hide"
        return "other order", f"the order stays at {last:.2f}, not {declared:g}; {cause}"
    return "pre-asymptotic", (
        f"the order is still changing, from {before:.2f} to {last:.2f}, and {declared:g} is "
        "declared; take more levels or start finer"
    )


def _why_stuck(error: float, unrefined_error: float, truth: str) -> tuple[str, str]:
    found = f"the levels agree with each other, but lie {error:.0e} from the {truth}"
    if unrefined_error > 0.1 * error:
        return "floor", f"{found}: another error dominates; refine the other directions too"
    if error < _ROUNDING_AT_MOST:
        return "floor", f"{found}: rounding or a solver's tolerance is the likely cause"
    return "wrong limit", (
        f"{found}, and the other directions account for only {unrefined_error:.0e} of that: the "
        f"scheme, or the {truth}, is wrong"
    )
