"""Which keys of a case each command reads, so that it can name those that it does not."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from femage.cases.case import Case

_MESHES = ("numerics.opinion", "numerics.age", "numerics.linear_solver")
_TOL = ("numerics.tol", "numerics.max_unknowns")
_STEPS = ("numerics.stepper", "numerics.step_tol", "numerics.dt", "numerics.max_dt")
_LONG_RUN = ("behaviour", "numerics", "run.t_end", "run.start", "run.events")

#: Whole sections and single keys, beside those of ``_ALWAYS``.
READS = {
    "run": ("run", "numerics"),
    "behaviour": _LONG_RUN,
    "sweep": ("sweep", *_LONG_RUN),
    "steady": ("steady", *_MESHES, *_TOL),
    "stability": ("stability", "steady", *_MESHES, *_TOL),
    "states": ("states", *_MESHES, *_TOL),
    "continue": ("continue", "steady.guess", *_MESHES, *_TOL),
    "continue with orbits": ("continue", "steady.guess", *_MESHES, *_TOL, *_STEPS),
    "orbit": ("run.t_end", "run.start", *_MESHES, *_TOL, *_STEPS),
    "converge": ("converge", "run.t_end", *_MESHES, *_STEPS),
    "converge --steady": ("converge", "steady.guess", *_MESHES),
    "fit": ("fit", "steady.guess", *_MESHES),
    "particles": ("particles", "run.t_end"),
    "validate": ("validate", "particles.t_end", "particles.dt", "run.t_end", *_MESHES),
}
_ALWAYS = ("model", "parameters", "survey", "run.classical")
_OF_AGE = (
    *("model.ageing_rate", "model.newborn", "model.age_kernel", "model.death_rate"),
    *("model.inheritance", "numerics.age"),
)


def unused_keys(case: "Case", command: str) -> list[str] | None:
    """The keys of ``case`` that play no part in ``command``; None if there are none."""
    read, dropped = {*READS[command], *_ALWAYS}, _OF_AGE if case.classical else ()
    return [
        name
        for section, keys in case.settings.items()
        if isinstance(keys, dict)
        for name in (f"{section}.{key}" for key in keys)
        if name in dropped or not {section, name} & read
    ] or None
