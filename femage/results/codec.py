"""Results as JSON, with their arrays set aside in a store. Nothing here runs code from a file."""

import dataclasses
import hashlib
import inspect
import itertools
import json
import math
import pkgutil
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from skfem import Element

from femage.age.space import AgeSpace
from femage.errors import InputError
from femage.model.model import Model
from femage.model.parameters import Derived
from femage.opinion.galerkin import Galerkin
from femage.opinion.plane_space import PlaneSpace
from femage.opinion.space import OpinionSpace
from femage.opinion.spaces import Space
from femage.results.elements import element_name, named_element
from femage.results.frames import LazyFrames, record_of
from femage.results.kinds import KINDS, kind_of
from femage.results.migrations import Fields, migrated
from femage.results.stand_in import StandIn, model_fields, model_from
from femage.solution.state import State


class Sink(Protocol):
    """Takes arrays, and answers with JSON that says where they went."""

    def put(self, array: np.ndarray) -> Any: ...

    def put_frames(self, records: Iterable[np.ndarray]) -> Any: ...


class Source(Protocol):
    """Gives back what a :class:`Sink` took, in the given ``version`` of the format."""

    version: int

    def get(self, place: Any) -> np.ndarray: ...

    def get_frames(
        self, place: Any, opinion: Space, age: AgeSpace, times: np.ndarray
    ) -> Sequence[State]: ...


def encode(value: Any, sink: Sink) -> Any:
    """``value`` as JSON. Every object in it has one key, which says what it stands for."""
    if isinstance(value, Derived):
        return {"Derived": {"value": float(value), "rule": encode(value.rule, sink)}}
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": repr(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, complex):
        return {"complex": encode([value.real, value.imag], sink)}
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
        return {"array": sink.put(value)}
    if isinstance(value, np.ndarray) and value.dtype.kind == "U":
        return {"texts": {"shape": value.shape, "values": value.ravel().tolist()}}
    if isinstance(value, list):
        return [encode(item, sink) for item in value]
    if isinstance(value, Mapping):
        return {"dict": [[encode(key, sink), encode(item, sink)] for key, item in value.items()]}
    if isinstance(value, Element):  # a space holds its solutions whole without one
        return (name := element_name(value)) and {"element": name}
    if (name := kind_of(value)) and not _needs_own_element(value):
        fields = {field: encode(item, sink) for field, item in _fields(value).items()}
        return {name: fields}
    if isinstance(value, LazyFrames) or _is_series(value):
        return {"frames": _encode_frames(value, sink)}
    if isinstance(value, tuple):
        return {"tuple": [encode(item, sink) for item in value]}
    if callable(value) or any(hasattr(value, name) for name in ("terms", "derivative", "step")):
        return encode(StandIn.of(value), sink)
    raise InputError(f"{reprlib.repr(value)} cannot be saved; give one of femage's results")


def decode(code: Any, source: Source) -> Any:
    """The value that :func:`encode` gave ``code`` for."""
    if isinstance(code, list):
        return [decode(item, source) for item in code]
    if not isinstance(code, dict):
        return code
    ((tag, content),) = code.items()
    match tag:
        case "float":
            return float(content)
        case "complex":
            return complex(*decode(content, source))
        case "array":
            return source.get(content)
        case "texts":
            return np.array(content["values"], dtype=str).reshape(content["shape"])
        case "element":
            return named_element(content)
        case "dict":
            return dict(decode(content, source))
        case "tuple":
            return tuple(decode(content, source))
        case "frames":
            return source.get_frames(content["coefficients"], *decode(content["on"], source))
    if tag not in KINDS:
        raise InputError(f"it holds a {reprlib.repr(tag)}, which is unknown here; upgrade femage")
    fields = {name: decode(item, source) for name, item in content.items()}
    return _built(tag, migrated(tag, fields, source.version))


def fingerprint(value: Any) -> str:
    """A short text that differs whenever ``value`` does."""
    return hashlib.sha256(json.dumps(encode(value, _Digests())).encode()).hexdigest()[:20]


class _Digests:
    def put(self, array: np.ndarray) -> Any:
        return array.shape, hashlib.sha256(array.tobytes()).hexdigest()

    def put_frames(self, records: Iterable[np.ndarray]) -> Any:
        return [self.put(record) for record in records]


def _built(kind: str, fields: Fields) -> Any:
    cls = pkgutil.resolve_name(KINDS[kind].cls)
    if unknown := fields.keys() - inspect.signature(cls).parameters.keys():
        name = reprlib.repr(min(unknown))
        raise InputError(f"it holds a {kind} with {name}, which is unknown here; upgrade femage")
    return model_from(fields) if cls is Model else cls(**fields)


def _needs_own_element(value: Any) -> bool:
    """Whether ``value`` is a scheme on an element that is a user's code."""
    element = getattr(value, "element", None) if isinstance(value, Galerkin) else None
    return element is not None and element_name(element) is None


def _fields(value: Any) -> dict[str, Any]:
    if isinstance(value, Model):
        return model_fields(value)
    if isinstance(value, OpinionSpace):
        names = ["edges", "degree", "periodic", "continuous", "element"]
    elif isinstance(value, PlaneSpace):
        names = ["tiling", "degree", "periodic", "continuous", "element"]
    elif isinstance(value, AgeSpace):
        names = ["edges", "degree"]
    elif isinstance(value, tuple):
        names = list(value._fields)  # type: ignore[attr-defined]
    else:
        names = [field.name for field in dataclasses.fields(value) if field.init]
    return {name: getattr(value, name) for name in names}


def _is_series(value: Any) -> bool:
    """Whether ``value`` is a tuple of states at increasing times, whose age edges alone differ."""
    return (
        isinstance(value, tuple)
        and len(value) > 1
        and all(isinstance(item, State) for item in value)
        and all(
            one.opinion_space == next_one.opinion_space
            and one.age_space.degree == next_one.age_space.degree
            and one.time < next_one.time
            for one, next_one in itertools.pairwise(value)
        )
    )


def _encode_frames(frames: Sequence[State], sink: Sink) -> dict[str, Any]:
    times = frames.times if isinstance(frames, LazyFrames) else [frame.time for frame in frames]
    last = frames[-1]
    return {
        "on": encode([last.opinion_space, last.age_space, np.array(times, dtype=float)], sink),
        "coefficients": sink.put_frames(map(record_of, frames)),
    }
