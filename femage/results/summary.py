"""Summaries, as lines for people and as JSON."""

import dataclasses
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from femage.model.model import Model
    from femage.polynomials.arrays import Array

_OF_EACH_OPINION = ("position", "mean", "variance")  # pairs, if there are two


def of_opinions(opinions: "Array", model: "Model") -> dict[str, Any]:
    """The mean and variance of particles, defined as those of a density are."""
    if not model.periodic:
        return {"mean": opinions.mean(axis=0), "variance": opinions.var(axis=0)}
    import numpy as np

    from femage.solution.circle import circular_moments

    columns, spans = opinions.reshape(len(opinions), -1).T, np.reshape(model.opinions, (-1, 2))
    found = [
        circular_moments(np.sort(x), np.ones((x.size, 1)), tuple(span))
        for x, span in zip(columns, spans, strict=True)
    ]
    mean, variance = np.hstack(found).reshape(2, *opinions.shape[1:])
    return {"mean": mean, "variance": variance}


def as_json(value: Any, infinite: float | None = None) -> Any:
    """``value`` in JSON's own types. What is not finite becomes null, or +inf ``infinite``."""
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, complex):
        value = {"real": value.real, "imag": value.imag}
    if isinstance(value, Mapping):
        return {str(key): as_json(item, infinite) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item, infinite) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return infinite if value > 0 else None
    return value


def as_lines(summary: Mapping[str, Any]) -> str:
    """One aligned line for each entry that has a value, or for each item of a list of records."""
    entries = {key: value for key, value in as_json(summary).items() if value is not None}
    width = max(map(len, entries), default=0) + 2
    lines = []
    for key, value in entries.items():
        records = (
            isinstance(value, list) and value and (isinstance(value[0], dict) or key == "notes")
        )
        for number, item in enumerate(value if records else [value]):
            lines.append(f"{'' if number else key.replace('_', ' '):{width}}{shown(item, key)}")
    return "\n".join(lines)


def shown(value: Any, name: str = "") -> str:
    """``value``, which is of JSON's types, on one line."""
    if isinstance(value, dict):
        return ", ".join(
            f"{key.replace('_', ' ')} {shown(item, key)}" for key, item in value.items()
        )
    if isinstance(value, list):
        items = ", ".join(shown(item, "position" * (name == "clusters_at")) for item in value)
        return f"({items})" if name in _OF_EACH_OPINION else items or "none"
    if isinstance(value, float):
        return f"{value:.1e}" if 0 < abs(value) < 1e-4 else f"{value:.5g}"
    return "".join(letter if letter.isprintable() else " " for letter in str(value))
