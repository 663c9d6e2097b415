"""Short digests that tell whether two sweeps solve the same thing, functions included."""

import dataclasses
import hashlib
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from skfem import Element

from femage import __version__
from femage.model.functions import UserFunction, spread_over
from femage.model.model import Model
from femage.polynomials.tiling import Tiling
from femage.results.elements import element_name
from femage.solution.state import State

_SAMPLES = 4001
# Irrational strides fill a box of any of the variables evenly.
_STRIDES = {"r": 2**0.5, "x": 2**0.5, "a": 3**0.5, "b": 5**0.5, "t": 7**0.5}


def fingerprint(model: Model, settings: Mapping[str, Any]) -> dict[str, str]:
    """A digest for each field of ``model`` and each setting. Functions go by their values."""
    spans = {**model.parts.spans, "r": (0, model.parts.reach), "t": (0, settings["t_end"])}
    parts = {field.name: getattr(model, field.name) for field in dataclasses.fields(model)}
    parts |= {**model.parts.functions, "femage's version": __version__, **settings}
    if model.age_profile is None:  # which is not the same as a flat one
        del parts["age_profile"]
    if parts.get("source") is not None:
        parts["source"] = model.parts.function("source", parts["source"], "t, a, x", signed=True)
    return {
        name: hashlib.sha256(_text(part, spans).encode()).hexdigest()[:16]
        for name, part in parts.items()
        if part is not None
    }


def _samples(span: Any, stride: float) -> np.ndarray:
    if isinstance(span, Tiling):
        return spread_over(span, _SAMPLES - 1)
    return span[0] + (span[1] - span[0]) * (np.arange(1, _SAMPLES) * stride % 1)


def _text(part: Any, spans: Mapping[str, Any]) -> str:
    if isinstance(part, UserFunction):
        points = [_samples(spans[name], _STRIDES[name]) for name in part.variables]
        # Single precision, since the last bits of exp and its like differ between machines.
        with np.errstate(over="ignore"):
            return (np.asarray(part(*points), dtype=np.complex64) + 0).tobytes().hex()  # no -0
    if isinstance(part, Element):  # its attributes hold caches
        return element_name(part) or type(part).__qualname__
    if isinstance(part, Mapping):
        part = sorted(part.items())
    if isinstance(part, Tiling):
        part = (part.p, part.t)
    if isinstance(part, State):
        part = (part.time, part.opinion_space.nodes, part.age_space.edges, part.coefficients)
    if isinstance(part, tuple | list | np.ndarray):
        return f"[{', '.join(_text(item, spans) for item in part)}]"
    if isinstance(part, complex):
        return repr(complex(part))
    if isinstance(part, Real):
        return repr(float(part))
    if hasattr(part, "__qualname__"):  # a class or a function, whose repr holds an address
        return str(part.__qualname__)
    if hasattr(part, "__dict__"):
        public = sorted(item for item in vars(part).items() if not item[0].startswith("_"))
        return type(part).__qualname__ + _text(public, spans)
    return repr(part)
