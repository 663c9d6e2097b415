"""The streamline-upwind Petrov-Galerkin method."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from skfem import BilinearForm

from femage.opinion.galerkin import Galerkin, advection
from femage.opinion.scheme import Flow, Term
from femage.polynomials.arrays import Array


@BilinearForm
def _slopes(u: Any, v: Any, w: Any) -> Array:
    return u.grad[:, None] * v.grad


@BilinearForm
def _curvature(u: Any, v: Any, w: Any) -> Array:
    return -w.diffusion * np.trace(u.hess) * v.grad


@dataclass(frozen=True)
class SUPG(Galerkin):
    """Continuous elements whose residual is also tested with δ Λ ∂x v, of order ``degree + 1``.

    The whole residual is taken, so the method is consistent at any degree. It damps the wiggles
    beside clusters that the mesh does not resolve.

    In two opinions it needs a factorisation at every stage, and is slower for it.

    Args:
        degree: The polynomial degree.
        cells: A number of equal cells, their edges, or a ``MeshLine``. Default: from the model.
        element: Any continuous scikit-fem element instead.
    """

    degree: int = 2

    def _upwinding(self, flow: Flow) -> Array:
        """δ Λ: half a node spacing where drift dominates, and O(h²) where diffusion does."""
        speed, spacing = np.linalg.norm(flow.velocity, axis=0), flow.h / self.degree
        # Second derivatives of polynomials are bounded by p² / h times the first.
        spreading = 12 * flow.diffusion * (self.degree / spacing) ** 2
        return flow.velocity / np.hypot(2 * speed / spacing, spreading + 1e-100)

    @property
    def terms(self) -> list[Term]:
        upwinding = self._upwinding
        return [
            *super().terms,
            Term(advection, lambda flow: -upwinding(flow), mass=True),
            Term(advection, lambda flow: -upwinding(flow) * flow.drift_slope),
            Term(
                _slopes,
                lambda flow: (flow.velocity - flow.diffusion_gradient)[:, None] * upwinding(flow),
            ),
            Term(_curvature, upwinding),
        ]
