"""Whether an orbit goes round more than once, or has a symmetry that was not used."""

import numpy as np

from femage.analysis.orbits.flow import EVEN, MIRRORED, NONE, PIECES
from femage.analysis.orbits.scouting import has_mirror
from femage.analysis.orbits.shooting import Loop, Sketch
from femage.polynomials.arrays import Array

_PRIMES = np.array([13, 11, 7, 5, 3, 2])


def simpler(loop: Loop, alike: float = 0.01) -> Sketch | None:
    """The shorter or more symmetric orbit that ``loop`` is, within ``alike`` of its amplitude."""
    flow, shot, kind = loop.flow, loop.shot, loop.corrector.kind

    def same(one: Array, other: Array) -> bool:
        return flow.size(one - other) < alike * loop.equations.amplitude

    def sketch(duration: float, kind: str) -> Sketch:
        return Sketch((flow.state(shot.starts[0]),), duration, kind, shot.dt)

    mirror = kind != EVEN and has_mirror(flow)
    if mirror and all(same(u, flow.mirror(u)) for u in shot.starts):
        return sketch(loop.duration, EVEN)
    # From where it is fastest, since an orbit that lingers is long near where it was.
    piece = int(np.argmax([flow.size(change) for change in shot.ends - shot.starts]))
    for parts, later in zip(_PRIMES, loop.at(piece / PIECES + 1 / _PRIMES), strict=True):
        if same(later, shot.starts[piece]):
            return sketch(loop.duration / parts, EVEN if kind == EVEN else NONE)
        if mirror and same(flow.mirror(later), shot.starts[piece]):
            return sketch(loop.duration / parts, MIRRORED)
    return None
