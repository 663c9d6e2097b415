"""Imports run one way."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "femage"
LAYERS = [
    "polynomials",
    "model",
    "linalg",
    "opinion",
    "age",
    "equation",
    "solution",
    "solvers",
    "accuracy",
    "analysis",
    "data",
    "results",
    "cases",
    "plots",
    "cli",
]


def rank(name):
    """The modules at the top of the package are the base that every layer may use."""
    return LAYERS.index(name) if name in LAYERS else -1


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            continue
        yield from (name.split(".")[1] for name in names if name.startswith("femage."))


@pytest.mark.parametrize("layer", ["", *LAYERS])
def test_a_layer_imports_nothing_from_those_after_it(layer):
    paths = (PACKAGE / layer).rglob("*.py") if layer else PACKAGE.glob("[a-z]*.py")
    upward = [
        (path.name, part)
        for path in paths
        for part in imported_parts(path)
        if rank(part) > rank(layer)
    ]
    assert upward == []
