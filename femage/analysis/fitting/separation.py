"""The combinations of parameters that the data cannot separate, whatever the penalty does."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from femage.analysis.fitting.parameters import Parameters
from femage.polynomials.arrays import Array

_UNSEEN = 2e-3  # the share of its members' own information that a combination keeps
_MEMBER = 0.1  # of the largest member's effect


@dataclass(frozen=True)
class Combination:
    """Some ``moves`` that together change next to nothing, by the name of what moves."""

    moves: Mapping[str, float]
    has_heights: bool

    def __str__(self) -> str:
        *others, last = self.moves
        sizes = np.array(list(self.moves.values()))
        *first, final = (f"{size:+.2g}" for size in sizes / sizes[0])
        text = (
            f"the data cannot separate {', '.join(others)} and {last}: changing them in the ratio "
            f"{', '.join(first)} to {final} leaves the fit as it is"
        )
        if {"the level of period_1", "the level of age_1"} <= self.moves.keys():
            text += " (this is the linear trend of an age-period-cohort model)"
        return text + (". Only the penalty parts them" if self.has_heights else "")


def inseparable(parameters: Parameters, point: Array, information: Array) -> list[Combination]:
    """Those among the plain parameters, and the levels and linear trends of the heights."""
    labels, directions = zip(*_directions(parameters), strict=True)
    basis = np.array(directions) / parameters.slopes(point)
    reduced = basis @ information @ basis.T
    seen = np.flatnonzero(np.diag(reduced) > 0)
    scale = np.sqrt(np.diag(reduced)[seen])
    shares, vectors = np.linalg.eigh(reduced[np.ix_(seen, seen)] / np.outer(scale, scale))
    if not (unseen := vectors[:, shares < _UNSEEN].T).size:
        return []
    # Of all bases of those directions, one in echelon form has the fewest members.
    pivots = qr(unseen, mode="r", pivoting=True)[1][: len(unseen)]
    found = []
    for row in np.linalg.solve(unseen[:, pivots], unseen):
        members = np.flatnonzero(np.abs(row) > _MEMBER * np.abs(row).max())
        moves = {labels[seen[k]]: row[k] / scale[k] for k in members}
        if len(moves) > 1:
            found.append(Combination(moves, bool(seen[members].max() >= len(parameters.plain))))
    return found


def _directions(parameters: Parameters) -> Iterator[tuple[str, Array]]:
    """What is looked at, each as a change of the parameters' values."""
    for index in parameters.plain:
        yield parameters.names[index], np.eye(len(parameters.names))[index]
    for piece in parameters.model.parts.pieces.values():
        varying = [h for h in piece.heights if h.variable and h.names[0] in parameters.names]
        for heights in piece.heights:
            placing = np.equal.outer(heights.names, parameters.names)
            centred = np.array(heights.knots) - np.mean(heights.knots)
            for wave, own in enumerate(np.split(placing, heights.waves), start=1):
                if not heights.variable and varying and wave <= piece.waves:
                    continue  # it is, by design, what the level of a varying one is drawn to
                name = f"{heights.name}_{wave}"
                yield f"the level of {name}" if heights.variable else name, own.sum(axis=0)
                if own.sum() > 1:
                    yield f"the linear trend of {name}", centred @ own
