"""A case, and the arguments that it gives to the solvers."""

import dataclasses
import reprlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import tomli_w

import femage
from femage import checks
from femage.cases.building import without
from femage.cases.data_files import DataFiles
from femage.cases.formula import read_numbers
from femage.cases.model import read_function, read_model
from femage.cases.numerics import TIME_OPTIONS, read_numerics
from femage.cases.parameters import read_parameters
from femage.cases.sections import check_keys, check_sections
from femage.errors import InputError
from femage.model.model import Model
from femage.model.survey import Survey

if TYPE_CHECKING:
    from femage.solvers.steady import SteadyState
    from femage.solvers.trajectory import Trajectory

_FRAMES_IN_THE_PLANE = 21  # each takes several megabytes


@dataclass(frozen=True, eq=False)
class Case:
    """A model and how to solve it, from :func:`read_case`.

    Attributes:
        name: The file's name without its ending, or the built-in name.
        settings: The sections, as they were read.
        folder: What paths in the case are relative to.
        data: The tables and meshes that have been read from files. A saved result holds them.
    """

    name: str
    settings: dict[str, Any] = dataclasses.field(repr=False)
    folder: str = ""
    data: dict[str, Any] = dataclasses.field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        check_sections(self.settings)

    @cached_property
    def model(self) -> Model:
        """The model of the sections ``[model]`` and ``[parameters]``."""
        return read_model(self.section("model"), read_parameters(self.settings), self._files)

    @property
    def classical(self) -> bool:
        """Whether ``[run]`` asks for the model without age."""
        return checks.flag("classical", self.section("run").get("classical", False))

    @cached_property
    def solved_model(self) -> Model:
        """What commands solve. It is ``model``, less all that concerns age if ``classical``."""
        if not self.classical:
            return self.model
        from femage.accuracy.classical import without_age

        return without_age(self.model)

    @property
    def text(self) -> str:
        """The case as TOML."""
        return tomli_w.dumps(_as_toml(self.settings))

    def section(self, name: str) -> dict[str, Any]:
        """A copy of one section, which is empty if the case has none."""
        return dict(self.settings.get(name, {}))

    def survey(self) -> Survey:
        """The respondents of the ``[survey]`` section."""
        return self._files.survey("[survey]", {}, self.model)

    def density(self, given: Any) -> Any:
        """The density for anything that a case may give as a ``guess``."""
        if isinstance(given, dict) and set(given) == {"result"}:
            return self._files.result("guess", given["result"])
        return read_function("guess", given, self.model, self._files)

    def evolve_options(self) -> dict[str, Any]:
        """The keyword arguments for :func:`evolve`, from ``[run]`` and ``[numerics]``."""
        options = without(self.section("run"), "classical")
        if "t_end" not in options:
            raise InputError("[run] lacks t_end; add t_end = ... under [run], or --set t_end=...")
        for name in {"t_end", "times"} & set(options):
            options[name] = read_numbers(name, options[name])
        if isinstance(start := options.get("start"), dict):
            check_keys("start", start, ["result"], ["result"])
            options["start"] = self._files.result("start", start["result"])
        elif not (start is None or isinstance(start, femage.State)):
            raise InputError(
                f'start = {reprlib.repr(start)} will not do; write {{ result = "out/solution.nc" }}'
            )
        return options | self._numerics()

    def steady_options(self) -> dict[str, Any]:
        """Those for :func:`steady_state`, from ``[steady]`` and ``[numerics]``."""
        options = self.section("steady")
        if "guess" in options:
            options["guess"] = self.density(options["guess"])
        return options | without(self._numerics(), *TIME_OPTIONS)

    def space_options(self, *others: str) -> dict[str, Any]:
        """The meshes and linear solver of ``[numerics]``, and its keys ``others``."""
        wanted = ("opinion", "age", "linear_solver", *others)
        return {key: value for key, value in self._numerics().items() if key in wanted}

    def evolve(self, **options: Any) -> "Trajectory":
        """Run the case. ``options`` for :func:`evolve` take the place of its own."""
        own = self.evolve_options()
        if {"frames", "times"} & set(options):
            own = without(own, "frames", "times")
        elif self.model.dimension == 2 and "times" not in own:
            own.setdefault("frames", _FRAMES_IN_THE_PLANE)
        if self.classical:
            return femage.evolve_classical(self.model, **without(own, "age") | options)
        return femage.evolve(self.model, **own | options)

    def steady_state(self, *, adaptive: bool = False, **options: Any) -> "SteadyState":
        """Find a steady state, by :func:`adaptive_steady_state` if ``adaptive``.

        ``options`` for :func:`steady_state` take the place of its own.
        """
        solve: Any = femage.adaptive_steady_state if adaptive else femage.steady_state
        return solve(self.solved_model, **self.steady_options() | options)

    def _numerics(self) -> dict[str, Any]:
        one_age = {"age": {"scheme": "upwind", "cells": 1}} if self.classical else {}
        return read_numerics(self.section("numerics") | one_age, self.model.dimension)

    @property
    def _files(self) -> DataFiles:
        return DataFiles(self.settings, Path(self.folder), self.data)


def _as_toml(value: Any) -> Any:
    """``value``, with the objects of a case that was made from a Python result named only."""
    if isinstance(value, dict):
        return {key: _as_toml(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_as_toml(item) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    return value if isinstance(value, str | int | float) else f"<{type(value).__name__}>"
