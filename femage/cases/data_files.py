"""The data files that a case names. What is read is kept, so that a saved case needs no files."""

import inspect
import json
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import femage
from femage.cases.building import build, naming, without
from femage.cases.sections import SECTIONS, check_keys
from femage.errors import InputError
from femage.model.model import Model
from femage.model.parameters import names_in
from femage.model.survey import Survey
from femage.model.tables import Bands
from femage.polynomials.tiling import Tiling
from femage.polynomials.tiling_checks import checked_tiling

_READERS = {
    "age_kernel": "read_contacts",
    "death_rate": "read_life_table",
    "age_profile": "read_pyramid",
}
_OF_THE_AGES = ("age_profile", "initial", "death_rate")


@dataclass(frozen=True)
class DataFiles:
    """Reads files for a case.

    Attributes:
        settings: The case's sections.
        folder: What paths are relative to.
        kept: Everything read so far, by the request for it.
    """

    settings: Mapping[str, Any]
    folder: Path
    kept: dict[str, Any]

    def function(self, field: str, table: Mapping[str, Any], model: Model) -> Any:
        """The function for ``field`` from the file that ``table`` names."""
        if field not in _READERS:
            method = "newborn" if field == "newborn" else "initial"
            own = list(inspect.signature(getattr(Survey, method)).parameters)[1:]
            check_keys(field, table, [*SECTIONS["survey"], *own])
            survey = self.survey(field, without(table, *own), model)
            return build(field, getattr(survey, method), without(table, *SECTIONS["survey"]))
        request = {"ages": model.ages}
        if field == "age_kernel" and "population" not in table:
            profile = self.settings["model"].get("age_profile")
            if isinstance(profile, dict) and "file" in profile:
                # The file also knows the people outside the model's ages, whom the contacts count.
                return self._read(field, {**table, "population": profile}, request)
            return self._read(field, table, request, model)
        return self._read(field, table, request)

    def survey(self, field: str, table: Mapping[str, Any], model: Model) -> Survey:
        """The survey that ``table`` names, or else that of the ``[survey]`` section."""
        model.parts.require_one_opinion(f"{field}: a survey")
        options = table if "file" in table else {**self.settings.get("survey", {}), **table}
        if "file" not in options:
            raise InputError(f'{field} needs a survey; add a [survey] section with file = "..."')
        return self._read(field, options, {"ages": model.ages, "opinions": model.opinions})

    def mesh(self, field: str, name: Any) -> Tiling:
        """The mesh in the file ``name``."""
        path, key = self._path(field, name), json.dumps(["mesh", name])
        if key not in self.kept:
            self.kept[key] = checked_tiling(field, path)
        return self.kept[key]

    def result(self, field: str, name: str) -> Any:
        """The last state of the saved result ``name``."""
        key = json.dumps(["load", name])
        if key not in self.kept:
            with naming(field):
                result = femage.load(self._path(field, name))
            state = getattr(result, "final", getattr(result, "state", result))
            if not isinstance(state, femage.State):
                raise InputError(f"{field}: {name} holds no density; give a run or a steady state")
            self.kept[key] = state
        return self.kept[key]

    def _read(
        self,
        field: str,
        table: Mapping[str, Any],
        ranges: Mapping[str, Any],
        peopled_as: Model | None = None,
    ) -> Any:
        reader = _READERS.get(field, "read_survey")
        fixed = {"population": _age_profile(peopled_as)} if peopled_as else {}
        people = self.settings["model"] if fixed else {}
        basis = [people.get(name) for name in _OF_THE_AGES]
        if peopled_as:
            used = (one for name in _OF_THE_AGES for one in names_in(getattr(peopled_as, name)))
            basis += [peopled_as.parameters[name] for name in used]
        key = json.dumps([reader, table, ranges, basis], sort_keys=True)
        if key not in self.kept:
            options = without(table, "file")
            if "population" in options:
                options["population"] = self._population(options["population"])
            path: Any = table["file"]
            several = field == "age_kernel" and isinstance(path, list)
            path = [self._path(field, one) for one in path] if several else self._path(field, path)
            self.kept[key] = build(
                field, getattr(femage, reader), options, path=path, **ranges, **fixed
            )
        return self.kept[key]

    def _path(self, field: str, name: object) -> Path:
        if not isinstance(name, str) or "\0" in name:
            raise InputError(f"{field}: file = {reprlib.repr(name)} is no path; give one in quotes")
        return self.folder / Path(name).expanduser() if name[:2] == "~/" else self.folder / name

    def _population(self, given: Any) -> Any:
        field = "age_kernel.population"
        if not isinstance(given, dict):
            return self._path(field, given)
        if "values" in given:
            return build(field, Bands, given)
        return {**given, "file": self._path(field, given["file"])} if "file" in given else given


def _age_profile(model: Model) -> Any:
    """π0(a), up to a factor."""
    if model.age_profile is not None:
        return model.age_profile
    if "a" in model.parts.initial.variables:
        raise InputError(
            "age_kernel lacks population, and the model has no age_profile to take it from; add "
            'population = "FILE", the pyramid of the people who were surveyed'
        )
    return model.survival
