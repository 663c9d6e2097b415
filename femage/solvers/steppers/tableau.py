"""The additive Runge-Kutta pairs ARK3(2)4L[2]SA and ARK4(3)6L[2]SA.

From Kennedy and Carpenter, Applied Numerical Mathematics 44 (2003), 139-181. The two halves of a
pair share their weights and times, so it also serves as a partitioned method for u' = f(u, u).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femage.polynomials.arrays import Array


@dataclass(frozen=True)
class Tableau:
    """A pair whose first stage is explicit and whose implicit half is stiffly accurate.

    Attributes:
        explicit: The explicit half, from its second row on.
        implicit: Likewise the implicit half, below its diagonal.
        diagonal: The diagonal entry of each of those rows.
        embedded: The weights of the method of one order less.
        stability_limit: The largest Δt times the ageing rate bound at which the pair is stable
            for upwind spectra together with any opinion eigenvalue within 80° of the real axis.
    """

    explicit: list[list[float]]
    implicit: list[list[float]]
    diagonal: float
    embedded: list[float]
    stability_limit: float

    @cached_property
    def stages(self) -> list[tuple[float, Array]]:
        """For each implicit stage, its time and the two rows."""
        rows = zip(self.explicit, self.implicit, strict=True)
        return [(sum(explicit), np.array([explicit, implicit])) for explicit, implicit in rows]

    @cached_property
    def ending(self) -> Array:
        """The weights of the step, and those of its error."""
        weights = np.array([*self.implicit[-1], self.diagonal])
        return np.array([weights, weights - self.embedded])


_GAMMA = 1767732205903 / 4055673282236

# fmt: off
TABLEAUX = {
    3: Tableau(
        explicit=[
            [2 * _GAMMA],
            [5535828885825 / 10492691773637, 788022342437 / 10882634858940],
            [6485989280629 / 16251701735622, -4246266847089 / 9704473918619,
             10755448449292 / 10357097424841],
        ],
        implicit=[
            [_GAMMA],
            [2746238789719 / 10658868560708, -640167445237 / 6845629431997],
            [1471266399579 / 7840856788654, -4482444167858 / 7529755066697,
             11266239266428 / 11593286722821],
        ],
        diagonal=_GAMMA,
        embedded=[2756255671327 / 12835298489170, -10771552573575 / 22201958757719,
                  9247589265047 / 10645013368117, 2193209047091 / 5459859503100],
        stability_limit=3.6,
    ),
    4: Tableau(
        explicit=[
            [1 / 2],
            [13861 / 62500, 6889 / 62500],
            [-116923316275 / 2393684061468, -2731218467317 / 15368042101831,
             9408046702089 / 11113171139209],
            [-451086348788 / 2902428689909, -2682348792572 / 7519795681897,
             12662868775082 / 11960479115383, 3355817975965 / 11060851509271],
            [647845179188 / 3216320057751, 73281519250 / 8382639484533,
             552539513391 / 3454668386233, 3354512671639 / 8306763924573, 4040 / 17871],
        ],
        implicit=[
            [1 / 4],
            [8611 / 62500, -1743 / 31250],
            [5012029 / 34652500, -654441 / 2922500, 174375 / 388108],
            [15267082809 / 155376265600, -71443401 / 120774400, 730878875 / 902184768,
             2285395 / 8070912],
            [82889 / 524892, 0, 15625 / 83664, 69875 / 102672, -2260 / 8211],
        ],
        diagonal=1 / 4,
        embedded=[4586570599 / 29645900160, 0, 178811875 / 945068544, 814220225 / 1159782912,
                  -3700637 / 11593932, 61727 / 225920],
        stability_limit=2.8,
    ),
}
# fmt: on
