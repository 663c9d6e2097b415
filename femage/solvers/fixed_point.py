"""Iterations towards λ = F(λ). Each yields its iterates, with their images, without end."""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import count, islice

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from femage.model.scales import Scales
from femage.polynomials.arrays import Array
from femage.solvers.stationary_map import StationaryMap

Iterates = Iterator[tuple[Array, Array]]

_MEMORY = 12
_PLAIN_STEPS, _CLOSE = 12, 0.05
_PATIENCE = 20
_LONGEST_STEP = 0.5
_THIN, _MOST_WITH_MORE_NOISE = 1 / 150, 150


def plain(mapping: StationaryMap, heard: Array) -> Iterates:
    """λ ← F(λ), as in the paper."""
    while True:
        image = mapping.apply(heard)
        yield heard, image
        heard = image


def anderson(mapping: StationaryMap, heard: Array) -> Iterates:
    """Anderson mixing: the combination of recent images whose residuals combine smallest."""
    scale = np.sqrt(mapping.opinion_space.weights)[:, None]
    images: deque[Array] = deque(maxlen=_MEMORY + 1)
    residuals: deque[Array] = deque(maxlen=_MEMORY + 1)
    while True:
        image = mapping.apply(heard)
        yield heard, image
        images.append(image.ravel())
        residuals.append((scale * (image - heard)).ravel())
        mix = np.linalg.lstsq(np.diff(residuals, axis=0).T, residuals[-1], rcond=1e-12)[0]
        heard = image - (mix @ np.diff(images, axis=0)).reshape(image.shape)


def newton(mapping: StationaryMap, heard: Array) -> Iterates:
    """Newton's method with GMRES, started again with more caution whenever it stalls."""
    for attempt in count():
        inertia = 4.0 * 3 ** (attempt % 4) * 1.1 ** (attempt // 4)
        yield from _until_stalled(mapping, _newton(mapping, heard, inertia), _PATIENCE + inertia)


def _newton(mapping: StationaryMap, heard: Array, inertia: float) -> Iterates:
    """Implicit steps of λ' = F(λ) - λ, which lengthen into Newton steps as the residual falls.

    Unlike a line search, this does not get stuck in a hollow of the residual.
    """
    while True:
        image, derivative = mapping.linearise(heard)
        yield heard, image
        distance = mapping.distance(heard, image)
        step = _solve_shifted(derivative, 1 + inertia * distance, image - heard, distance)
        heard = heard + step / max(1, mapping.distance(heard + step, heard) / _LONGEST_STEP)


def _solve_shifted(
    derivative: Callable[[Array], Array], shift: float, residual: Array, distance: float
) -> Array:
    """(shift - F') step = residual, as accurately as the present distance deserves."""
    shape, size = residual.shape, residual.size
    jacobian = LinearOperator(
        (size, size), lambda v: shift * v - derivative(v.reshape(shape)).ravel(), dtype=float
    )
    accuracy = float(np.clip(distance, 1e-6, 1e-2))
    step = gmres(jacobian, residual.ravel(), rtol=accuracy, restart=150, maxiter=1)[0]
    return step.reshape(shape)


def automatic(mapping: StationaryMap, heard: Array) -> Iterates:
    """Plain steps into the guess's basin, then Anderson mixing; Newton's method if that stalls."""
    settled = heard
    for before, settled in islice(plain(mapping, heard), _PLAIN_STEPS):
        yield before, settled
        if mapping.distance(before, settled) < _CLOSE:
            break
    yield from _until_stalled(mapping, anderson(mapping, settled), _PATIENCE)
    if Scales.of(mapping.model).cluster_width < _THIN * mapping.opinion_space.length:
        heard = _from_more_noise(mapping, heard)
    yield from newton(mapping, heard)


def _from_more_noise(mapping: StationaryMap, heard: Array) -> Array:
    """A better guess for thin clusters, which give no hint of where to go until they overlap."""
    noisier = type(mapping)(mapping.model.replace(noise=2 * mapping.model.noise))
    iterates = automatic(noisier, noisier.heard(mapping.state(heard)))
    for best, image in islice(iterates, _MOST_WITH_MORE_NOISE):
        if noisier.distance(best, image) < _CLOSE**2:
            return mapping.heard(noisier.state(best))
    return heard


def _until_stalled(mapping: StationaryMap, iterates: Iterates, patience: float) -> Iterates:
    best, idle = np.inf, 0
    for heard, image in iterates:
        yield heard, image
        distance = mapping.distance(heard, image)
        best, idle = (distance, 0) if distance < 0.7 * best else (best, idle + 1)
        if idle > patience:
            return


METHODS: dict[str, Callable[[StationaryMap, Array], Iterates]] = {
    "auto": automatic,
    "plain": plain,
    "anderson": anderson,
    "newton": newton,
}
