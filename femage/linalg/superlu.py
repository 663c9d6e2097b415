"""General sparse LU, for any structure."""

from scipy.sparse.linalg import splu

from femage.errors import ConvergenceError
from femage.linalg.system import Solve, System


def superlu(system: System) -> Solve:
    """Factorise the whole matrix with SciPy's SuperLU."""
    try:
        factors = splu(system.matrix().tocsc())
    except RuntimeError as error:
        raise ConvergenceError(f"the linear system cannot be solved: {error}") from None
    return lambda rhs: factors.solve(rhs.T.ravel()).reshape(system.ages, -1).T.copy()
