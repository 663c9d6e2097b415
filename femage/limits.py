"""The largest requests that are accepted. Each is checked before memory is taken."""

from femage.errors import InputError

MAX_UNKNOWNS = 20_000_000
MAX_OPINION_UNKNOWNS = 200_000
MAX_PLANE_UNKNOWNS = 2_000_000
MAX_MESH_BYTES = 500_000_000
MAX_AGE_UNKNOWNS = 20_000
MAX_DEGREE = 24
MAX_FRAMES = 100_000
MAX_BANDS = 24
MAX_MEMBERS = 10_000
MAX_FIT_STARTS = 1000
MAX_FITTED = 500
MAX_WAVES = 24
MAX_SURVEY_TIMES = 200
MAX_STEPS = 100_000_000
MAX_WORKERS = 512
MAX_POINTS = 100_000
MAX_VALUES_IN_MEMORY = 500_000_000


def require_within(what: str, count: float, limit: int, remedy: str) -> None:
    """Refuse a request for ``count`` of ``what`` that is past ``limit``."""
    if not count <= limit:
        shown = f"{count:,.0f}" if count < 1e15 else "more than 1e15"
        raise InputError(f"{what}: {shown} is past the limit of {limit:,}; {remedy}")
