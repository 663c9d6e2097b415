"""The symmetries that a model may have: the mirror, and turning a circle of opinions."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from femage.equation.equation import has_symmetry
from femage.equation.term import SAME, Symmetry
from femage.model.model import Model
from femage.opinion.plane_space import PlaneSpace
from femage.opinion.space import OpinionSpace
from femage.opinion.spaces import Space, on_a_line
from femage.polynomials.arrays import Array, Indices
from femage.solution.distance import profiles
from femage.solution.state import State


def is_mirrored(model: Model) -> bool:
    """Whether the mirror image of a steady state is one too."""
    return has_symmetry(model, Symmetry.MIRROR)


def can_turn(model: Model) -> bool:
    """Whether a steady state stays one when it is turned round a circle."""
    return has_symmetry(model, Symmetry.TURN)


@lru_cache(maxsize=8)
def _mirrored_nodes(space: Space) -> Indices | None:
    """The node that the mirror maps each to, if it maps the mesh onto itself."""
    if isinstance(space, OpinionSpace):
        if np.abs(space.widths - space.widths[::-1]).max() >= 1e-9 * space.widths.min():
            return None
        return np.roll(np.arange(space.size)[::-1], int(space.periodic and space.continuous))
    # Each node is drawn a little into its cell, which tells apart those that cells do not share.
    points = space.points(space.unit_nodes)
    points = (0.9 * points + 0.1 * points.mean(axis=1, keepdims=True)).ravel() - space.tiling.centre
    pairs = np.column_stack([points.real, points.imag])
    gaps, partners = KDTree(pairs).query(-pairs)
    if gaps.max() >= 1e-9 * space.widths.min():
        return None
    nodes = np.empty(space.size, int)
    nodes[space.dofs.ravel()] = space.dofs.ravel()[partners]
    return nodes


def has_mirrored_mesh(space: Space) -> bool:
    """Whether the mirror maps nodes to nodes."""
    return _mirrored_nodes(space) is not None


def mirror(space: Space, values: Array) -> Array:
    """The mirror image of nodal ``values``, with every opinion reversed about its middle."""
    if (nodes := _mirrored_nodes(space)) is not None:
        return values[nodes]
    twice_centre = 2 * space.tiling.centre if isinstance(space, PlaneSpace) else sum(space.span)
    return space.sampling(twice_centre - space.nodes) @ values


def even_part(space: Space, values: Array) -> Array:
    """The mean of ``values`` and their mirror image."""
    return (values + mirror(space, values)) / 2


def parity_basis(space: Space, sign: int) -> sparse.csr_array:
    """Orthonormal columns for the values that a mirrored mesh multiplies by ``sign``; 0 for all."""
    identity, partners = sparse.eye_array(space.size, format="csr"), _mirrored_nodes(space)
    if not sign:
        return identity
    assert partners is not None
    steps = partners - np.arange(space.size)
    kept = np.flatnonzero(steps >= 0 if sign > 0 else steps > 0)
    lengths = sparse.diags_array(np.where(steps[kept], np.sqrt(0.5), 0.5))
    return sparse.csr_array((identity[kept] + sign * identity[partners[kept]]).T @ lengths)


def mirror_image(state: State) -> State:
    """``state`` with the opinions reversed, on the reversed mesh."""
    space, values = state.opinion_space, state.coefficients
    if has_mirrored_mesh(space):
        values = mirror(space, values)
    elif isinstance(space, PlaneSpace):
        space = space.on(space.tiling.mirrored())
    else:
        values = np.roll(values[::-1], int(space.periodic and space.continuous), axis=0)
        space = space.on(sum(space.span) - space.edges[::-1])
    return State(space, state.age_space, values, state.time)


def splits_by_parity(space: Space, values: Array) -> bool:
    """Whether ``values`` and their mesh are symmetric, so that even and odd changes do not mix."""
    mirrored = has_mirrored_mesh(space)
    return mirrored and relative_size(space, values - mirror(space, values), values) < SAME


def relative_size(space: Space, part: Array, whole: Array) -> float:
    """The L1 norm of ``part`` over that of ``whole``."""
    return float((space.lumps @ np.abs(part)).sum() / (space.lumps @ np.abs(whole)).sum())


def unevenness(space: Space, values: Array) -> Array:
    """``values`` less their mean over opinions."""
    return values - space.weights @ values / space.volume


def is_flat(model: Model, space: Space, values: Array) -> bool:
    """Whether ``values`` are the flat state of a circle that can turn."""
    return can_turn(model) and relative_size(space, unevenness(space, values), values) < SAME


def turning(model: Model, space: Space, values: Array) -> Array | None:
    """The directions in which turning ``values`` gives other steady states; None if there are none.

    They are the slopes along each opinion, made orthonormal, and stacked along a first axis.
    """
    if not can_turn(model) or is_flat(model, space, values):
        return None
    axes: list[Any] = [1, 1j][: model.dimension]
    root = np.sqrt(space.lumps)[:, None]
    slopes = np.array([root * (space.sampling(space.nodes, axis) @ values) for axis in axes])
    _, sizes, directions = np.linalg.svd(slopes.reshape(len(axes), -1), full_matrices=False)
    # Stripes do not change when they are moved along themselves.
    return directions.reshape(slopes.shape)[sizes > 0.01 * sizes[0]] / root


def turned_onto(state: State, target: State) -> State:
    """``state`` turned round its circle to where it fits ``target`` best."""
    space = on_a_line(state.opinion_space)
    samples, finer = 4 * space.size, 256  # padding the spectrum finds the angle between samples
    x = np.linspace(*space.span, samples, endpoint=False)
    moving, fixed = (np.fft.rfft(profiles(each, x)) for each in (state, target))
    fit = np.fft.irfft((moving * fixed.conj()).sum(axis=0), samples * finer)
    values = space.sampling(space.nodes + space.length * fit.argmax() / fit.size)
    return State(space, state.age_space, values @ state.coefficients, state.time)
