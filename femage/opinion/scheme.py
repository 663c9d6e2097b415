"""What a discretisation in opinion has to say."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

import numpy as np
from skfem import BilinearForm

from femage import checks
from femage.errors import InputError
from femage.polynomials.arrays import Array
from femage.polynomials.meshes import Cells
from femage.polynomials.piecewise import lagrange


@dataclass(frozen=True)
class Flow:
    """What the weight of a :class:`Term` may depend on. Arrays have axes (cell, point, age).

    For a term on facets, the first axis runs over those.

    Attributes:
        drift: Λ + f - ∂x D at the quadrature points. Ages that share it share a place on the last
            axis. In two opinions its components come first, as in ``velocity``.
        diffusion: D = σ²/2: a number, or an array if the noise varies.
        h: The width of each cell. On a facet, the mean of those of the cells beside it.
        points: The quadrature points on the unit cell.
        normal: On a facet, the unit normal out of its first cell, with a first axis of components.
    """

    drift: Array
    diffusion: Any
    h: Array
    points: Array
    normal: Array | None = None
    _gradient: Callable[[Array], Array] | None = field(default=None, repr=False)

    @property
    def velocity(self) -> Array:
        """Λ with a first axis of components, to go with a form that gives vectors."""
        return self.drift if self.drift.ndim > 3 else self.drift[None]

    @property
    def normal_drift(self) -> Array:
        """Λ · n on a facet."""
        if self.normal is None:
            raise InputError("normal_drift is known on facets only; give the Term on='facets'")
        return (self.velocity * self.normal).sum(axis=0)

    @property
    def drift_slope(self) -> Array:
        """∂Λ/∂x, or the divergence of Λ, from the polynomial through each cell's points."""
        return np.sum([self._slopes(part)[axis] for axis, part in enumerate(self.velocity)], axis=0)

    @property
    def diffusion_gradient(self) -> Array:
        """The slopes of D, with a first axis of components. Zero unless the noise varies."""
        return self._slopes(self.diffusion) if np.ndim(self.diffusion) else np.zeros((1,) * 4)

    def _slopes(self, values: Any) -> Any:
        if self.normal is not None:
            raise InputError("slopes are known on cells only; give the Term on='cells'")
        if self._gradient is None:
            return (lagrange(self.points, self.points, derivative=1) @ values / self.h)[None]
        return self._gradient(values)


@dataclass(frozen=True)
class Term:
    """One integral of the weak form: ∫ weight(flow) form(u, v) dx.

    The form is evaluated once. The weight is evaluated at every stage, for all ages at once,
    which is what lets any scheme run on the compiled solvers. If both give vectors, their scalar
    product is taken.

    Attributes:
        form: A scikit-fem bilinear form. ``u`` and ``v`` have ``grad`` and ``hess``.
            ``w.diffusion`` is D, and ``w.x`` and ``w.h`` are as usual.
        weight: A function of the :class:`Flow`. None means 1.
        mass: Whether ``u`` stands for the rate of change ∂t ρ + τ ∂a ρ + τ d ρ instead of ρ.
        on: ``"cells"``; ``"facets"``, between two cells; or ``"walls"``. Between cells the form is
            summed over both sides of ``u`` and of ``v``, which ``w.idx`` names, so that
            ``skfem.helpers.jump`` works. ``w.n`` points out of side 0, ``w.h`` is the mean width
            of the two cells, and ``w.shares`` holds each one's share of their sum.
    """

    form: BilinearForm
    weight: Callable[[Flow], Array] | None = None
    mass: bool = False
    on: str = "cells"

    def __post_init__(self) -> None:
        if not isinstance(self.form, BilinearForm):
            raise InputError(
                f"Term.form is a {type(self.form).__name__}; give a skfem.BilinearForm of (u, v, w)"
            )
        if not (self.weight is None or callable(self.weight)):
            raise InputError(
                f"Term.weight is a {type(self.weight).__name__}; give a function of the Flow, "
                "such as lambda flow: flow.drift"
            )
        checks.one_of("Term.on", self.on, ("cells", "facets", "walls"))


@runtime_checkable
class OpinionScheme(Protocol):
    """A weak form of ∂x (Λ ρ - D ∂x ρ).

    femage adds the mass term ∫ u v dx itself. Terms that vanish for v = 1 conserve mass, and make
    the total flux vanish at the walls.

    The elements are continuous Lagrange ones, unless a further member ``element`` gives any other
    of scikit-fem's; ``degree`` may then be left out. A member ``nonnegative = True`` promises a
    lumped mass and a flux whose matrix is an M-matrix.

    ``cells`` must be a plain attribute, since femage sets it on copies of a scheme. A saved result
    holds the scheme's name, degree, order and cells, but not its code.
    """

    @property
    def degree(self) -> int:
        """The polynomial degree of the elements."""

    @property
    def order(self) -> float:
        """The order of convergence in L1 and L2."""

    @property
    def cells(self) -> Cells:
        """A number of equal cells, their edges, a ``MeshLine``, or None for the default."""

    @property
    def quadrature(self) -> tuple[Array, Array]:
        """Nodes and weights on [0, 1], for every term and for the mass term."""

    @property
    def terms(self) -> Sequence[Term]:
        """The integrals of the weak form."""
