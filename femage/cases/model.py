"""The ``[model]`` section, and other functions that a case gives."""

import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

import femage
from femage import checks
from femage.cases.building import build, without
from femage.cases.data_files import DataFiles
from femage.cases.domain import read_opinions
from femage.cases.formula import read_formula, read_numbers
from femage.cases.sections import SECTIONS, check_keys
from femage.errors import InputError
from femage.model.interactions import BoundedConfidence, Constant
from femage.model.kernels import SameAge
from femage.model.model import Model
from femage.model.tables import Bands, BandTable, Curve
from femage.polynomials.arrays import finite_array

INTERACTIONS = {"bounded-confidence": BoundedConfidence, "constant": Constant}
#: The variables of each function. The fields are read in this order: later ones use earlier ones.
_FORMS = {
    "death_rate": ("a",),
    "age_profile": ("a",),
    "newborn": ("x", "t, x"),
    "initial": ("x", "a, x"),
    "age_kernel": ("b", "a, b"),
    "guess": ("x", "a, x"),
}
_DENSITIES = ("newborn", "initial", "guess")


def read_model(section: Mapping[str, Any], files: DataFiles) -> Model:
    """The model that a ``[model]`` section describes."""
    check_keys("[model]", section, SECTIONS["model"], ("interaction", "ageing_rate", "noise"))
    fields = without(section, *_FORMS)
    for name in ("ageing_rate", "noise", "ages"):
        if name in fields:
            fields[name] = read_numbers(name, fields[name])
    if "opinions" in fields:
        fields["opinions"] = read_opinions(fields["opinions"], files)
    fields["interaction"] = _interaction(section["interaction"])
    model = Model(**fields)
    for name in _FORMS:
        if name in section:
            model = model.replace(**{name: read_function(name, section[name], model, files)})
    return model


def read_function(field: str, given: Any, model: Model, files: DataFiles) -> Any:
    """The function that a case gives for a ``field`` of ``model``, or for a ``"guess"``."""
    in_plane = model.dimension == 2 and field in _DENSITIES
    if isinstance(given, str):
        if given.strip().lower() not in _kinds(field):
            forms = (form.replace("x", "x, y") if in_plane else form for form in _FORMS[field])
            return read_formula(field, given, *forms)
        given = {"kind": given.strip().lower()}
    if not isinstance(given, dict):
        return _plain(field, given)
    if "kind" not in given or not _kinds(field):
        if "file" in given:
            return files.function(field, given, model)
        if in_plane:
            raise InputError(
                f"{field}: steps and curves work in one opinion only; give a formula in x and y, "
                'such as "1 + (x > 0 and y > 0)"'
            )
        return _table(field, given)
    kind, options = checks.one_of(f"{field}.kind", given["kind"], _kinds(field)), given.copy()
    del options["kind"]
    if in_plane:
        raise InputError(
            f"{field}: kind = {kind!r} works in one opinion only; give a formula in x and y, such "
            'as "exp(-20*(x^2 + y^2))"'
        )
    if kind == "classical":
        for key in {"clusters", "masses"} & set(options):
            options[key] = finite_array(f"{field}.{key}", options[key])
        return build(field, femage.classical_steady_state, options, model=model)
    if kind == "survey":
        return files.function(field, options, model)
    return build(field, SameAge, options)


def _kinds(field: str) -> tuple[str, ...]:
    if field in _DENSITIES:
        return "classical", "survey"
    return ("same-age",) if field == "age_kernel" else ()


def _plain(field: str, given: Any) -> Any:
    if isinstance(given, bool | list):
        raise InputError(
            f"{field} = {reprlib.repr(given)} will not do; give a number, a formula in quotes, or "
            "a table such as { edges = [...], values = [...] }"
        )
    return given


def _interaction(given: Any) -> Any:
    if isinstance(given, str):
        if given not in INTERACTIONS:
            return read_formula("interaction", given, "r")
        given = {"kind": given}
    if not isinstance(given, dict):
        return _plain("interaction", given)
    if "values" in given:
        return _table("interaction", given)
    kind = checks.one_of("interaction.kind", given.get("kind", "bounded-confidence"), INTERACTIONS)
    options = {
        key: read_numbers(key, value) if key in ("r1", "r2", "value") else value
        for key, value in without(given, "kind").items()
    }
    return build("interaction", INTERACTIONS[kind], options)


def _table(field: str, given: Mapping[str, Any]) -> Bands | BandTable | Curve:
    known = ["edges", "column_edges", "points", "values", "interpolation"]
    others = [] if field == "interaction" else ["file", "kind"] if _kinds(field) else ["file"]
    if not set(given) & set(known) and len(given) > 1:
        check_keys(field, {}, known, ["file"])
    check_keys(field, given, known + others, ["values"])
    if "points" in given:
        return build(field, Curve, given)
    flat = np.ndim(finite_array(f"{field}.values", given["values"])) < 2
    return build(field, Bands if flat else BandTable, given)
