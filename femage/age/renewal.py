"""An age profile under deaths, on its way to the stationary one.

The births solve a Volterra equation, by cubic collocation on panels that end where they jump.
"""

import numpy as np
from numpy.typing import ArrayLike

from femage.age.profile import DEGREE, AgeProfile, steps_of
from femage.age.space import AgeSpace
from femage.errors import ConvergenceError
from femage.linalg.late import loops
from femage.model.model import Model
from femage.polynomials.approximation import THINNEST, Interpolant, resolving_edges
from femage.polynomials.arrays import Array
from femage.polynomials.piecewise import lagrange
from femage.polynomials.quadrature import composite, gauss, merged

#: The Radau points of a panel, at which the mass is imposed; and others, to check it.
_IMPOSED = np.sort(np.polynomial.Legendre([0] * DEGREE + [-1, 1], domain=[0, 1]).roots().real)
_CHECKED = (np.append(0, _IMPOSED[:-1]) + _IMPOSED) / 2
_QUADRATURE_ERROR = 1e-11
_MOST_KINKS = 1000


def _along(table: Interpolant, ages: Array) -> Array:
    """``table(ages)``, compiled, since every stage asks for thousands that are in order."""
    values = loops.broken_polynomial(table.edges, table.powers, np.ravel(ages))
    return values.reshape(np.shape(ages))


