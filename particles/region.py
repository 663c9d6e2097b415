"""Two opinions in a meshed region of any shape, whose walls reflect like mirrors."""

import math

import numpy as np
from numpy.random import Generator

from particles.arrays import Array, Indices, Span
from particles.compiler import compiled
from particles.geometry import Triangulation

MAX_REFLECTIONS = 100_000
# `diffuse` takes from 8² to 64² steps, each about this share of the region's size.
SUBSTEP = 0.02

# The walls by horizontal strip: their rows, where each strip's rows start, the lowest y, strips
# per unit of y, and a margin well above rounding. A row is (x0, y0, x1, y1, inward normal).
Walls = tuple[Array, Indices, float, float, float]


class Region:
    """The inside of ``mesh``, which lies within ``spans``."""

    def __init__(self, spans: list[Span], mesh: Triangulation) -> None:
        self.spans, self._mesh = spans, mesh
        self._walls = _by_strip(mesh.walls(), spans)
        self._cumulative_area = np.cumsum(mesh.areas)

    def contains(self, x: Array, y: Array) -> np.ndarray:
        """Which points are inside, and clear of the walls by more than rounding."""
        inside = np.empty(x.size, dtype=bool)
        _contains(x.flatten(), y.flatten(), self._walls, inside)
        return inside.reshape(x.shape)

    def scatter(self, rng: Generator, count: int) -> Array:
        """Uniform points, of shape (2, count)."""
        area, (u, v) = self._cumulative_area, rng.random((2, count))
        chosen = self._mesh.triangles[np.searchsorted(area, (1 - rng.random(count)) * area[-1])]
        first, second, third = (self._mesh.vertices[corner].T for corner in chosen.T)
        return first + np.sqrt(u) * (second - first + v * (third - second))

    def move(self, x: Array, drift: Array, dt: float, normals: Array, spread: float) -> bool:
        """Add ``dt * drift + spread * normals`` to ``x``, and stay inside. False on overflow."""
        return _move(x, drift, dt, normals, spread, self._walls)

    def diffuse(self, rng: Generator, x: Array, spread: float) -> bool:
        """Add reflected Brownian motion of s.d. ``spread`` to ``x``. False on overflow."""
        # One long step moves in straight lines, but Brownian motion also goes round corners.
        size = math.sqrt(self._cumulative_area[-1])
        steps = math.ceil(min(max(spread / size / SUBSTEP, 8), 64) ** 2)
        still, each = np.zeros_like(x), spread / math.sqrt(steps)
        return all(
            self.move(x, still, 0.0, rng.standard_normal(x.shape), each) for _ in range(steps)
        )


def _by_strip(ends: Array, spans: list[Span]) -> Walls:
    along = ends[:, 1] - ends[:, 0]
    inward = along[:, ::-1] * [-1, 1] / np.hypot(*along.T)[:, None]
    rows = np.hstack([ends.reshape(-1, 4), inward])
    (bottom, top), margin = spans[1], 1e-13 * float(np.abs(spans).max())
    # A strip is as high as the average wall, so a wall is listed about twice.
    scale = float(1 / np.abs(along[:, 1]).mean())
    reached = np.sort(ends[:, :, 1]) + np.array([-margin, margin])
    strips = int((top - bottom) * scale) + 1
    first, last = np.clip(((reached - bottom) * scale).astype(int), 0, strips - 1).T
    strip = np.concatenate(
        [np.arange(low, high + 1) for low, high in zip(first, last, strict=True)]
    )
    order = np.argsort(strip, kind="stable")
    starts = np.searchsorted(strip[order], np.arange(strips + 1))
    return np.repeat(rows, last - first + 1, axis=0)[order], starts, bottom, scale, margin


@compiled
def _strip(y: float, bottom: float, scale: float, strips: int) -> int:
    return int(min(max((y - bottom) * scale, 0.0), strips - 1.0))


@compiled
def _contains(x: Array, y: Array, walls: Walls, out: np.ndarray) -> None:
    rows, starts, bottom, scale, margin = walls
    for i in range(x.size):
        strip = _strip(y[i], bottom, scale, starts.size - 1)
        inside = False
        for k in range(starts[strip], starts[strip + 1]):
            x0, y0, x1, y1 = rows[k, 0], rows[k, 1], rows[k, 2], rows[k, 3]
            depth = (x[i] - x0) * rows[k, 4] + (y[i] - y0) * rows[k, 5]
            if abs(depth) < margin and (x[i] - x0) * (x[i] - x1) + (y[i] - y0) * (y[i] - y1) <= 0:
                inside = False
                break
            # From inside, a ray to the right crosses an odd number of walls.
            if (y0 <= y[i]) != (y1 <= y[i]) and (depth > 0) == (y1 > y0):
                inside = not inside
        out[i] = inside


@compiled
def _move(x: Array, drift: Array, dt: float, normals: Array, spread: float, walls: Walls) -> bool:
    """Follow each step from p to q, and mirror q in the first wall on the way while one is met."""
    rows, starts, bottom, scale, margin = walls
    slack = margin / 16
    for i in range(len(x)):
        px, py = x[i, 0], x[i, 1]
        qx = px + dt * drift[i, 0] + spread * normals[i, 0]
        qy = py + dt * drift[i, 1] + spread * normals[i, 1]
        for _ in range(MAX_REFLECTIONS):
            dx, dy = qx - px, qy - py
            if not math.isfinite(dx * dx + dy * dy):
                return False
            lowest = _strip(min(py, qy), bottom, scale, starts.size - 1)
            highest = _strip(max(py, qy), bottom, scale, starts.size - 1)
            wall, earliest, before, after = -1, np.inf, 0.0, 0.0
            for k in range(starts[lowest], starts[highest + 1]):
                end = (qx - rows[k, 0]) * rows[k, 4] + (qy - rows[k, 1]) * rows[k, 5]
                if end >= 0:
                    continue
                start = (px - rows[k, 0]) * rows[k, 4] + (py - rows[k, 1]) * rows[k, 5]
                if start < -slack or start <= end:
                    continue
                # The wall's ends lie on either side of the path. The slack seals the corners.
                right = dx * (rows[k, 1] - py) - dy * (rows[k, 0] - px)
                left = dx * (rows[k, 3] - py) - dy * (rows[k, 2] - px)
                met = max(right, -left) <= slack * (abs(dx) + abs(dy))
                if met and start / (start - end) < earliest:
                    wall, earliest, before, after = k, start / (start - end), start, end
            if wall < 0:
                break
            # Stopping just short of the wall keeps p on this side of a hole of any thinness.
            share = max(before - margin, 0.0) / (before - after)
            px, py = px + share * dx, py + share * dy
            # An overshoot too small to show in the coordinates would be mirrored for ever.
            back = max(-2 * after, slack)
            qx, qy = qx + back * rows[wall, 4], qy + back * rows[wall, 5]
        else:
            return False
        x[i, 0], x[i, 1] = qx, qy
    return True
