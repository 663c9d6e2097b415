"""The equation, as a list of terms."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from femage.equation.births import Births
from femage.equation.diffusion import Diffusion
from femage.equation.force import Force
from femage.equation.inheritance import Parents
from femage.equation.interaction import Interaction
from femage.equation.term import Effect, EquationTerm, Stage, Symmetry
from femage.model.model import Model
from femage.polynomials.arrays import Array, widened

TERMS: list[type[EquationTerm]] = [Births, Diffusion, Interaction, Force, Parents]


def terms_of(model: Model) -> list[type[EquationTerm]]:
    """The terms that ``model`` has."""
    return [term for term in TERMS if term.is_in(model)]


def has_symmetry(model: Model, symmetry: Symmetry) -> bool:
    """Whether all the terms of ``model`` keep ``symmetry``."""
    possible = {Symmetry.TURN: model.periodic, Symmetry.MIRROR: model.parts.is_symmetric}
    return possible.get(symmetry, True) and all(
        term.keeps(model, symmetry) for term in terms_of(model)
    )


class Equation:
    """The sum of ``terms`` at one stage. Their densities λ stand side by side."""

    def __init__(self, terms: Sequence[EquationTerm], at: Stage) -> None:
        self._at, self._speakers = at, []
        self._parts: list[tuple[EquationTerm, slice]] = []
        count = 0
        for term in terms:
            first = count
            if (speakers := term.speakers(at)) is not None:
                self._speakers.append(speakers)
                count += speakers.shape[1]
            self._parts.append((term, slice(first, count)))

    @cached_property
    def speakers(self) -> Array:
        """The matrix with λ = q @ speakers."""
        if len(self._speakers) == 1:
            return self._speakers[0]
        return np.hstack(self._speakers or [np.empty((self._at.generations.columns, 0))])

    def effect(self, heard: Array) -> Effect:
        """The coefficients of the linear equation under the densities ``heard``."""
        return _total(term.effect(self._at, heard[:, own]) for term, own in self._parts)

    def derivative(self, heard: Array, change: Array) -> Effect:
        """Their derivative along a ``change`` of those densities."""
        return _total(
            term.derivative(self._at, heard[:, own], change[:, own])
            for term, own in self._parts
            if own.stop > own.start
        )


def _total(effects: Iterable[Effect]) -> Effect:
    sums = []
    for shares in zip(*effects, strict=True):
        given = [share for share in shares if share is not None]
        if len(given) > 1:
            given = [sum(widened(*given))]
        sums.append(given[0] if given else None)
    return Effect(*sums)
