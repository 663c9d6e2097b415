"""The ``[model]`` section, and other functions that a case gives."""

import reprlib
import warnings
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

import femage
from femage import checks
from femage.cases.building import build, without
from femage.cases.data_files import DataFiles
from femage.cases.domain import read_opinions
from femage.cases.formula import read_formula, read_numbers, read_pair
from femage.cases.sections import SECTIONS, check_keys
from femage.errors import InputError
from femage.model.inheritance import Inheritance
from femage.model.interactions import BoundedConfidence, Constant
from femage.model.kernels import SameAge
from femage.model.model import Model
from femage.model.pieces import CohortNewborn, FreeInitial, PeriodAgeForce
from femage.model.tables import Bands, BandTable, Curve
from femage.polynomials.arrays import finite_array

INTERACTIONS = {"bounded-confidence": BoundedConfidence, "constant": Constant}
#: The variables of each function. The fields are read in this order: later ones use earlier ones.
_FORMS = {
    "noise": ("a", "a, x"),
    "force": ("x", "a, x", "t, a, x"),
    "death_rate": ("a",),
    "age_profile": ("a",),
    "newborn": ("x", "t, x"),
    "initial": ("x", "a, x"),
    "age_kernel": ("b", "a, b"),
    "guess": ("x", "a, x"),
}
_DENSITIES = ("newborn", "initial", "guess")
_FROM_FILES = ("death_rate", "age_profile", "age_kernel", *_DENSITIES)
_PIECES = {
    "force": ("period-age", PeriodAgeForce),
    "newborn": ("cohorts", CohortNewborn),
    "initial": ("free", FreeInitial),
}
_INNER_OF_AGE = ("r1", "r2", "parents")


def read_model(section: Mapping[str, Any], parameters: dict[str, float], files: DataFiles) -> Model:
    """The model that a ``[model]`` section describes."""
    check_keys("[model]", section, SECTIONS["model"], ("interaction", "ageing_rate", "noise"))
    fields = without(section, *_FORMS)
    fields.update(parameters=parameters, noise=0.0)  # the noise is read once the domain is known
    fields["ageing_rate"] = read_numbers("ageing_rate", section["ageing_rate"], parameters)
    if "ages" in fields:
        fields["ages"] = read_numbers("ages", fields["ages"])
    if "opinions" in fields:
        fields["opinions"] = read_opinions(fields["opinions"], files)
    fields["interaction"] = _interaction(section["interaction"], parameters)
    if "inheritance" in fields:
        fields["inheritance"] = _inheritance(fields["inheritance"], parameters)
    model = Model(**fields)
    for name in _FORMS:
        if name in section:
            model = model.replace(**{name: read_function(name, section[name], model, files)})
    for name in parameters:
        if name not in model.parts.used_parameters:
            warnings.warn(
                f"the parameter {name} changes nothing, as no formula of [model] uses it",
                stacklevel=1,
            )
    return model


def read_function(field: str, given: Any, model: Model, files: DataFiles) -> Any:
    """The function that a case gives for a ``field`` of ``model``, or for a ``"guess"``."""
    forms = [form.replace("x", "x, y") if model.parts.plane else form for form in _FORMS[field]]
    parameters = () if field == "guess" else model.parameters
    if field == "force" and model.parts.plane:
        return _plane_force(given, forms, parameters)
    if isinstance(given, dict) and field in _PIECES and given.get("kind") == _PIECES[field][0]:
        options = without(given, "kind")
        if "base" in options:
            options["base"] = read_function(field, options["base"], model, files)
        return build(field, _PIECES[field][1], options, opinions=model.opinions, periodic=False)
    if field not in _FROM_FILES:
        return _function(field, given, forms, parameters)
    in_plane = model.dimension == 2 and field in _DENSITIES
    if isinstance(given, str):
        if (kind := given.strip().lower()) in _kinds(field) and kind not in parameters:
            return read_function(field, {"kind": kind}, model, files)
        return read_formula(field, given, *forms, parameters=parameters)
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
    piece = _PIECES[field][:1] if field in _PIECES else ()
    if field in _DENSITIES:
        return "classical", "survey", *piece
    return ("same-age",) if field == "age_kernel" else piece


def _plain(field: str, given: Any) -> Any:
    if isinstance(given, bool | list):
        raise InputError(
            f"{field} = {reprlib.repr(given)} will not do; give a number, a formula in quotes, or "
            "a table such as { edges = [...], values = [...] }"
        )
    return given


def _function(field: str, given: Any, forms: list[str], parameters: Collection[str]) -> Any:
    """A number, a formula or a table."""
    if isinstance(given, str):
        return read_formula(field, given, *forms, parameters=parameters)
    if isinstance(given, dict) and "kind" in given and _kinds(field):
        checks.one_of(f"{field}.kind", given["kind"], _kinds(field))
    return _table(field, given) if isinstance(given, dict) else _plain(field, given)


def _plane_force(given: Any, forms: list[str], parameters: Collection[str]) -> Any:
    if callable(given):  # from a saved result
        return given
    if not (isinstance(given, list | tuple) and len(given) == 2):
        raise InputError(
            f"force = {reprlib.repr(given)} will not do in two opinions; give its parts along x "
            'and y, as in ["-x", 0.1]'
        )
    texts = [one if isinstance(one, str) else repr(checks.finite("force", one)) for one in given]
    return read_pair("force", texts, *forms, parameters=parameters)


def _interaction(given: Any, parameters: Collection[str]) -> Any:
    if isinstance(given, str) and given in INTERACTIONS and given not in parameters:
        given = {"kind": given}
    if not isinstance(given, dict) or "values" in given:
        return _function("interaction", given, ["r", "a, r"], parameters)
    kind = checks.one_of("interaction.kind", given.get("kind", "bounded-confidence"), INTERACTIONS)
    return build("interaction", INTERACTIONS[kind], _members(without(given, "kind"), parameters))


def _inheritance(given: Any, parameters: Collection[str]) -> Inheritance:
    if not isinstance(given, dict):
        raise InputError(
            f"inheritance = {reprlib.repr(given)} will not do; give a table such as "
            "{ share = 0.5, spread = 0.1 }"
        )
    return build("inheritance", Inheritance, _members(given, parameters))


def _members(table: Mapping[str, Any], parameters: Collection[str]) -> dict[str, Any]:
    """The table of an interaction or an inheritance, with its formulas and tables read."""
    members = dict(table)
    for key, value in table.items():
        if key in _INNER_OF_AGE:
            members[key] = _function(key, value, ["a"], parameters)
        elif key in ("value", "share", "spread"):
            members[key] = read_numbers(key, value, parameters)
    return members


def _table(field: str, given: Mapping[str, Any]) -> Bands | BandTable | Curve:
    known = ["edges", "column_edges", "points", "values", "interpolation"]
    others = ["file"] * (field in _FROM_FILES) + ["kind"] * bool(_kinds(field))
    if others and not set(given) & set(known) and len(given) > 1:
        check_keys(field, {}, known, ["file"])
    check_keys(field, given, known + others, ["values"])
    if "points" in given:
        return build(field, Curve, given)
    flat = np.ndim(finite_array(f"{field}.values", given["values"])) < 2
    return build(field, Bands if flat else BandTable, given)
