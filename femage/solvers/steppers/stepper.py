"""What a time stepper has to say."""

from typing import TYPE_CHECKING, Protocol, runtime_checkable

from femage.polynomials.arrays import Array

if TYPE_CHECKING:
    from femage.solvers.dynamics import Dynamics


@runtime_checkable
class Stepper(Protocol):
    """A one-step method with an error estimate. femage chooses the step lengths."""

    @property
    def order(self) -> float:
        """The order of convergence."""

    @property
    def stability_limit(self) -> float:
        """The largest stable Δt · ``dynamics.ageing_rate_bound``; infinite for implicit ageing."""

    def step(self, dynamics: "Dynamics", t: float, u: Array, dt: float) -> tuple[Array, Array]:
        """The solution at ``t + dt``, and an estimate of this step's error. ``u`` is kept."""
