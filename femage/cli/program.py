"""The ``femage`` program. It imports the one command that is asked for, so that help is quick."""

import argparse
import atexit
import gc
import importlib
import io
import keyword
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

import femage
from femage import checks
from femage.cli.folder import NothingToResume
from femage.errors import FemageError, InputError

#: Each command is the module of that name here, with ``configure`` and ``execute``. A name that
#: Python reserves takes an underscore: ``continue_.py``.
COMMANDS = {
    "run": "solve a case in time",
    "steady": "find a steady state of a case",
    "converge": "measure errors and orders of convergence under refinement",
    "behaviour": "say whether a case ends up steady or periodic",
    "sweep": "map the long-time behaviour over a grid of parameters",
    "states": "look for several steady states of a case",
    "stability": "find the rightmost eigenvalues of a steady state",
    "continue": "follow a steady state in one parameter, and locate its bifurcations",
    "orbit": "solve for a periodic orbit of a case, and its Floquet multipliers",
    "particles": "simulate a case as particles",
    "validate": "test particle ensembles of growing size against the PDE",
    "fit": "fit parameters to a survey, and forecast a repeated one",
    "cases": "list the built-in cases, or print one to edit",
    "plot": "draw a saved result",
    "export": "write a saved result for ParaView",
}

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit code."""
    if argv is None:
        _spare_the_collector()
    if isinstance(sys.stdout, io.TextIOWrapper):  # a legacy code page has no Greek letters
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            _execute(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
    except NothingToResume as news:
        print(news)
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except KeyboardInterrupt as error:
        return _fail("interrupted", error, INTERRUPTED)
    except MemoryError as error:
        return _fail("error: out of memory; ask for fewer cells or particles", error, FAILED)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        return _fail(f"error: {where}{error.strerror or error}", error, FAILED)
    except Exception as error:
        import particles

        if isinstance(error.__cause__, KeyboardInterrupt):  # compiled code wraps it
            return _fail("interrupted", error, INTERRUPTED)
        if not isinstance(error, FemageError | particles.InputError):
            raise
        bad_input = isinstance(error, InputError | particles.InputError)
        return _fail(f"error: {error}", error, BAD_INPUT if bad_input else FAILED)
    return 0


def _spare_the_collector() -> None:
    """In a process of its own, keep Python from searching the libraries for garbage.

    Their imports set off several full searches, and the exit some more, at 0.05 s or so each.
    """
    young, middle, old = gc.get_threshold()
    gc.set_threshold(young, middle, 10 * old)
    atexit.register(gc.freeze)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if message.endswith("required: CASE"):
            message += f"; give a file or a name, as in {self.prog} two-clusters"
        raise InputError(f"{message}; see `{self.prog} --help`")


def _execute(words: list[str]) -> None:
    parser = _Parser(
        prog="femage",
        description="Opinion dynamics with continuous age, by finite elements.",
        epilog="Start with: femage run two-clusters",
    )
    parser.add_argument("--version", action="version", version=f"femage {femage.__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    parsers = {
        name: commands.add_parser(name, help=line, description=f"{line[0].upper()}{line[1:]}.")
        for name, line in COMMANDS.items()
    }
    if not words or words[0].startswith("-"):
        parser.parse_args(words[:1] or ["--help"])
    name = checks.one_of("command", words[0], COMMANDS)
    command = importlib.import_module(f"femage.cli.{name}{'_' * keyword.iskeyword(name)}")
    command.configure(parsers[name])
    arguments = parsers[name].parse_args(words[1:], argparse.Namespace(command=name, warnings=[]))

    def show(message: Any, *details: Any, **more: Any) -> None:
        if str(message) not in arguments.warnings:
            arguments.warnings.append(str(message))
            _say(f"warning: {message}")

    warnings.showwarning = show
    warnings.simplefilter("always", UserWarning)
    command.execute(arguments)


def _fail(message: str, error: BaseException, code: int) -> int:
    _say("; ".join([message, *getattr(error, "__notes__", ())]))
    return code


def _say(message: str) -> None:
    """One line, in which a user's text cannot steer the terminal."""
    line = "".join(letter if letter.isprintable() else " " for letter in message)
    print(f"femage: {line}", file=sys.stderr)
