"""The options that commands share."""

import argparse
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import femage
from femage.cases import builtin
from femage.errors import InputError

if TYPE_CHECKING:
    from femage.cases.case import Case


def add_case_options(
    parser: argparse.ArgumentParser, *, tol: bool = True, resume: bool = False
) -> None:
    """CASE, ``--set``, ``-o``, ``--force``, ``--no-export``, and maybe ``--tol``, ``--resume``."""
    parser.add_argument("case", metavar="CASE", help="a TOML file, built-in name or saved result")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a value of the case, as in noise=0.02 or numerics.age.cells=40; repeatable",
    )
    if tol:
        parser.add_argument("--tol", type=float, help="refine until the L1 error is under this")
    parser.add_argument(
        "-o", "--output", metavar="FOLDER", help="where the files go (default: a new one in out/)"
    )
    parser.add_argument("--no-export", action="store_true", help="write no files for ParaView")
    either = parser.add_mutually_exclusive_group()
    either.add_argument(
        "--force",
        action="store_true",
        help="replace femage's files in FOLDER (default: the one in out/ that has no number)",
    )
    if resume:
        either.add_argument("--resume", action="store_true", help="go on after an interruption")


def add_engine_options(parser: argparse.ArgumentParser) -> None:
    """``--workers`` and ``--scheduler``."""
    engine = parser.add_mutually_exclusive_group()
    engine.add_argument("--workers", type=int, help="local processes (default: one for each core)")
    engine.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler to use instead")


def case_from(arguments: argparse.Namespace, *sections: str) -> "Case":
    """The case that the options give. ``sections`` are those that the command reads."""
    from femage.cases.overrides import parse_assignment
    from femage.cases.reading import unchecked_case

    changes: dict[str, object] = {}
    for key, value in map(parse_assignment, arguments.set):
        changes.pop(key, None)  # the last one counts, in its place
        changes[key] = value
    if getattr(arguments, "tol", None) is not None:
        changes["numerics.tol"] = arguments.tol
    case = unchecked_case(arguments.case, changes, sections)
    try:
        _ = case.model
    except InputError as error:
        from femage.cli.folder import begun_case

        if not (getattr(arguments, "resume", False) and (begun := begun_case(arguments, case))):
            raise
        warnings.warn(f"this run keeps the data that it began with, as {error}", stacklevel=1)
        return begun
    return case


def on_terminal() -> bool:
    """Whether to show progress bars."""
    return sys.stderr.isatty()


def saved_result(path: Path) -> Any:
    """The result in ``path``. The name of a built-in case is told how to get one."""
    if not path.exists() and str(path) in builtin.NAMES:
        raise InputError(
            f"{path} is a case, not a saved result; give `femage run {path}` first, and then "
            f"out/{path} here"
        )
    return femage.load(path)
