"""Objects from the tables of a case, whose keys are the arguments of a class or function."""

import contextlib
import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from femage.cases.sections import check_keys
from femage.errors import InputError


def build(field: str, maker: Callable[..., Any], table: Mapping[str, Any], **fixed: Any) -> Any:
    """``maker(**table, **fixed)``, with errors that name ``field``."""
    parameters = inspect.signature(maker).parameters
    keys = [name for name in parameters if name not in fixed]
    required = [key for key in keys if parameters[key].default is inspect.Parameter.empty]
    check_keys(field, table, keys, required)
    with naming(field):
        return maker(**table, **fixed)


def without(table: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    """A copy of ``table`` that lacks ``keys``."""
    return {key: value for key, value in table.items() if key not in keys}


@contextlib.contextmanager
def naming(field: str) -> Iterator[None]:
    """Put ``field`` in front of the errors of bad input."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{field}: {error}") from None
