"""Newborns who take their opinion from a parent.

Reflected Brownian motion with the standard deviation ``spread`` is added, on a mesh in 64 or more
steps.
"""

from typing import Any

import numpy as np
from numpy.random import Generator

from particles import checks
from particles.arrays import Array, batches
from particles.checks import InputError
from particles.functions import Function


class Inheritance:
    """A model's ``inheritance``, checked: the ``share`` h, ``spread`` s and ``parents`` β(a)."""

    def __init__(self, given: Any) -> None:
        if not all(hasattr(given, name) for name in ("share", "spread", "parents")):
            wanted = "None, or an object with share, spread and parents"
            raise checks.refusal("inheritance", given, wanted)
        if not (checks.is_number(given.share) and 0 <= given.share <= 1):
            raise checks.refusal("inheritance.share", given.share, "a number from 0 to 1")
        self.share = float(given.share)
        self.spread = checks.number("inheritance.spread", given.spread)
        self._parents = Function("inheritance.parents", given.parents, "a")

    def draw_parents(self, rng: Generator, t: float, ages: Array, count: int) -> np.ndarray:
        """The indices of ``count`` parents among those who have ``ages`` at time ``t``."""
        weights = np.concatenate([self._parents(ages[part]) for part in batches(ages.size)])
        if not weights.any():
            raise InputError(
                f"inheritance.parents is zero at the age of every particle at t = {t:g}; "
                "make it positive at more ages, or raise n"
            )
        cumulative = np.cumsum(weights / weights.max())
        return np.searchsorted(cumulative, (1 - rng.random(count)) * cumulative[-1])
