"""A survey of ages and opinions, and the densities that it gives."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from femage import checks
from femage.errors import InputError
from femage.model.tables import Bands, BandTable, account_of_rows
from femage.polynomials.arrays import Array, finite_array, increasing

_MOST_BINS = 1000


@dataclass(frozen=True, eq=False)
class Survey:
    """Respondents with an age, an opinion and a weight each.

    Attributes:
        ages: Each respondent's age, within ``age_range``.
        opinions: Each respondent's opinion, within ``opinion_range``.
        weights: Positive weights, on any scale.
        age_range: The model's range of ages.
        opinion_range: The model's range of opinions.
        category_edges: On an ordinal scale, the edges of the intervals of opinion that the
            answers stand for, from one end of the range to the other. Else None.
        left_out: How many rows of the file were not used, by the first reason that applied.
        remarks: What else the report says of the file.
        times: For a repeated survey, the model's time t at which each respondent was asked.
        origin: What the survey's own calendar shows at t = 0, such as the year of its first wave.
    """

    ages: Array
    opinions: Array
    weights: Array
    age_range: tuple[float, float]
    opinion_range: tuple[float, float]
    category_edges: Array | None = None
    left_out: Mapping[str, int] = field(default_factory=dict)
    remarks: tuple[str, ...] = ()
    times: Array | None = None
    origin: float = 0.0

    def __post_init__(self) -> None:
        for name in ("ages", "opinions", "weights", *["times"] * (self.times is not None)):
            values = finite_array(name, getattr(self, name))
            object.__setattr__(self, name, values)
            if values.ndim != 1 or not 0 < values.size == self.ages.size:
                raise InputError(f"{name} has shape {values.shape}; give one for each respondent")
        object.__setattr__(self, "origin", checks.finite("origin", self.origin))
        if self.times is not None and self.times.min() < 0:
            raise InputError(f"times holds {self.times.min():g}; give times from t = 0 on")
        if self.weights.min() <= 0:
            raise InputError(f"weights holds {self.weights.min():g}; give weights above zero")
        for name, values in (("age_range", self.ages), ("opinion_range", self.opinions)):
            low, high = checks.interval(name, getattr(self, name))
            object.__setattr__(self, name, (low, high))
            if values.min() < low or values.max() > high:
                raise InputError(
                    f"{name} = ({low:g}, {high:g}) does not hold the respondents, who lie from "
                    f"{values.min():g} to {values.max():g}; widen it"
                )
        if self.category_edges is not None:
            edges = _spanning("category_edges", self.category_edges, self.opinion_range)
            object.__setattr__(self, "category_edges", edges)

    def __len__(self) -> int:
        return self.ages.size

    @property
    def ordinal(self) -> bool:
        """Whether each answer stands for an interval of opinions."""
        return self.category_edges is not None

    def report(self) -> str:
        """One line on how many rows were used, and how many were left out and why."""
        waves = self.waves
        asked = [f"{waves.size} waves, {waves[0]:g} to {waves[-1]:g}"] if waves.size > 1 else []
        return account_of_rows(len(self), self.left_out, (*asked, *self.remarks))

    @property
    def waves(self) -> Array:
        """The dates of the waves on the survey's own calendar, which are ``origin`` + t."""
        return np.empty(0) if self.times is None else self.origin + np.unique(self.times)

    def between(self, first: float | None = None, last: float | None = None) -> "Survey":
        """Those who were asked from the date ``first`` to the date ``last``. Their t is kept."""
        if self.times is None:
            raise InputError('the survey has no waves; read it with time="year", or give times')
        low = -np.inf if first is None else checks.finite("first", first)
        high = np.inf if last is None else checks.finite("last", last)
        dates = self.origin + self.times
        if not (kept := (dates >= low) & (dates <= high)).any():
            raise InputError(
                f"no wave lies from {low:g} to {high:g}; give dates among those of the waves, "
                f"{dates.min():g} to {dates.max():g}"
            )
        people = ("ages", "opinions", "weights", "times")
        others = {"in other waves": int((~kept).sum())}
        return replace(
            self,
            left_out=dict(Counter(self.left_out) + Counter(others)),
            **{name: getattr(self, name)[kept] for name in people},
        )

    def newborn(self, up_to: float | None = None, bins: int | ArrayLike | None = None) -> Bands:
        """μ(x): the weighted histogram of the youngest respondents, with mass 1.

        Args:
            up_to: The highest age that counts. Default: that of the youngest tenth.
            bins: The number of bins of opinion, or their edges. Default: the categories of an
                ordinal scale, else 10.
        """
        limit = np.quantile(self.ages, 0.1) if up_to is None else checks.finite("up_to", up_to)
        young = self.ages <= limit
        if not young.any():
            raise InputError(
                f"up_to = {limit:g} is below every age; give {self.ages.min():g} or more"
            )
        edges = self.opinion_edges(bins)
        density = np.histogram(
            self.opinions[young], edges, weights=self.weights[young], density=True
        )
        return Bands(edges, density[0])

    def initial(self, bands: int | ArrayLike = 6, bins: int | ArrayLike | None = None) -> BandTable:
        """ρ0(a, x): the weighted histogram of ages and opinions in the first wave, with mass 1.

        Args:
            bands: The edges of the age bands, or how many to make with about as many
                respondents in each.
            bins: As in :meth:`newborn`.
        """
        if self.waves.size > 1:
            return self.between(last=self.waves[0]).initial(bands, bins)
        rows, columns = self.age_edges(bands), self.opinion_edges(bins)
        density = np.histogram2d(
            self.ages, self.opinions, (rows, columns), weights=self.weights, density=True
        )[0]
        return BandTable(rows, density, columns)

    def age_edges(self, bands: int | ArrayLike = 6) -> Array:
        """The edges of ``bands`` as for :meth:`initial`, none of which may be empty."""
        if isinstance(bands, Integral):
            shares = np.linspace(0, 1, checks.whole("bands", bands, most=_MOST_BINS) + 1)[:-1]
            starts = np.unique(np.quantile(self.ages, shares, method="lower"))[1:]
            bands = np.union1d(self.age_range, starts)
        edges = _spanning("bands", bands, self.age_range)
        if not (filled := np.histogram(self.ages, edges)[0] > 0).all():
            raise InputError(
                f"bands: no respondent is in the band from age {edges[filled.argmin()]:g}; join it "
                "to its neighbour"
            )
        return edges

    def opinion_edges(self, bins: int | ArrayLike | None = None) -> Array:
        """The edges of ``bins`` as for :meth:`newborn`."""
        if self.category_edges is not None:
            if bins is not None:
                raise InputError("bins is given but the scale is ordinal; leave bins out")
            return self.category_edges
        if bins is None or isinstance(bins, Integral):
            count = checks.whole("bins", 10 if bins is None else bins, most=_MOST_BINS)
            return np.linspace(*self.opinion_range, count + 1)
        return _spanning("bins", bins, self.opinion_range)


def _spanning(name: str, given: object, span: tuple[float, float]) -> Array:
    edges = increasing(name, given)
    if (edges[0], edges[-1]) != span:
        raise InputError(
            f"{name} runs from {edges[0]:g} to {edges[-1]:g}; give edges from {span[0]:g} to "
            f"{span[1]:g}"
        )
    return edges
