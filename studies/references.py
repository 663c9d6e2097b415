"""The models that the reference tables belong to, and the error measure against the tables."""

from typing import Any

import numpy as np

import femage
from studies.independent import tables
from studies.independent.tables import BY_COHORTS, PARAMETERS
from studies.independent.tables import asymmetric_guess as asymmetric_guess

#: How much each table changed when its own resolution was lowered.
GOOD_TO = dict(zip(PARAMETERS, (1e-5, 3e-6, 2e-4, 2e-4, 2e-7, 1e-7), strict=True))
GOOD_TO |= {"generations": 2e-4, "listeners": 1e-5, "life_course": 7e-5, "two_topics": 3e-3}


def model(name: str) -> "femage.Model":
    """The model of a table."""
    if name in BY_COHORTS:
        r1, r2, ageing_rate, noise, given = BY_COHORTS[name]
    else:
        (r1, r2, ageing_rate, noise, _), given = PARAMETERS[name], {}
    fields = dict(given)
    if fields.pop("dimension", 1) == 2:
        fields["opinions"] = ((-1, 1), (-1, 1))
    if "inheritance" in fields:
        fields["inheritance"] = femage.Inheritance(*fields["inheritance"])
    return femage.Model(femage.BoundedConfidence(r1, r2), ageing_rate, noise, **fields)


def times(name: str) -> list[float]:
    """The times of a table, in order. A steady state has none."""
    return tables.read(name).times


def error(state: Any, name: str) -> float:
    """The largest L1 distance from a table of one time, over P and the age slices."""
    return _distance([state], tables.read(name))


def run_error(run: "femage.Trajectory", name: str) -> float:
    """The largest L1 distance from a table, over all its columns and times."""
    table = tables.read(name)
    return _distance([run.at(t) for t in table.times], table)


def _distance(states: list[Any], table: tables.Table) -> float:
    if len(states) != len(table.values):
        raise ValueError(f"{len(states)} states do not match a table of the times {table.times}")
    x = np.meshgrid(*[table.x] * (table.values.ndim - 2))
    found = [[s.opinion_density(*x), *(s.density(a, *x) for a in table.ages)] for s in states]
    return table.distance(np.array(found))
