"""``femage export``."""

import argparse
from pathlib import Path

import femage
from femage.cli.options import saved_result
from femage.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT", type=Path, help="a saved result, or its folder")
    parser.add_argument(
        "-o", "--output", metavar="FOLDER", help="where the files go (default: beside RESULT)"
    )
    parser.add_argument("--force", action="store_true", help="replace an export that differs")


def execute(arguments: argparse.Namespace) -> None:
    source = arguments.result
    folder = Path(arguments.output or (source if source.is_dir() else source.parent))
    written = femage.export(saved_result(source), folder, force=arguments.force)
    if not written:
        raise InputError(f"{source} holds no fields for ParaView; draw it with `femage plot`")
    for path in written:
        if path.parent == folder:
            print(path)
