"""The case of a saved result."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

import femage
import particles
from femage.cases.case import Case
from femage.cases.model import INTERACTIONS
from femage.errors import InputError
from femage.model.model import Model
from femage.results.kinds import parts
from femage.results.results import load_part
from femage.results.stand_in import StandIn
from femage.scheme_names import SCHEMES
from femage.solvers.march import March


def recorded_case(path: Path) -> Case:
    """The case that a file records; for a result from Python, one that computes it again."""
    case = load_part(path, "case") or Case(path.stem, _settings(path))
    return dataclasses.replace(case, folder=str(path if path.is_dir() else path.parent))


def _settings(path: Path) -> dict[str, Any]:
    result = load_part(path, "result")
    model = load_part(path, "model") or getattr(result, "model", None)
    if model is None:
        raise InputError(f"{path} records no model; save it with femage.save(..., model=model)")
    numerics, source = getattr(result, "numerics", None), getattr(result, "source", None)
    for _, code in parts((model, numerics, source), (StandIn,)):
        code()
    if source is not None:
        raise InputError(f"{path} was computed with a source term; run it again from Python")
    settings = {"model": _model_section(model)}
    if model.parameters:
        settings["parameters"] = dict(model.parameters)
    if numerics is not None:
        settings["numerics"] = _numerics_section(numerics)
    if isinstance(result, femage.Trajectory):
        settings["run"] = _run_section(result)
    elif isinstance(result, femage.SteadyState):
        settings["steady"] = {"guess": result.state, "method": result.method}
    elif isinstance(result, particles.Swarm):
        own = {name: getattr(result, name) for name in ("n", "dt", "seed", "member")}
        settings["particles"] = own | _outputs(result.times)
    return settings


def _given_fields(instance: Any) -> dict[str, Any]:
    names = [field.name for field in dataclasses.fields(instance) if field.init]
    fields = {name: getattr(instance, name) for name in names}
    return {name: value for name, value in fields.items() if value is not None}


def _model_section(model: Model) -> dict[str, Any]:
    section = _given_fields(model)
    del section["parameters"]
    if model.inheritance:
        section["inheritance"] = _given_fields(model.inheritance)
    for kind, cls in INTERACTIONS.items():
        if isinstance(model.interaction, cls):
            section["interaction"] = {"kind": kind, **_given_fields(model.interaction)}
    return section


def _numerics_section(numerics: "femage.Numerics") -> dict[str, Any]:
    section = _given_fields(numerics)
    for field, classes in SCHEMES.items():
        names = {cls: name for name, cls in classes.items()}
        scheme = section[field]
        section[field] = {"scheme": names[type(scheme).__name__], **_given_fields(scheme)}
    return section


def _outputs(times: np.ndarray) -> dict[str, Any]:
    """Even times are given by their number, so that ``t_end`` can be changed."""
    even = times.size > 1 and np.array_equal(times, np.linspace(0, times[-1], times.size))
    return {"t_end": float(times[-1]), **({"frames": times.size} if even else {"times": times})}


def _run_section(run: "femage.Trajectory") -> dict[str, Any]:
    first, own = run.frames[0], March(run.model, run.numerics, 0.0).advance(0.0)
    from_initial = first.time == 0 and femage.distance(first, own, ages="all") < 1e-10
    events = {"events": list(run.events)} if run.events else {}
    return _outputs(run.times) | events | ({} if from_initial else {"start": first})
