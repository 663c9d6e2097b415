"""Iterations towards λ = F(λ). Each yields its iterates, with their images, without end."""

from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from itertools import cycle, islice

import numpy as np

from femage.model.scales import Scales
from femage.polynomials.arrays import Array
from femage.solvers.newton import NewtonKrylov
from femage.solvers.stationary_map import StationaryMap

Iterates = Iterator[tuple[Array, Array]]

_MEMORY = 12
_PLAIN_STEPS, _CLOSE = 12, 0.05
_PATIENCE = 20
_LONGEST_STEP = 0.5
_INERTIAS = (4, 12, 36, 108, 6, 18, 54)
_THIN, _MOST_WITH_MORE_NOISE = 1 / 150, 150


def plain(mapping: StationaryMap, heard: Array) -> Iterates:
    """λ ← F(λ), as in the paper."""
    while True:
        image = mapping.apply(heard)
        yield heard, image
        heard = image


def anderson(mapping: StationaryMap, heard: Array) -> Iterates:
    """Anderson mixing: the combination of recent images whose residuals combine smallest."""
    scale = np.sqrt(mapping.opinion_space.lumps)[:, None]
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
    """Newton's method, started again with more caution whenever it stalls."""
    scale = np.abs(mapping.opinion_space.weights @ heard).max() or 1

    def length(step: Array) -> float:
        return float((mapping.opinion_space.lumps @ np.abs(step)).max() / scale)

    for inertia in cycle(_INERTIAS):
        iterates = newton_steps(NewtonKrylov(inertia, _LONGEST_STEP), length, mapping, heard)
        yield from _until_stalled(mapping, iterates, _PATIENCE + inertia)


def newton_steps(
    method: NewtonKrylov, length: Callable[[Array], float], mapping: StationaryMap, heard: Array
) -> Iterates:
    """One run of ``method``, whose steps are measured by ``length``."""
    linearise, shape = partial(FixedPoint, mapping), heard.shape
    for _, found in method.iterates(linearise, heard.ravel(), lambda z: length(z.reshape(shape))):
        yield found.heard, found.image


class FixedPoint:
    """F(λ) - λ = 0, linearised at ``z``."""

    def __init__(self, mapping: StationaryMap, z: Array) -> None:
        self.heard = z.reshape(mapping.opinion_space.size, -1)
        self.image, self._derivative = mapping.linearise(self.heard)
        self.residual = self.image.ravel() - z
        self.distance = mapping.distance(self.heard, self.image)

    def jacobian(self, step: Array) -> Array:
        # The hair keeps it regular on a circle, where a pattern can turn.
        return (1 + min(self.distance, 1e-4)) * step - self._derivative(
            step.reshape(self.heard.shape)
        ).ravel()


def automatic(mapping: StationaryMap, heard: Array) -> Iterates:
    """Plain steps into the guess's basin, then Anderson mixing; Newton's method if that stalls."""
    settled = heard
    for before, settled in islice(plain(mapping, heard), _PLAIN_STEPS):
        yield before, settled
        if mapping.distance(before, settled) < _CLOSE:
            break
    yield from _until_stalled(mapping, anderson(mapping, settled), _PATIENCE)
    model = mapping.model
    thin = Scales.of(model).cluster_width < _THIN * model.parts.extent.max()
    if thin and not callable(model.noise):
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
