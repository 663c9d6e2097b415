"""A model's spaces in opinion and age, and the projection of functions onto them."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from femage.age.generations import Generations
from femage.age.profile import Stationary
from femage.age.scheme import AgeScheme
from femage.age.space import AgeSpace
from femage.model.model import Model
from femage.opinion.assembly import Assembler
from femage.opinion.choice import space_for
from femage.opinion.scheme import OpinionScheme
from femage.polynomials.arrays import Array, Function, Points

_VALUES_AT_ONCE = 1_000_000


class Spaces:
    """What the terms are built on.

    The unknown is q = ρ/π, the density of opinions given age, since π is known beforehand. A
    solution ``u`` holds its nodal values, with axes (opinion, age). The densities λ that terms
    listen to have axes (opinion, density).

    Attributes:
        one_generation: The columns of the mesh itself.
        stationary: The stationary age profile.
    """

    def __init__(self, model: Model, opinion: OpinionScheme, age: AgeScheme) -> None:
        self.model, self.opinion_scheme, self.age_scheme = model, opinion, age
        self.opinion_space = space_for(model, opinion)
        self.age_space = AgeSpace(age.cells, age.degree)
        diffusion = None if callable(model.noise) else model.diffusion
        self.assembler = Assembler(opinion, self.opinion_space, diffusion)
        self.one_generation = Generations.single(self.age_space, model.ageing_rate)
        self.stationary = Stationary(model)

    @cached_property
    def points(self) -> Points:
        """Where the assembler needs the drift and the noise, with axes (cell, point)."""
        points = self.opinion_space.points(self.assembler.unit_points)
        if self.model.parts.plane is None:
            return np.clip(points, *self.model.opinions)
        # Rounding must not take a point on a wall outside, where a function need not exist.
        return points + 1e-13 * (points.mean(axis=1, keepdims=True) - points)

    @cached_property
    def people(self) -> Array:
        """The stationary π at the nodes of the mesh."""
        return self.stationary.on(self.age_space, 0.0)

    def integrator(self, along: Array, across: Any) -> Callable[[Function], Array]:
        """Maps a function of (a, x), smooth between the given edges, to its loads."""
        a, over_ages = self.age_space.testing(along, max(5, self.age_space.degree + 2))
        x, over_opinions = self.opinion_space.testing(across, max(7, self.opinion_space.degree + 2))
        batches = np.array_split(a, 1 + a.size * x.size // _VALUES_AT_ONCE)
        return lambda f: (
            np.hstack([over_opinions @ f(ages, x[:, None]) for ages in batches]) @ over_ages.T
        )
