"""What a table or a legend calls a scheme."""

import dataclasses
from collections.abc import Collection
from numbers import Number
from typing import Any


def scheme_name(scheme: Any, without: Collection[str] = ()) -> str:
    """The class of any scheme or stepper, with its settings other than cells and ``without``."""
    fields = dataclasses.fields(scheme) if dataclasses.is_dataclass(scheme) else ()
    keys = [field.name for field in fields if field.repr and field.name != "name"]
    # A plain class lists no fields, and a StandIn hides all but the name of its original.
    if not keys:
        own = getattr(scheme, "__dict__", {})
        keys = [key for key in ("degree", "order") if own.get(key) is not None][:1]
    settings = [
        f"{key}={_shown(value)}"
        for key in dict.fromkeys([*keys, "element"])
        if key not in ("cells", *without) and (value := getattr(scheme, key, None)) is not None
    ]
    name = getattr(scheme, "name", None)
    name = name if isinstance(name, str) else type(scheme).__name__
    text = f"{name}({', '.join(settings)})" if settings else name
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _shown(value: Any) -> str:
    if isinstance(value, Number | str):
        return str(value)
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_shown, value))}]"
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return scheme_name(value)
    return str(getattr(value, "__name__", type(value).__name__))
