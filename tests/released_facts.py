"""Plain descriptions of the public interface and of results, to compare one release with the next.

``python -m tests.released_facts`` records the installed femage in ``tests/in_out``. It leaves
alone what is there already.
"""

import argparse
import dataclasses
import importlib
import inspect
import json
import keyword
import warnings
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import skfem

import femage
import particles

RELEASED = Path(__file__).parent / "in_out"


def arguments(function):
    """Each argument's name, kind and default. A default that is no plain value is only noted."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        plain = value is None or isinstance(value, int | float | str | tuple)
        return repr(value) if plain else "optional"

    return [[each.name, each.kind.name, default(each.default)] for each in found]


def public_names():
    """The arguments of every public function, class and method; none for an attribute."""
    found = {}
    for package in (femage, particles):
        for name in package.__all__:
            thing, path = getattr(package, name), f"{package.__name__}.{name}"
            found[path] = arguments(thing)
            if not inspect.isclass(thing) or issubclass(thing, BaseException):
                continue
            for member in {*dir(thing), *getattr(thing, "__dataclass_fields__", ())}:
                if not member.startswith("_"):
                    value = inspect.getattr_static(thing, member, None)
                    method = inspect.isfunction(value) or isinstance(value, classmethod)
                    found[f"{path}.{member}"] = arguments(getattr(thing, member)) if method else []
    return found


def flags():
    """For each command, its flags and positional arguments, and whether each takes a value."""
    found = {}
    for name in importlib.import_module("femage.cli.program").COMMANDS:
        parser = argparse.ArgumentParser()
        module = importlib.import_module(f"femage.cli.{name}{'_' * keyword.iskeyword(name)}")
        module.configure(parser)
        found[name] = {
            word: {"takes_value": action.nargs != 0, "required": action.required}
            for action in parser._actions
            for word in action.option_strings or [action.dest]
        }
    return found


def case_keys():
    """The keys of each section of a case file."""
    home = importlib.import_module(femage.Case.__module__.rpartition(".")[0] + ".sections")
    return {name: list(keys) for name, keys in home.SECTIONS.items()}


def contents(value, path="result"):
    """Every value inside a result, by its path. An array is given by its shape and checksum."""
    if isinstance(value, np.ndarray):
        yield path, f"{value.shape} {zlib.crc32(np.ascontiguousarray(value).tobytes())}"
    elif isinstance(value, Mapping):
        for key, item in value.items():
            yield from contents(item, f"{path}[{key}]")
    elif isinstance(value, Sequence) and not isinstance(value, str):
        if value and all(isinstance(item, float) for item in value):
            yield from contents(np.array(value), path)
            return
        yield f"{path}.length", len(value)
        for index, item in enumerate(value):
            yield from contents(item, f"{path}[{index}]")
    elif dataclasses.is_dataclass(value):
        yield path, type(value).__name__
        for field in dataclasses.fields(value):
            yield from contents(getattr(value, field.name), f"{path}.{field.name}")
    elif hasattr(value, "edges"):
        yield from contents({"edges": value.edges, "degree": value.degree}, path)
    elif hasattr(value, "tiling"):
        yield from contents({"tiling": value.tiling, "degree": value.degree}, path)
    elif isinstance(value, skfem.Element):
        yield path, type(value).__name__
    else:
        yield path, repr(value)


def small_results():
    """One result of every kind, on meshes far too coarse to mean anything."""
    phi = femage.BoundedConfidence(0.6, 0.9)
    plain = femage.Model(phi, 0.5, 0.3)
    coded = femage.Model(
        lambda r: np.exp(-2 * r**2),
        0.5,
        0.3,
        newborn=lambda x: 1.2 + x,
        initial=lambda a, x: 1 + a * x**2,
        age_kernel=lambda a, b: 1 + a * b,
        death_rate=lambda a: a,
    )
    mesh = {"opinion": femage.Galerkin(3, 4), "age": femage.UpwindDG(1, 3)}
    steady = femage.steady_state(plain, **mesh)
    random = np.random.default_rng(0)
    answers = np.clip(random.normal(0, 0.4, 40), -1, 1)
    survey = femage.Survey(random.uniform(size=40), answers, np.ones(40), (0, 1), (-1, 1))
    varying = coded.replace(newborn=lambda t, x: 1.2 + x * np.cos(t))
    wider = coded.replace(
        noise=lambda a: 0.3 + 0.1 * a,
        force=lambda x, pull: -pull * x,
        inheritance=femage.Inheritance(lambda heirs: heirs, 0.1),
        parameters={"pull": 0.1, "heirs": 0.5},
    )
    plane = plain.replace(opinions=((-1, 1), (0, 1)))
    cubics = femage.Galerkin(cells=2, element=skfem.ElementTriP3())
    return {
        "steady-with-every-term": femage.steady_state(wider, opinion=femage.SUPG(2, 4), age=2),
        "trajectory-in-the-plane": femage.evolve(plane, 0.2, frames=3, opinion=cubics, age=2),
        "comparison": femage.compare(coded, [femage.InteriorPenalty(1, 4)], levels=2, age=2),
        "trajectory-of-lambdas": femage.evolve(
            varying, 0.5, frames=3, source=lambda t, a, x: 0.1 * x, **mesh
        ),
        "trajectory-with-tol": femage.evolve(plain, 0.5, frames=3, tol=0.1, **mesh),
        "steady-of-lambdas": femage.steady_state(coded, **mesh),
        "opinion-density": steady.state.opinion_density,
        "classical-state": femage.classical_steady_state(plain),
        "convergence": femage.converge(coded, levels=2, **mesh),
        "branch": femage.continuation(plain, "noise", 0.32, max_step=1, **mesh),
        "fold": femage.Bifurcation("fold", 0.3, 1e-3, 0.0, plain, steady.state),
        "stability": femage.stability(steady, count=1),
        "steady-states": femage.find_steady_states(plain, starts=1, **mesh),
        "fit": femage.fit(plain, survey, ["noise"], starts=0, bands=2, **mesh),
        "validation": femage.validate(
            plain, 0.2, n=(20, 40, 80), members=4, bands=2, seed=1, workers=1, **mesh
        ),
        "behaviour": femage.behaviour(plain.replace(newborn=coded.newborn), 8, frames=30, **mesh),
        "sweep": femage.sweep(plain, {"noise": [0.3, 0.4]}, 8, workers=1, frames=30, **mesh),
    }


def record():
    version = importlib.import_module(femage.save.__module__).FORMAT_VERSION
    folder, interface = RELEASED / f"version-{version}", RELEASED / f"interface-{version}.json"
    if not interface.exists():
        facts = {"names": public_names(), "flags": flags(), "case_keys": case_keys()}
        write(interface, {f"{kind} {k}": v for kind in facts for k, v in facts[kind].items()})
    with warnings.catch_warnings(action="ignore"):
        for name, result in small_results().items():
            if not (folder / f"{name}.nc").exists():
                femage.save(result, folder / f"{name}.nc")
    for path in folder.glob("*.nc"):
        if not path.with_suffix(".json").exists():
            write(path.with_suffix(".json"), dict(contents(femage.load(path))))


def write(path, facts):
    lines = (f"{json.dumps(key)}: {json.dumps(facts[key])}" for key in sorted(facts))
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record()
