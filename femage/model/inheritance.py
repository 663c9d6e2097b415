"""Newborns who take after their parents."""

from dataclasses import dataclass
from typing import Any

from femage import checks
from femage.errors import InputError
from femage.model.functions import Given
from femage.model.parameters import Composite, number


@dataclass(frozen=True)
class Inheritance(Composite):
    """The newborns' opinions are (1 - h) μ + h G Q, where Q is that of the parents.

    Args:
        share: h, the share of newborns who inherit, from 0 to 1.
        spread: s, the standard deviation of the Gaussian G about the parent's opinion. It is
            reflected at the walls.
        parents: β(a), the weight of parents by age. It changes whose opinions are handed down,
            and not how many are born. Default: 1.
    """

    share: Any
    spread: Any = 0.0
    parents: Given = None

    def __post_init__(self) -> None:
        for name in ("share", "spread"):
            object.__setattr__(self, name, number(checks.nonnegative, name, getattr(self, name)))
        if not callable(self.share) and self.share > 1:
            raise InputError(f"share = {self.share:g} is above 1; give a share from 0 to 1")
