"""The result of a fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from femage.model.model import Model
from femage.model.pieces import Heights
from femage.model.survey import Survey
from femage.polynomials.arrays import Array
from femage.solution.result import Result
from femage.solution.state import State
from femage.solvers.numerics import Numerics
from femage.solvers.trajectory import Trajectory

INTERVALS_COVER = "for the sampling error of independent respondents, if the model is true"
REJECTED = 0.01


@dataclass(frozen=True, eq=False)
class Estimate:
    """One fitted parameter.

    Attributes:
        value: Where the likelihood is highest.
        low: The lower end of its interval; None where the data set none in the range searched.
        high: Likewise the upper end.
        searched: That range.
        profile: Two rows: values, and how far the profile log-likelihood lies below its top.
            The heights of a ready-made function have none, and a normal interval.
        design_effect: The factor by which the weights raise its variance beyond what the
            effective size accounts for. The profile must drop that much further.
    """

    value: float
    low: float | None
    high: float | None
    searched: tuple[float, float]
    profile: Array = field(repr=False)
    design_effect: float = 1.0

    def __str__(self) -> str:
        low, high = ("open" if end is None else _rounded(end) for end in (self.low, self.high))
        return f"{_rounded(self.value)} ({low} to {high})"


def _rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}"


@dataclass(frozen=True)
class Score:
    """A log-likelihood of opinion given age, and how many ``parameters`` were fitted for it.

    ``penalty`` is what they gain by chance alone: their number, if the weights are equal.
    """

    log_likelihood: float
    parameters: int
    penalty: float | None = None

    @property
    def aic(self) -> float:
        """Akaike's criterion. Lower is better."""
        penalty = self.parameters if self.penalty is None else self.penalty
        return 2 * (penalty - self.log_likelihood)

    def __str__(self) -> str:
        count = f"{self.parameters} parameters"
        if self.penalty is not None and abs(self.penalty - self.parameters) > 0.5:
            count += f" (worth {self.penalty:.1f})"
        return f"log-likelihood {self.log_likelihood:.2f}, {count}, AIC {self.aic:.1f}"


@dataclass(frozen=True, eq=False)
class Comparison:
    """The survey and the fitted model, counted in bins of age (rows) and opinion (columns).

    The tables of a repeated survey have a first axis of waves.

    Attributes:
        age_edges: The edges of the age bands.
        opinion_edges: The edges of the categories, or of ten bins.
        observed: The respondents' weights, which add up to the effective sample size.
        expected: What the model expects of respondents with the same ages.
        deviance: G², twice the log-likelihood ratio of the two tables.
        degrees_of_freedom: Of ``chi_square``, less the fitted parameters.
        p_value: The chance of so large a misfit under the model; None without degrees of freedom.
        chi_square: The misfit: Pearson's χ², with sparse bins joined and the weights allowed for.
        typical_weights: The variance of each observed count, over that of unweighted people.
    """

    age_edges: Array
    opinion_edges: Array
    observed: Array
    expected: Array
    deviance: float
    degrees_of_freedom: int
    p_value: float | None
    chi_square: float | None = None
    typical_weights: Array | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """A steady state or a run, fitted to a survey. Print it for a report.

    An estimate has its ``value``, the interval from ``low`` to ``high``, and its ``design_effect``,
    which is the ratio of the sandwich variance to the one that the likelihood implies. A score has
    its ``log_likelihood``, the number of ``parameters`` and the ``aic``, of which a lower one is
    better. ``comparison`` has the misfit ``chi_square`` and its ``p_value``.

    If ``newborn`` comes from the same survey, its bins count as parameters in AIC and χ². The
    intervals and the p-value leave out their error, and a note says so.

    Attributes:
        model: The model with the fitted values.
        numerics: The meshes.
        state: The steady state, or the run at the last wave.
        survey: The data, less a first wave that served as ρ0.
        effective_size: The number of unweighted respondents that the survey is worth.
        estimates: Each fitted parameter, by name.
        confidence: The level of the intervals.
        score: Of the fitted model.
        pooled_score: Of the fitted model's opinions pooled over the respondents' ages.
        age_free_score: Of the best histogram of opinions that is the same at every age.
        comparison: Model against data by age band.
        notes: What to know before using the estimates, the gravest first.
        warnings: What looked under-resolved.
        seconds: The time that the fit took.
        run: For a repeated survey, the fitted run.
        covariance: That of the ``estimates``, in their order.
        penalties: For each group of heights, the weights of Σ height² and of ∫ slope².
    """

    model: Model
    numerics: Numerics
    state: State
    survey: Survey
    effective_size: float
    estimates: Mapping[str, Estimate]
    confidence: float
    score: Score
    pooled_score: Score
    age_free_score: Score
    comparison: Comparison
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    seconds: float = 0.0
    run: Trajectory | None = None
    covariance: Array | None = None
    penalties: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    @property
    def verdict(self) -> str:
        """``"rejected"`` by the misfit at the 1% level, ``"not rejected"``, or ``"untested"``."""
        if (chance := self.comparison.p_value) is None:
            return "untested"
        return "rejected" if chance < REJECTED else "not rejected"

    @property
    def heights(self) -> list[Heights]:
        """The groups of heights of ready-made functions that were fitted."""
        groups = (each for piece in self.model.parts.pieces.values() for each in piece.heights)
        return [each for each in groups if not self.estimates.keys().isdisjoint(each.names)]

    @property
    def plain_estimates(self) -> dict[str, Estimate]:
        """The ``estimates`` less those heights."""
        heights = {name for each in self.heights for name in each.names}
        return {name: one for name, one in self.estimates.items() if name not in heights}

    @property
    def preferred(self) -> str:
        """Whether AIC prefers the model or no age dependence by more than 2, or neither."""
        gain = self.age_free_score.aic - self.score.aic
        return "the model" if gain > 2 else "no age dependence" if gain < -2 else "neither"

    def __repr__(self) -> str:
        return aligned(self.report())

    def report(self) -> list[tuple[str, object]]:
        """The rows that it prints: the verdict, the estimates, the scores, and the notes."""
        table = self.comparison
        chance = "" if table.p_value is None else f", p = {table.p_value:.2g}"
        name, misfit = (
            ("G²", table.deviance) if table.chi_square is None else ("χ²", table.chi_square)
        )
        tested = f"{name} = {misfit:.1f} on {table.degrees_of_freedom} d.f.{chance}"
        return [
            ("verdict", f"the model is {self.verdict} ({tested}); AIC prefers {self.preferred}"),
            *self.plain_estimates.items(),
            *((each.name, self._range_of(each)) for each in self.heights),
            ("intervals", f"{100 * self.confidence:g}%, {INTERVALS_COVER}"),
            ("survey", f"{self.survey.report()}; effective size {self.effective_size:.0f}"),
            ("model", self.score),
            ("its ages pooled", self.pooled_score),
            ("no age dependence", self.age_free_score),
            *(("note", note) for note in self.notes),
        ]

    def _range_of(self, heights: Heights) -> str:
        own = [self.estimates[name] for name in heights.names if name in self.estimates]
        if len(own) == 1:
            return str(own[0])
        values = [one.value for one in own]
        clear = sum((one.low or 0) > 0 or (one.high or 0) < 0 for one in own)
        return (
            f"{len(own)} heights from {_rounded(min(values))} to {_rounded(max(values))}, "
            f"{clear} of them clear of zero"
        )


def aligned(rows: Sequence[tuple[str, object]]) -> str:
    """A report as text."""
    width = max(len(label) for label, _ in rows) + 2
    return "\n".join(f"{label:<{width}}{text}" for label, text in rows)
