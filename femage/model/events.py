"""Events: the times at which a function of t jumps, or changes faster than a step could follow.

Each function is looked at 10,000 times in each lifetime, or in the whole run if that is shorter, at
128 opinions. So an event that lasts longer than 1e-4 of a lifetime is sure to be seen, if it
changes the function on more than 1/128 of the opinions.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from femage.model.functions import UserFunction, spread_over
from femage.model.model import Model
from femage.polynomials.approximation import resolving_edges, without_slivers
from femage.polynomials.arrays import Array, Function
from femage.polynomials.quadrature import bisected, merged

#: Functions are looked at this often in each lifetime, or in the whole run if that is shorter.
LOOKS = 10_000

_OPINIONS = 128
_SMALLEST_JUMP = 1e-8
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True, eq=False)
class Events:
    """The times inside a run that its steps end on.

    Attributes:
        jumps: Where μ, the force or the source jumps, with the times that the user listed.
        pieces: These, and the ends of the pieces on which all are as good as polynomials in t.
        brief: The ends of those pieces that are too short for an age cell to carry.
    """

    jumps: Array
    pieces: Array
    brief: Array

    @classmethod
    def of(
        cls,
        model: Model,
        source: UserFunction | None,
        listed: Array,
        degree: int,
        tolerance: float,
        shortest: float,
    ) -> "Events":
        """Find them between the first and the last of ``listed``.

        Args:
            model: Its μ and its force are looked at.
            source: So is this, unless it says that it is ``continuous``.
            listed: The start, the times that the user listed, and the end.
            degree: That of the polynomials on the pieces.
            tolerance: Their misfit, relative to the size of the function.
            shortest: Pieces shorter than this are brief.
        """
        jumps, pieces, brief = [listed], [listed], [listed[:0]]
        changing = model.parts.force, model.parts.newborn
        pieces += [one.breakpoints("t") for one in changing if one.knows_its_kinks]
        duration = listed[-1] - listed[0]
        windows = max(1, math.ceil(duration / model.parts.lifetime))
        lives = np.linspace(listed[0], listed[-1], windows + 1)
        for signal in _signals(model, source) if duration else ():
            for span in pairwise(lives):
                times = merged(np.linspace(*span, LOOKS + 1), (listed[1:] + listed[:-1]) / 2)
                values = signal(times)
                size = np.abs(values).mean(axis=1).max() or 1.0
                jumps.append(_jumps(signal, times, values, _SMALLEST_JUMP * size))
                ends = without_slivers(merged(np.array(span), listed, jumps[-1]))
                for part in pairwise(ends):
                    inside = times[slice(*np.searchsorted(times, part))]
                    edges = resolving_edges(
                        signal, inside, part, degree, tolerance * size, size=_mean_size
                    )
                    pieces.append(edges)
                    short = np.flatnonzero((np.diff(edges) < shortest) & (edges.size > 2))
                    brief += [edges[short], edges[short + 1]]
        found = (merged(listed[[0, -1]], *times) for times in (jumps, pieces, brief))
        return cls(*(without_slivers(times)[1:-1] for times in found))


def _signals(model: Model, source: UserFunction | None) -> Iterator[Function]:
    """What changes in time, as functions from n times to n rows of samples."""
    x = spread_over(model.parts.domain, _OPINIONS)
    a = model.ages[0] + np.ptp(model.ages) * (_GOLDEN * np.arange(1, _OPINIONS + 1) % 1)

    def newborn(t: Array) -> Array:
        values = model.parts.newborn(t[:, None], x)
        return values / np.maximum(values.mean(axis=1, keepdims=True), 1e-300)

    if model.ageing_rate and model.parts.newborn_varies and not model.parts.newborn.knows_its_kinks:
        yield newborn
    if "t" in (force := model.parts.force).variables and force.may_jump:
        yield lambda t: np.ascontiguousarray(force(t[:, None], a, x)).view(float)
    if source is not None and source.may_jump:
        yield lambda t: source(t[:, None], a, x)


def _mean_size(rows: Array) -> Array:
    return np.abs(rows).mean(axis=1)


def _jumps(signal: Function, times: Array, values: Array, smallest: float) -> Array:
    """Where ``signal`` jumps between two looks: it changes more there than on either side."""
    changes = _mean_size(np.diff(values, axis=0))
    slopes = np.pad(changes / np.diff(times), 1)
    calm = np.minimum(slopes[:-2], slopes[2:]) * np.diff(times)
    suspects = np.flatnonzero(changes > 1.5 * calm + smallest)
    if not suspects.size:
        return np.empty(0)
    places, heights = bisected(signal, times[suspects], times[suspects + 1])
    return places[heights > smallest]
