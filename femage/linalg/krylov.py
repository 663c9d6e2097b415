"""Two Krylov methods that keep all their vectors, as each vector costs a sweep in age."""

from collections.abc import Callable, Sequence

import numpy as np

from femage.errors import ConvergenceError
from femage.polynomials.arrays import Array, ComplexArray

_MOST_DIRECTIONS = 1500
_LEAST_PART = 0.1  # the image of a smaller one would hold too much of the errors of the others


class _Rows:
    """A matrix that grows by rows."""

    def __init__(self, width: int) -> None:
        self._room, self._count = np.empty((32, width)), 0

    def append(self, row: Array) -> None:
        if self._count == len(self._room):
            full, self._room = self._room, np.empty((3 * self._count, len(row)))
            self._room[: self._count] = full  # the rest takes no memory until it is written
        self._room[self._count] = row
        self._count += 1

    @property
    def matrix(self) -> Array:
        return self._room[: self._count]

    def split(self, vector: Array) -> tuple[Array, Array]:
        """The coordinates of ``vector`` along the rows, which are orthonormal, and the rest."""
        along = self.matrix @ vector
        rest = vector - along @ self.matrix
        again = self.matrix @ rest  # one pass of Gram-Schmidt loses orthogonality
        return along + again, rest - again @ self.matrix


class Preconditioner:
    """An approximate inverse that learns from solves with operators that are nearly the same.

    It keeps the latest solves, as far as they have at ``most`` so many directions together.
    """

    def __init__(self, most: int = 80) -> None:
        self._most, self._lessons = most, list[tuple[Array, Array]]()

    def learn(self, directions: Array, images: Array) -> None:
        """Take in rows of ``directions``, and their ``images``, which are orthonormal."""
        self._lessons.insert(0, (directions.copy(), images.copy()))
        while sum(len(rows) for rows, _ in self._lessons) > self._most:
            self._lessons.pop()

    def __call__(self, vector: Array) -> Array:
        solution = np.zeros_like(vector)
        for directions, images in self._lessons:
            along = images @ vector
            solution, vector = solution + along @ directions, vector - along @ images
        return solution + vector


class Recycler:
    """Solves A x = b for one b after another, by conjugate residuals on one growing subspace.

    Where A is the identity less a compact operator, later solves cost next to nothing. If A does
    not mix the ``parts`` of a vector, such as its even and odd ones, one product serves them all.
    """

    def __init__(
        self,
        operator: Callable[[Array], Array],
        size: int,
        preconditioner: Preconditioner | None = None,
        parts: Callable[[Array], Sequence[Array]] = lambda vector: [vector],
    ) -> None:
        self._operator, self._directions, self._images = operator, _Rows(size), _Rows(size)
        self._preconditioner, self._parts = preconditioner, parts

    def solve(self, rhs: Array, accuracy: float) -> Array:
        """An x whose residual is at most ``accuracy`` times ``rhs``."""
        solution, converged = self.best(rhs, accuracy, _MOST_DIRECTIONS)
        if not converged:
            raise ConvergenceError("the linearised problem cannot be solved; try finer meshes")
        return solution

    def best(self, rhs: Array, accuracy: float, most: int) -> tuple[Array, bool]:
        """The best x among at ``most`` directions, and whether it has that ``accuracy``."""
        while True:
            along, residual = self._images.split(rhs)
            converged = bool(np.linalg.norm(residual) <= accuracy * np.linalg.norm(rhs))
            if converged or len(self._images.matrix) >= most:
                break
            direction = self._preconditioner(residual) if self._preconditioner else residual
            if not self._extend(direction):
                break
        if self._preconditioner:
            self._preconditioner.learn(self._directions.matrix, self._images.matrix)
        return along @ self._directions.matrix, converged

    def _extend(self, direction: Array) -> bool:
        """Take in the parts of ``direction``, and say whether the subspace has grown."""
        count, least = len(self._images.matrix), _LEAST_PART * np.linalg.norm(direction)
        images = self._parts(self._operator(direction))
        for part, whole_image in zip(self._parts(direction), images, strict=True):
            if not np.linalg.norm(part) > least:
                continue
            known, image = self._images.split(whole_image)
            if (length := np.linalg.norm(image)) > 0:
                self._directions.append((part - known @ self._directions.matrix) / length)
                self._images.append(image / length)
        return len(self._images.matrix) > count


class Arnoldi:
    """Arnoldi's method, to which the caller hands the operator's image of ``newest``."""

    def __init__(self, start: Array) -> None:
        self._basis = _Rows(start.size)
        self._basis.append(start / np.linalg.norm(start))
        self._hessenberg = np.zeros((1, 0))

    @property
    def newest(self) -> Array:
        """The vector whose image is wanted next."""
        return self._basis.matrix[-1]

    def extend(self, image: Array, confine: Callable[[Array], Array]) -> None:
        """Take in the image. ``confine`` removes what rounding has put outside the subspace."""
        along, rest = self._basis.split(confine(image))
        rest = confine(rest)
        length = np.linalg.norm(rest)
        self._hessenberg = np.pad(self._hessenberg, (0, 1))
        self._hessenberg[:, -1] = [*along, length]
        self._basis.append(rest / (length or 1))

    def ritz(self) -> tuple[ComplexArray, ComplexArray, Array]:
        """The Ritz values, the coordinates of their vectors as rows, and their residuals."""
        values, vectors = np.linalg.eig(self._hessenberg[:-1])
        return values + 0j, vectors.T + 0j, np.abs(self._hessenberg[-1] @ vectors)

    def vector(self, coordinates: ComplexArray) -> ComplexArray:
        """The vector with these coordinates."""
        real, imag = np.array([coordinates.real, coordinates.imag]) @ self._basis.matrix[:-1]
        return real + 1j * imag
