"""The result of a comparison between particles and the PDE."""

from dataclasses import dataclass

from femage.model.model import Model
from femage.polynomials.arrays import Array, Indices
from femage.solution.result import Result
from femage.solution.state import State
from femage.solvers.numerics import Numerics


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Result):
    """Particle ensembles against the PDE at one time. Print it for a report.

    A *group* is everyone (index 0) or one age band (from 1). Distances are Wasserstein-1, between
    distributions of opinion, and margins are half the width of a 95% confidence interval. In two
    opinions a distance is the mean over the projections onto eight directions, x and y first.

    Attributes:
        model: What the PDE solved.
        particle_model: What the particles followed, if that was another model; else None.
        numerics: How the PDE was solved.
        state: The PDE's solution at the time of the comparison.
        n: The numbers of particles, increasing.
        members: The number of runs for each.
        dt: The particles' time step.
        seed: The seed. Run k at ``n[i]`` is its stream ``member = i * members + k``.
        age_edges: The edges of the age bands.
        distances: The mean distance of a run from the PDE, with axes (n, group).
        distance_margins: Their margins.
        rates: For each group, the fitted p in distance ∝ N^p.
        rate_margins: Their margins.
        offsets: For each group, the distance from the PDE of all runs at the largest N together.
        sampling_errors: For each group, the mean distance of one such run from the mean of all.
        pde_errors: For each group, the estimated error of the PDE's solution, in this distance.
        opinion_edges: The edges of the bins of ``histograms``; in two opinions, by direction.
        histograms: The particles of all runs at the largest N, with axes (age band, bin), or
            in two opinions (age band, direction, bin).
        verdict: ``"agree"``, ``"disagree"`` or ``"undecided"``.
        reason: Why, and what to do about it.
        warnings: What looked under-resolved in the PDE, or unstable in the particles' steps.
        seconds: The time that the comparison took.
    """

    model: Model
    particle_model: Model | None
    numerics: Numerics
    state: State
    n: Indices
    members: int
    dt: float
    seed: int
    age_edges: Array
    distances: Array
    distance_margins: Array
    rates: Array
    rate_margins: Array
    offsets: Array
    sampling_errors: Array
    pde_errors: Array
    opinion_edges: Array
    histograms: Array
    verdict: str
    reason: str
    warnings: tuple[str, ...] = ()
    seconds: float = 0.0

    @property
    def passed(self) -> bool:
        """Whether the verdict is ``"agree"``."""
        return self.verdict == "agree"

    @property
    def groups(self) -> list[str]:
        """The groups' names."""
        return group_names(self.age_edges)

    @property
    def distance_name(self) -> str:
        """What is measured."""
        return "Sliced " * (self.model.dimension == 2) + "Wasserstein distance"

    def __repr__(self) -> str:
        rows = [["N", *self.groups]]
        for size, *both in zip(self.n, self.distances, self.distance_margins, strict=True):
            rows.append([f"{size:,}", *map("{:.2e} ± {:.1e}".format, *both)])
        rows.append(["rate", *map("{:.2f} ± {:.2f}".format, self.rates, self.rate_margins)])
        rows.append(["offset", *map("{:.2e}".format, self.offsets)])
        rows.append(["sampling error", *map("{:.2e}".format, self.sampling_errors)])
        rows.append(["PDE error", *map("{:.2e}".format, self.pde_errors)])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join(
            [
                f"{self.distance_name} from the PDE at t = {self.state.time:g}, with 95% intervals "
                f"({self.members} runs for each N, dt = {self.dt:g}, seed {self.seed})",
                *("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows),
                f"{self.verdict}: {self.reason}",
            ]
        )


def group_names(age_edges: Array) -> list[str]:
    """Everyone, then each age band."""
    return ["all ages", *map("ages {:.3g} to {:.3g}".format, age_edges[:-1], age_edges[1:])]
