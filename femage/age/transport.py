"""Ageing, deaths and births: the part of the equation that acts along age."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from femage.age.scheme import AgeScheme
from femage.age.space import AgeSpace
from femage.model.model import Model
from femage.polynomials.arrays import Array

_NO_SURVIVORS = 1e-10
_HARMLESS_GROWTH = 7.0


class Transport:
    """∂t f = -``loss`` @ f + ``inflow`` · (``outflow`` @ π) μ, for f = ρ(·, x) at the age nodes.

    Attributes:
        loss: τ (∂a + d), without the inflow at the youngest age.
        inflow: Where newborns enter, with integral 1.
        outflow: ``outflow @ π`` is the rate at which people die or reach the highest age.
        rate_bound: The rate of ``loss`` that limits explicit time steps.
    """

    def __init__(self, model: Model, scheme: AgeScheme, space: AgeSpace) -> None:
        derivative, inflow = scheme.derivative(space)
        deaths = model.parts.death_rate(space.nodes)
        # Where no newborn arrives alive, a diverging d would only shorten the time step.
        alive = model.survival(space.nodes) > _NO_SURVIVORS
        crossing = _spectral_radius(scheme) / space.widths
        deaths = np.minimum(deaths, max(deaths[alive].max(initial=0), crossing.max()))
        self.rate_bound = model.ageing_rate * _rate_bound(crossing, deaths[space.dofs].max(axis=1))
        self.loss = sparse.csr_array(model.ageing_rate * (derivative + sparse.diags_array(deaths)))
        self.inflow: Array = inflow / (space.weights @ inflow)
        outflow, rounding = space.weights @ self.loss, 1e-14 * space.weights @ abs(self.loss)
        self.outflow: Array = np.where(np.abs(outflow) > rounding, outflow, 0)
        self._weights = space.weights

    def implicit_births(self, profile: Array, dt: float) -> float:
        """The birth rate at the end of a backward Euler step from the age profile π."""
        step = splu(sparse.csc_array(sparse.eye_array(profile.size) + dt * self.loss))
        of_the_living, of_the_newborn = self.outflow @ step.solve(
            np.stack([profile, self.inflow], 1)
        )
        return float(of_the_living / (1 - dt * of_the_newborn))

    def steady_births(self, gain: Array) -> float:
        """The birth rate that holds the total mass at 1, with a source ``gain`` at each age."""
        profiles = splu(sparse.csc_array(self.loss)).solve(np.stack([gain, self.inflow], 1))
        from_source, from_unit_births = self._weights @ profiles
        return float((1 - from_source) / from_unit_births)


def _spectral_radius(scheme: AgeScheme) -> float:
    """That of the scheme's ∂a on a ring of unit cells, as in von Neumann's analysis."""
    ring = AgeSpace(np.arange(9), scheme.degree)
    derivative, inflow = scheme.derivative(ring)
    closed = derivative.toarray() - np.outer(inflow, ring.weights @ derivative)
    return float(np.abs(np.linalg.eigvals(closed)).max())


def _rate_bound(crossing: Array, deaths: Array) -> float:
    """The limiting rate, given each cell's rate if all cells were like it, and its death rate.

    The fastest mode leaves a short run of small cells before it has grown much, so such a run
    allows a longer step than a whole mesh of them. A lone cell is still held to half its rate.
    """
    rates = crossing + deaths
    logarithms = np.concatenate([[0], np.cumsum(np.log(rates))])
    runs = [
        np.exp(((logarithms[n:] - logarithms[:-n]).max() - np.log(_HARMLESS_GROWTH)) / n)
        for n in np.unique(np.geomspace(1, rates.size, 40).round().astype(int))
    ]
    ring = np.exp(logarithms[-1] / rates.size)  # births feed the mode back, so it cannot leave
    return float(max(*runs, ring, (0.55 * crossing + deaths).max()))
