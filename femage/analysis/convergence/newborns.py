"""The μ that gives a manufactured ρ its newborns, when some of them inherit."""

import math

import numpy as np

from femage.analysis.convergence.residual import Residual
from femage.errors import InputError
from femage.model.model import Model
from femage.polynomials.arrays import Array, Function
from femage.polynomials.quadrature import composite

_FADED = 8.6  # exp(-8.6² / 2) is below rounding
_MOST_WAVES = 1024
_UNDERSHOOT = 1e-10  # relative; rounding leaves less where μ has a zero
_TIMES_CHECKED, _POINTS_CHECKED = 33, 1025


def newborn_beside_heirs(
    model: Model, residual: Residual, exact: Function, duration: float
) -> Function:
    """The μ(t, x) for which (1 - h) μ + h G Q is ``exact`` at birth, in one opinion."""
    assert model.inheritance is not None
    share, youngest = model.inheritance.share, np.array(model.ages[:1])
    if share == 1:
        raise InputError(
            "share = 1 leaves no μ by which to make manufactured exact at birth; give a lower share"
        )
    smoothed = _smoothing(model, residual.modes_at)

    def newborn(t: Array, x: Array) -> Array:
        t, x = np.broadcast_arrays(t, x)
        (times, time), (opinions, opinion) = (np.unique(v, return_inverse=True) for v in (t, x))
        born, parents = residual.at_birth(times)
        heirs = (parents @ smoothed(opinions))[time, opinion]
        return (exact(t, youngest, x) / born[time] - share * heirs) / (1 - share)

    low, high = model.opinions
    t, x = np.linspace(0, duration, _TIMES_CHECKED), np.linspace(low, high, _POINTS_CHECKED)
    values = newborn(t[:, None], x)
    if values.min() < -_UNDERSHOOT * values.max():
        when, where = np.unravel_index(values.argmin(), values.shape)
        raise InputError(
            f"manufactured needs a negative μ ({values.min():.2g} at t = {t[when]:g}, x = "
            f"{x[where]:g}), as the heirs alone exceed its newborns there; lower the share, or "
            "raise it there at birth. With a spread it may be zero nowhere, not even at a wall"
        )
    return newborn


def _smoothing(model: Model, modes_at: Function) -> Function:
    """G of each mode, at some points. G damps each cosine, and on a circle each sine too."""
    assert model.inheritance is not None
    spread, (low, high) = model.inheritance.spread, model.opinions
    if not spread:
        return modes_at
    lowest = (2 if model.periodic else 1) * np.pi / (high - low)
    if spread < (least := _FADED / (lowest * _MOST_WAVES)):
        raise InputError(
            f"spread = {spread:g} is too narrow for manufactured; give 0, or more than {least:.2g}"
        )
    k = lowest * np.arange(math.ceil(_FADED / (lowest * spread)) + 1)

    def waves(x: Array) -> np.ndarray:
        phases = np.outer(x - low, k)
        return np.exp(1j * phases) if model.periodic else np.cos(phases)

    y, weights = composite(np.linspace(low, high, k.size + 256))
    damping = np.where(k, 2, 1) / (high - low) * np.exp(-((k * spread) ** 2) / 2)
    of_modes = (modes_at(y) * weights) @ waves(y).conj() * damping
    return lambda x: (of_modes @ waves(x).T).real
