"""The symmetries that a model may have: the mirror, and turning a circle of opinions."""

import numpy as np

from femage.equation.equation import has_symmetry
from femage.equation.term import SAME, Symmetry
from femage.model.model import Model
from femage.opinion.space import OpinionSpace
from femage.polynomials.arrays import Array
from femage.solution.distance import profiles
from femage.solution.state import State


def is_mirrored(model: Model) -> bool:
    """Whether the mirror image of a steady state is one too."""
    return has_symmetry(model, Symmetry.MIRROR)


def can_turn(model: Model) -> bool:
    """Whether a steady state stays one when it is turned round a circle."""
    return has_symmetry(model, Symmetry.TURN)


def has_mirrored_mesh(space: OpinionSpace) -> bool:
    """Whether the mirror maps nodes to nodes."""
    return bool(np.abs(space.widths - space.widths[::-1]).max() < 1e-9 * space.widths.min())


def mirror(space: OpinionSpace, values: Array) -> Array:
    """The mirror image of nodal ``values`` about the middle of the range."""
    if has_mirrored_mesh(space):
        return _reversed(space, values)
    return space.sampling(sum(space.span) - space.nodes) @ values


def _reversed(space: OpinionSpace, values: Array) -> Array:
    return np.roll(values[::-1], int(space.periodic and space.continuous), axis=0)


def mirror_image(state: State) -> State:
    """``state`` with x reversed, on the reversed mesh."""
    space = state.opinion_space
    values = _reversed(space, state.coefficients)
    if not has_mirrored_mesh(space):
        space = space.on(sum(space.span) - space.edges[::-1])
    return State(space, state.age_space, values, state.time)


def splits_by_parity(space: OpinionSpace, values: Array) -> bool:
    """Whether ``values`` and their mesh are symmetric, so that even and odd changes do not mix."""
    odd = relative_size(space, values - mirror(space, values), values)
    return odd < SAME and has_mirrored_mesh(space)


def relative_size(space: OpinionSpace, part: Array, whole: Array) -> float:
    """The L1 norm of ``part`` over that of ``whole``."""
    return float((space.weights @ np.abs(part)).sum() / (space.weights @ np.abs(whole)).sum())


def unevenness(space: OpinionSpace, values: Array) -> Array:
    """``values`` less their mean over opinions."""
    return values - space.weights @ values / space.length


def is_flat(model: Model, space: OpinionSpace, values: Array) -> bool:
    """Whether ``values`` are the flat state of a circle that can turn."""
    return can_turn(model) and relative_size(space, unevenness(space, values), values) < SAME


def turning(model: Model, space: OpinionSpace, values: Array) -> Array | None:
    """∂x of ``values``, where turning them gives other steady states; else None."""
    if not can_turn(model) or is_flat(model, space, values):
        return None
    return space.sampling(space.nodes, derivative=1) @ values


def turned_onto(state: State, target: State) -> State:
    """``state`` turned round its circle to where it fits ``target`` best."""
    space = state.opinion_space
    samples, finer = 4 * space.size, 256  # padding the spectrum finds the angle between samples
    x = np.linspace(*space.span, samples, endpoint=False)
    moving, fixed = (np.fft.rfft(profiles(each, x)) for each in (state, target))
    fit = np.fft.irfft((moving * fixed.conj()).sum(axis=0), samples * finer)
    values = space.sampling(space.nodes + space.length * fit.argmax() / fit.size)
    return State(space, state.age_space, values @ state.coefficients, state.time)
