"""The arguments that a case gives to particle runs."""

import dataclasses
import reprlib
import secrets
from typing import Any

from femage.cases.case import Case
from femage.cases.overrides import overridden
from femage.errors import InputError
from particles.schedule import DEFAULT_ROOM, Schedule

_PARTICLES, _DT = 500, 0.01
# Enough frames to draw each life as a curve.
_FRAMES_A_LIFE, _MOST_FRAMES = 20, 1000


def seeded(case: Case, section: str) -> Case:
    """``case`` with a seed in ``section``, so that its saved result can be computed again."""
    if "seed" in case.section(section):
        return case
    return _changed(case, {f"{section}.seed": secrets.randbelow(10**9)})


def simulate_options(case: Case) -> dict[str, Any]:
    """The keyword arguments for ``particles.simulate``."""
    options: dict[str, Any] = {"n": _PARTICLES, "dt": _DT} | _options(case, "particles")
    if not {"frames", "times"} & set(options):
        plan = Schedule(options["n"], options["t_end"], options["dt"], None, None)
        wanted = min(
            _FRAMES_A_LIFE * plan.t_end / case.model.parts.lifetime, _MOST_FRAMES, plan.steps
        )
        options["frames"] = max(plan.times.size, min(round(wanted) + 1, DEFAULT_ROOM // plan.n), 2)
    return options


def validate_options(case: Case) -> dict[str, Any]:
    """The keyword arguments for :func:`validate`."""
    options = _options(case, "validate") | case.space_options()
    if (changes := options.get("particle_model")) is not None:
        if not isinstance(changes, dict):
            raise InputError(
                f"particle_model = {reprlib.repr(changes)} will not do; give the keys of [model] "
                "that differ, as in { noise = 0.02 }"
            )
        options["particle_model"] = _changed(case, changes).model
    return options


def _options(case: Case, section: str) -> dict[str, Any]:
    """Those of ``section``, with ``t_end`` and ``dt`` from ``[particles]`` or ``[run]``."""
    run = case.section("run")
    for key in ("start", "classical"):
        if run.get(key):
            raise InputError(f"[run] has {key}, which particles cannot follow; leave it out")
    shared = run | case.section("particles")
    options = {key: shared[key] for key in ("t_end", "dt") if key in shared} | case.section(section)
    if "t_end" not in options:
        raise InputError(f"[{section}] lacks t_end; add t_end = ... there, or --set t_end=...")
    return options


def _changed(case: Case, changes: dict[str, Any]) -> Case:
    settings = case.settings
    for key, value in changes.items():
        settings = overridden(settings, key, value, () if "." in key else ("model",))
    return dataclasses.replace(case, settings=settings)
