"""Hopf points: the first small orbit next to one, and the one into which an orbit shrinks."""

import contextlib
import math
from dataclasses import replace

import numpy as np

from femage.analysis import symmetry
from femage.analysis.branches.arclength import Corrector, Point
from femage.analysis.branches.bifurcations import HOPF, Bifurcation, Segment
from femage.analysis.branches.family import Family
from femage.analysis.branches.spectrum import Eigenpair, rightmost
from femage.analysis.branches.stepping import FIRST_STEP
from femage.analysis.orbits.flow import EVEN, MIRRORED, NONE, OUTLINE, SHARES, outline
from femage.analysis.orbits.shooting import Loop, Method, Shooting
from femage.errors import ConvergenceError, InputError
from femage.model.model import Model
from femage.polynomials.arrays import Array
from femage.solution.state import State
from femage.solvers.numerics import Numerics

_KINDS = {"even": EVEN, "odd": MIRRORED, "none": NONE}
_BESIDE = 0.02  # of the parameter's coordinate
_SAME_RHYTHM = 0.2  # of the frequency


def family_from(
    hopf: Bifurcation,
    model: Model,
    parameter: str | tuple[str, ...],
    to: float,
    back_to: float | None = None,
) -> Family:
    """The family of ``model`` from ``hopf``, which by default reaches as far to each side."""
    names = Family.names_of(model, parameter)
    own, given = hopf.model.parts.numbers, model.parts.numbers
    if other := [name for name in given if name not in names and own.get(name) != given[name]]:
        raise InputError(
            f"{other[0]} = {given[other[0]]:g} is not that of the Hopf point; give guess.model, "
            f"with no change but to {names[0]}"
        )
    model, value = model.replace(**{name: own[name] for name in names}), own[names[0]]
    family = Family.checked(model, parameter, to, back_to)
    if back_to is None:
        with contextlib.suppress(InputError):  # there may be no such model
            beyond = value**2 / to if value > 0 < to else 2 * value - to
            family = Family.checked(model, parameter, to, beyond)
    return family


def require_hopf(guess: Bifurcation) -> None:
    """Refuse any other special point."""
    if guess.kind != HOPF:
        raise InputError(
            f"guess is a {guess.kind} point, where no orbit is born; give a Hopf point, or for "
            "steady states guess.state"
        )


def first_orbit(
    hopf: Bifurcation, family: Family, numerics: Numerics, method: Method
) -> tuple[Loop, Bifurcation]:
    """A small orbit in the range, headed away from ``hopf``; and that point, with its criticality.

    On a flat circle the eigenvalue is double, and the orbit is the standing wave.
    """
    corrector = Corrector(family, numerics)
    point = _steady(corrector, hopf.state, family.start)
    pair, others = _oscillation(point, hopf.frequency)
    beside = family.start + math.copysign(_BESIDE, family.length / 2 - family.start)
    slope = _slope(point, _steady(corrector, hopf.state, beside), hopf.frequency)
    kind = _KINDS[pair.parity]
    duration = (1 if kind == MIRRORED else 2) * math.pi / pair.value.imag
    rate = max(other.value.real for other in others if kind != EVEN or other.parity == "even")
    method = method.against(math.exp(min(rate * duration, 700)))
    shooting = Shooting(family, numerics, kind, method)
    flow = shooting.first
    mode = pair.mode / flow.discrete.people
    seen = flow.features(mode.real) + 1j * flow.features(mode.imag)
    mode = mode * np.exp(-0.5j * np.angle(seen @ seen))  # so that it starts where it is slowest

    def swung(shares: Array) -> Array:
        turns = np.exp(1j * pair.value.imag * duration * shares)
        return np.array([flow.confined((mode * turn).real, kind) for turn in turns])

    starts = swung(np.arange(method.segments) / method.segments)
    heading = np.append(
        outline(list(map(flow.features, swung(SHARES)))), shooting.pack(starts, 0, 0)
    )
    heading /= np.linalg.norm(shooting.seen(heading))
    onset = family.start - pair.value.real / slope  # on these meshes
    rest = flow.proper(flow.opinions(point.state), kind)
    origin = shooting.pack(np.array([rest] * method.segments), math.log(duration), onset)
    origin = np.append(outline([flow.features(rest)] * 2), origin)
    loop = _in_range(shooting, origin, heading)
    error = max(hopf.error_estimate, abs(family.value(onset) - hopf.value))
    return loop, _classed(replace(hopf, error_estimate=error), loop.tangent[-1] * slope)


