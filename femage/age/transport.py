"""Ageing, deaths and births: the part of the equation that acts along age."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from femage.age.scheme import AgeScheme
from femage.age.space import AgeSpace
from femage.arrays import Array
from femage.model.model import Model

_NO_SURVIVORS = 1e-10


class Transport:
    """∂t f = -``loss`` @ f + ``inflow`` · (``outflow`` @ π) μ, for f = ρ(·, x) at the age nodes.

    Attributes:
        loss: τ (∂a + d), without the inflow at the youngest age.
        inflow: Where newborns enter, with integral 1.
        outflow: ``outflow @ π`` is the rate at which people die or reach the highest age.
    """

    def __init__(self, model: Model, scheme: AgeScheme, space: AgeSpace) -> None:
        derivative, inflow = scheme.derivative(space)
        deaths = model._deaths(space.nodes)
        # Where no newborn arrives alive, a diverging d would only shorten the time step.
        alive = model.survival(space.nodes) > _NO_SURVIVORS
        fastest = max(deaths[alive].max(initial=0), abs(derivative).sum(axis=1).max())
        deaths = sparse.diags_array(np.minimum(deaths, fastest))
        self.loss = sparse.csr_array(model.ageing_rate * (derivative + deaths))
        self.inflow: Array = inflow / (space.weights @ inflow)
        outflow, rounding = space.weights @ self.loss, 1e-14 * space.weights @ abs(self.loss)
        self.outflow: Array = np.where(np.abs(outflow) > rounding, outflow, 0)
        self._weights = space.weights

    @cached_property
    def fastest_rate(self) -> float:
        """A bound on the L2 norm of ``loss``, which limits an explicit time step."""
        root = np.sqrt(self._weights)
        scaled = sparse.diags_array(root) @ self.loss @ sparse.diags_array(1 / root)
        return float(np.sqrt(abs(scaled.T @ scaled).sum(axis=1).max()))

    def implicit_births(self, profile: Array, dt: float) -> float:
        """The birth rate at the end of a backward Euler step from the age profile π."""
        step = splu(sparse.csc_array(sparse.eye_array(profile.size) + dt * self.loss))
        of_the_living, of_the_newborn = self.outflow @ step.solve(np.stack([profile, self.inflow], 1))
        return float(of_the_living / (1 - dt * of_the_newborn))

    def steady_births(self, gain: Array) -> float:
        """The birth rate that holds the total mass at 1, with a source ``gain`` at each age."""
        profiles = splu(sparse.csc_array(self.loss)).solve(np.stack([gain, self.inflow], 1))
        from_source, from_unit_births = self._weights @ profiles
        return float((1 - from_source) / from_unit_births)
