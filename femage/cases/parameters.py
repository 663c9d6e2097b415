"""The ``[parameters]`` section: named numbers for the formulas of ``[model]``."""

import reprlib
from collections.abc import Mapping
from typing import Any

from femage.cases.formula import CONSTANTS, FUNCTIONS, read_numbers
from femage.cases.sections import INNER_KEYS, SECTIONS
from femage.errors import InputError
from femage.model.parameters import checked_parameters

#: What else each name stands for. The keys of the model are varied by name, as parameters are.
_TAKEN = {
    **dict.fromkeys(FUNCTIONS, "a function in formulas"),
    **dict.fromkeys([*CONSTANTS, "π"], "a constant in formulas"),
    **dict.fromkeys(SECTIONS["model"], "a key of [model]"),
    **{key: f"a key of the {owner}" for owner, keys in INNER_KEYS.items() for key in keys},
}


def place_of_parameters(settings: Mapping[str, Any]) -> tuple[str, ...]:
    """``[parameters]`` is short for ``[model.parameters]``. This is the one that a case has."""
    if "parameters" not in settings.get("model", {}):
        return ("parameters",)
    if "parameters" in settings:
        raise InputError("parameters are given twice; move those of [model] to [parameters]")
    return "model", "parameters"


def given_parameters(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters of a case, as they are written."""
    owner = settings["model"] if "model" in place_of_parameters(settings) else settings
    if not isinstance(given := owner.get("parameters", {}), dict):
        raise InputError(f"parameters = {reprlib.repr(given)} will not do; write [parameters]")
    return given


def read_parameters(settings: Mapping[str, Any]) -> dict[str, float]:
    """The parameters of a case, checked."""
    numbers = {}
    for name, value in given_parameters(settings).items():
        if name in _TAKEN:
            raise InputError(f"parameters: {name!r} is {_TAKEN[name]}; give it another name")
        numbers[name] = read_numbers(f"parameters.{name}", value)
    return checked_parameters(numbers, ())