def _in_range(shooting: Shooting, origin: Array, heading: Array) -> Loop:
    size, end, reason = FIRST_STEP, shooting.family.length, ""
    for _ in range(4):
        try:
            loop = shooting.correct(origin + size * heading, heading)
        except ConvergenceError as error:
            size, reason = size / 3, str(error)
            continue
        if 0 < loop.z[-1] < end:
            return loop
        moved = loop.z[-1] - origin[-1]  # it goes with the square of the size
        left = (np.clip(loop.z[-1], 0, end) - origin[-1]) / moved
        side = "above" if moved > 0 else "below"
        reason = f"on these meshes the orbits lie {side} {shooting.family.value(origin[-1]):.8g}"
        if not 0 < left < 1:
            break
        size *= math.sqrt(left / 2)
    raise ConvergenceError(f"no orbit leaves the Hopf point within the range: {reason}")


def hopf_inside(loop: Loop) -> Bifurcation:
    """The Hopf point that the small orbit ``loop`` shrinks into.

    Raises:
        ConvergenceError: There is none close by.
    """
    shooting, centre = loop.corrector, loop.equations.centre
    # The parameter moves by the square of the size, so half as far as the tangent says.
    move = -loop.tangent[-1] * (loop.swing @ loop.swing) / (2 * loop.swing @ loop.tangent[:OUTLINE])
    corrector, state = Corrector(shooting.family, shooting.numerics), loop.flow.state(centre)
    reach, frequency = math.copysign(max(abs(move), _BESIDE), move), 2 * math.pi / loop.period
    ends = [_steady(corrector, state, loop.z[-1] + move + side * reach) for side in (-1, 1)]
    for event in Segment(*ends).events(stability=True):
        found = event.bifurcation
        if abs(found.frequency - frequency) < _SAME_RHYTHM * frequency:
            return _classed(found, -move * _slope(ends[0], ends[1], frequency))
    raise ConvergenceError("the orbit shrinks, but into no Hopf point")


def _classed(hopf: Bifurcation, growth: float) -> Bifurcation:
    """``growth`` is positive if the steady state's oscillation grows where the orbits are."""
    criticality = "supercritical" if growth > 0 else "subcritical"
    return replace(hopf, period=2 * math.pi / hopf.frequency, criticality=criticality)


def _steady(corrector: Corrector, state: State, coordinate: float) -> Point:
    z = corrector.pack(state, coordinate)
    return corrector.correct(z, np.append(np.zeros(z.size - 1), 1.0), same_parameter=True)


def _oscillation(point: Point, frequency: float) -> tuple[Eigenpair, list[Eigenpair]]:
    """The eigenpair that is nearest to this ``frequency``, and all that were found."""
    pairs = rightmost(point.mapping, point.heard, 4, 1e-7)
    if symmetry.is_flat(point.mapping.model, point.corrector.space, point.heard):
        pairs = [pair for pair in pairs if pair.parity != "odd"]  # they are the even ones, turned
    pair = min(pairs, key=lambda each: abs(each.value - 1j * frequency), default=None)
    if pair is None or abs(pair.value.imag - frequency) > _SAME_RHYTHM * frequency:
        raise ConvergenceError(
            f"the steady state has no oscillation of frequency {frequency:.4g} here; give the "
            "model of the Hopf point, and meshes like those that it was found on"
        )
    return pair, pairs


def _slope(first: Point, second: Point, frequency: float) -> float:
    """That of the oscillation's growth rate, against the parameter's coordinate."""
    one, other = (_oscillation(point, frequency)[0].value.real for point in (first, second))
    return float((other - one) / (second.z[-1] - first.z[-1]))