class Renewal(AgeProfile):
    """π along its characteristics: those alive at the start, and the births B, thinned by deaths.

    Births replace whoever leaves, so the mass stays what it was. That is a Volterra equation for B,
    which is solved by collocation, one panel after another, as far as it is asked for. Time is
    counted here as the growth in everyone's age.

    Args:
        model: Its ageing rate is above zero.
        first: π at the time ``since``.
        since: The start.
        tolerance: The error allowed in π, where a typical age has 1.
    """

    def __init__(self, model: Model, first: Interpolant, since: float, tolerance: float) -> None:
        tolerance /= 3  # π is a product of functions that each have this error
        self._first, self._since, self._tolerance = first, since, tolerance
        self.steps = steps_of(first)
        self._rate, self._ages = model.ageing_rate, np.array(model.ages)
        self._length = model.ages[1] - model.ages[0]
        survival = model.parts.survival
        self._hazard = Interpolant.of(survival.hazard, survival.panels, 8)
        jumps = model.parts.death_rate.jumps("a", model.parts.spans)
        kinks = np.union1d(jumps, model.parts.death_rate.breakpoints("a"))
        samples = composite(survival.panels, 2)[0]
        peak = self._length / survival.mean_span  # of the stationary π, over a typical value
        self._fixed_edges, self._fixed_panels = (
            resolving_edges(survival, samples, model.ages, degree, error, kinks)
            for degree, error in ((DEGREE, tolerance / peak), (7, _QUADRATURE_ERROR))
        )
        self._first_edges = merged(first.edges, self._fixed_edges)
        self._first_panels = merged(first.edges, self._fixed_panels)
        points, weights = composite(first.edges)
        self._mass = float(first(points) @ weights)
        # B jumps whenever a step of π reaches the highest age, and has a kink whenever one passes
        # a jump of d; less so in each lifetime. Very many kinks are each slight.
        passings = merged(self._ages - model.ages[0], (jumps[:, None] - self.steps) % self._length)
        passings = passings if passings.size <= _MOST_KINKS else passings[[0, -1]]
        self._echoes = merged(passings, model.ages[1] - first.edges, model.ages[1] - jumps)[1:]
        self._fading = float(np.exp(-self._hazard(self._ages[1:]))[0])
        self._births = Interpolant(np.zeros(1), np.zeros((DEGREE + 1, 0)))
        self._next_width = self._length / 64

    def __call__(self, t: float, a: Array) -> Array:
        return self._density(self._solved_up_to(t), a)

    def edges(self, t: float) -> ArrayLike:
        grown = self._solved_up_to(t)
        return np.concatenate([self._fixed_edges, self._first_edges + grown, self._born_at(grown)])

    def on(self, space: AgeSpace, t: float) -> Array:
        grown = self._solved_up_to(t)
        panels = merged(space.edges, self._fixed_panels, self._first_panels + grown)
        values = self._projected(space, t, panels)
        # Between two collocation points, too, the births are as many as have left.
        born = space.nodes < self._ages[0] + grown
        missing, newcomers = self._mass - space.weights @ values, space.weights @ (values * born)
        if not abs(missing) <= 100 * self._tolerance + _QUADRATURE_ERROR:
            raise ConvergenceError(
                f"the births miss the deaths by {missing:.1e} at t = {t:g}; give a death_rate and "
                "an age_profile that are smooth between their jumps, or give them as tables"
            )
        return values * (1 + born * missing / newcomers) if newcomers > abs(missing) else values

    def _born_at(self, grown: float) -> Array:
        """The ages of the living who were born on an edge of B."""
        edges = self._births.edges
        alive = slice(*np.searchsorted(edges, (grown - self._length, grown)))
        return self._ages[0] + grown - edges[alive]

    def _density(self, grown: float, a: Array) -> Array:
        earlier, hazard = a - grown, _along(self._hazard, a)
        first = earlier >= self._ages[0]
        values = np.zeros(np.shape(a))
        if first.any():
            lived = hazard[first] - _along(self._hazard, earlier[first])
            values[first] = _along(self._first, earlier[first]) * np.exp(-np.maximum(lived, 0))
        if not first.all():
            born = _along(self._births, self._ages[0] - earlier[~first])
            values[~first] = born * np.exp(-hazard[~first])
        return values

    def _solved_up_to(self, t: float) -> float:
        grown = self._rate * (t - self._since)
        while not self._births.edges[-1] > grown:
            self._add_panel()
        return grown

    def _add_panel(self) -> None:
        start = float(self._births.edges[-1])
        room = self._next_echo(start) - start
        while True:
            width = room / np.ceil(room / self._next_width)
            rows = np.array([self._balance(start, width, at) for at in (*_IMPOSED, *_CHECKED)])
            imposed, checked = np.split(rows, 2)
            values = np.linalg.solve(imposed[:, :-1], imposed[:, -1])
            # An error of B leaves about a twentieth of its integral over the panel.
            allowed = self._tolerance * width / self._length / 20 + _QUADRATURE_ERROR
            excess = np.abs(checked[:, :-1] @ values - checked[:, -1]).max() / allowed
            factor = float(np.clip(0.8 * max(excess, 1e-9) ** -0.25, 0.25, 2))
            if excess <= 1 or width < THINNEST * self._length:
                break
            self._next_width = factor * width
        self._next_width = max(factor * width, self._next_width if factor > 1 else 0)
        edges = np.append(self._births.edges, start + width)
        powers = Interpolant.through(edges[-2:], values[None]).powers
        self._births = Interpolant(edges, np.hstack([self._births.powers, powers]))

    def _next_echo(self, grown: float) -> float:
        lives, rest = divmod(grown + THINNEST * self._length, self._length)
        if lives and self._fading**lives < self._tolerance:
            return grown + self._length / 2
        return lives * self._length + self._echoes[np.searchsorted(self._echoes, rest)]

    def _balance(self, start: float, width: float, share: float) -> Array:
        """The survivors of each basis function of B on a new panel, then the mass left to them."""
        grown, oldest_new = start + share * width, self._ages[0] + share * width
        moving = self._first_panels + grown, self._born_at(grown)
        a, weights = composite(merged(self._ages, self._fixed_panels, *moving), 6)
        new = a < oldest_new
        basis = lagrange(gauss(DEGREE + 1)[0], (oldest_new - a[new]) / width)
        survivors = (weights[new] * np.exp(-self._hazard(a[new]))) @ basis
        return np.append(survivors, self._mass - weights[~new] @ self._density(grown, a[~new]))
