"""Assembly of an opinion scheme's matrices, for any drift and for all ages at once."""

from collections.abc import Callable
from typing import Any

import numpy as np
from skfem import BilinearForm
from skfem.assembly.form.form import FormExtraParams

from femage.linalg.sparsity import Pattern, scatter_add
from femage.opinion.scheme import Flow, OpinionScheme, Term
from femage.opinion.space import OpinionSpace
from femage.polynomials.arrays import Array


@BilinearForm
def _mass(u: Any, v: Any, w: Any) -> Array:
    return u * v


class Assembler:
    """Turns Λ at the quadrature points into the entries of the mass and flux matrices.

    Entries have a row for each entry of ``pattern``, and a column for each distinct drift.
    """

    def __init__(self, scheme: OpinionScheme, space: OpinionSpace, diffusion: float) -> None:
        self._basis = space.basis(scheme.quadrature)
        self._diffusion, self._widths = diffusion, space.widths[:, None, None]
        self.unit_points: Array = self._basis.X[0]
        dofs = space.dofs[:, self._basis.elem.places]
        rows, columns = np.broadcast_arrays(dofs[:, :, None], dofs[:, None, :])
        self.pattern = Pattern.enclosing(rows.ravel(), columns.ravel(), space.size)
        self._positions = self.pattern.positions(rows, columns).astype(np.uint64).ravel()

        self._fixed = {side: np.zeros((self.pattern.entries, 1)) for side in (True, False)}
        self._weighted: list[tuple[bool, Callable[[Flow], Array], Array]] = []
        for term in (Term(_mass, mass=True), *scheme.terms):
            integrands = self._integrands(term.form)
            if term.weight is None:
                local = integrands.sum(axis=2).reshape(-1, 1)
                scatter_add(self._fixed[term.mass], self._positions, local)
            else:
                self._weighted.append((term.mass, term.weight, integrands))
        self.mass: Array = self._fixed[True]
        self._mass_factors = self.pattern.factorise(self.mass.copy())

    def _integrands(self, form: BilinearForm) -> Array:
        """``form`` times dx, with axes (cell, pair of test and trial function, point)."""
        basis = self._basis
        w = FormExtraParams({**basis.default_parameters(), "diffusion": self._diffusion})
        pairs = [form.form(*u, *v, w) * basis.dx for v in basis.basis for u in basis.basis]
        return np.stack(pairs, axis=2).swapaxes(1, 2)  # pairs lie together in memory

    def matrices(self, drift: Array) -> tuple[Array, Array]:
        """The mass and flux entries for Λ of shape (cells, points, ages)."""
        flow = Flow(drift, self._diffusion, self._widths, self.unit_points)
        entries, ages = dict(self._fixed), drift.shape[2]
        for side, weight, integrands in self._weighted:
            values = weight(flow)
            if np.shape(values) != drift.shape:
                values = np.broadcast_to(values, drift.shape)
            if entries[side] is self._fixed[side]:
                entries[side] = entries[side].repeat(ages, axis=1)
            local = (integrands @ values).reshape(-1, ages)
            scatter_add(entries[side], self._positions, local)
        return entries[True], entries[False]

    def project(self, loads: Array) -> Array:
        """The coefficients of the functions whose integrals with the basis are ``loads``."""
        columns = np.array(loads.reshape(len(loads), -1), order="C")
        return self.pattern.solve(self._mass_factors, columns).reshape(loads.shape)
