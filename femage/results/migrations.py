"""The version of the file format, and how the fields in older files become today's."""

from collections.abc import Callable
from typing import Any

FORMAT_VERSION = 2

Fields = dict[str, Any]


def _narrower_estimate(scope: str) -> Callable[[Fields], Fields]:
    """Version 1 estimated errors at four ages only, and must not seem to claim more."""
    return lambda fields: (
        fields if fields.get("error_estimate") is None else fields | {"error_scope": scope}
    )


#: For a version and a name in ``KINDS``: what turns its decoded fields into the next version's.
#: A new field whose default is right for older files needs no entry.
MIGRATIONS: dict[int, dict[str, Callable[[Fields], Fields]]] = {
    1: {
        "Trajectory": _narrower_estimate("four ages, in the last frame"),
        "SteadyState": _narrower_estimate("four ages"),
    }
}


def migrated(kind: str, fields: Fields, version: int) -> Fields:
    """Today's fields for those that a file of this ``version`` holds."""
    for each in range(version, FORMAT_VERSION):
        if migration := MIGRATIONS[each].get(kind):
            fields = migration(fields)
    return fields
