"""Exponentially fitted linear elements (the Scharfetter-Gummel flux)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import exprel

from femage.opinion.galerkin import advection
from femage.opinion.scheme import Flow, Term
from femage.polynomials.arrays import Array
from femage.polynomials.meshes import Cells, checked_cells
from femage.polynomials.quadrature import lobatto


def _fitted_velocity(flow: Flow) -> Array:
    """The velocities with which a cell's two ends feed its flux, exact for constant Λ.

    The left one is never negative and the right one never positive, even after rounding, so the
    operator is an M-matrix at any Péclet number.
    """
    diffusion = np.atleast_3d(flow.diffusion).mean(axis=1, keepdims=True) + 1e-100
    peclet = flow.drift.mean(axis=1, keepdims=True) * flow.h / diffusion
    inward = np.array([1.0, -1.0])[:, None]
    # The 2 undoes the trapezium rule's weight of one half.
    return 2 * inward * diffusion / flow.h / exprel(-inward * peclet)


@dataclass(frozen=True)
class FittedP1:
    """Exponentially fitted P1 elements with a lumped mass. They keep ρ ≥ 0 on any mesh.

    The order is 2 once cells resolve D/Λ, and 1 before that.

    This is the Scharfetter-Gummel flux, whose matrix is an M-matrix at any Péclet number. It takes
    one opinion only.

    Args:
        cells: A number of equal cells, their edges, or a ``MeshLine``. Default: from the model.
    """

    cells: Cells = None
    degree: ClassVar[int] = 1
    order: ClassVar[float] = 2
    nonnegative: ClassVar[bool] = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "cells", checked_cells(self.cells))

    @property
    def quadrature(self) -> tuple[Array, Array]:
        return lobatto(2)  # the trapezium rule, which lumps the mass

    @property
    def terms(self) -> list[Term]:
        return [Term(advection, _fitted_velocity)]
