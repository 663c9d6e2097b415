"""``femage plot``."""

import argparse
from pathlib import Path

import femage
from femage.cli.options import saved_result


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT", type=Path, help="a saved result, or its folder")
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="a .png, .pdf or .svg file, or a .gif for a film (default: beside RESULT)",
    )
    parser.add_argument("--mesh", action="store_true", help="draw the finite-element mesh")
    parser.add_argument("--force", action="store_true", help="replace FILE")


def execute(arguments: argparse.Namespace) -> None:
    result, source = saved_result(arguments.result), arguments.result
    source = source / "solution" if source.is_dir() else source
    name = f"{source.stem}{'-mesh' * arguments.mesh}.png"
    path = Path(arguments.output or source.parent)
    path = path / name if path.is_dir() or not path.suffix else path
    femage.plot(result, path, mesh=arguments.mesh, force=arguments.force)
    print(path)
