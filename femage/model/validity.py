"""The checks that a model's functions pass when the model is made."""

from typing import TYPE_CHECKING

import numpy as np

from femage.errors import InputError
from femage.model.functions import spread_over
from femage.model.interactions import Constant
from femage.polynomials.quadrature import bisected

if TYPE_CHECKING:
    from femage.model.model import Model


def check_functions(model: "Model") -> None:
    """Refuse functions that are not vectorised, finite, of the right sign, or of some mass."""
    parts, inheritance = model.parts, model.inheritance
    numbers = {
        "ageing_rate": model.ageing_rate,
        "value": getattr(model.interaction, "value", 0),
    }
    numbers |= {name: getattr(inheritance, name, 0) for name in ("share", "spread")}
    for name, value in numbers.items():
        if callable(value) and (name != "value" or isinstance(model.interaction, Constant)):
            raise InputError(f"{name} is a function; give a number, or one of parameters alone")
    for function in parts.functions.values():
        if not function.is_constant:
            function.probe(parts.spans)
    _require_even(model)
    if "x" in parts.noise.variables:
        _require_continuous_noise(model)
    if inheritance and not parts.parents.probe(parts.spans).any():
        raise InputError("parents is zero at every age; give a weight that is positive somewhere")
    # Normalising is what finds a density without mass.
    _ = parts.first_newborn, parts.first_population


def _require_even(model: "Model") -> None:
    parts = model.parts
    ages = spread_over(model.ages, 1 if parts.interaction.variables == ("r",) else 16)
    r = spread_over((0, parts.reach), 4099)
    right, left = (parts.interaction.at(a=ages[:, None], r=sign * r) for sign in (1, -1))
    worst = np.unravel_index(np.abs(right - left).argmax(), right.shape)
    if abs(right[worst] - left[worst]) > 1e-9 * np.abs(right).max():
        raise InputError(
            f"interaction is not even: φ({r[worst[1]]:g}) = {right[worst]:g} but "
            f"φ({-r[worst[1]]:g}) = {left[worst]:g}; give φ(r), not φ(r) r, and write it with "
            "abs(r)"
        )


def _require_continuous_noise(model: "Model") -> None:
    """Where D jumps, ρ does too, which no scheme here would notice."""
    parts = model.parts
    x, ages = spread_over(parts.domain, 600), spread_over(model.ages, 8)
    nearest = np.argsort(np.abs(x[:, None] - x), axis=1)[:, 1:4]
    low, high = x.repeat(3), x[nearest].ravel()
    if parts.plane:  # a way between two points may leave the domain
        way = low + (high - low) * np.linspace(0, 1, 17)[:, None]
        inside = (parts.plane.locate(way.ravel())[0] >= 0).reshape(way.shape).all(axis=0)
        low, high = low[inside], high[inside]
    places, heights = bisected(lambda x: parts.noise(ages, x[:, None]) ** 2, low, high)
    if heights.max(initial=0) > 1e-4 * model.diffusion:
        place = places[heights.argmax()]
        where = f"({place.real:.4g}, {place.imag:.4g})" if parts.plane else f"x = {place:.4g}"
        raise InputError(
            f"noise jumps at {where}, and the density would too; let it change smoothly in "
            "opinion, as with tanh"
        )
