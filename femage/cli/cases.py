"""``femage cases``."""

import argparse
import tomllib

from femage.cases import builtin


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="the case to print")


def execute(arguments: argparse.Namespace) -> None:
    if arguments.name is not None:
        print(builtin.text(arguments.name), end="")
        return
    width = max(map(len, builtin.NAMES)) + 2
    for name in builtin.NAMES:
        print(f"{name:{width}}{tomllib.loads(builtin.text(name))['description']}")
