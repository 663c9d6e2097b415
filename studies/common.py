"""What all studies share: their two options, the paper's cases, and how they print a table."""

import argparse
from collections.abc import Iterable, Sequence
from pathlib import Path

#: The built-in cases of Figure 2, from a to f.
FIGURE_2 = ("consensus", "two-clusters", "wings", "vanishing", "periodic", "alternating")


def options(
    about: str | argparse.ArgumentParser | None, argv: Sequence[str] | None
) -> argparse.Namespace:
    """``quick``, and the folder ``output``, which is made. A parser may bring further options."""
    own = isinstance(about, argparse.ArgumentParser) and about
    parser = own or argparse.ArgumentParser(description=str(about))
    parser.add_argument("--quick", action="store_true", help="a small version, in seconds")
    parser.add_argument("-o", "--output", type=Path, default=Path(__file__).parent / "out")
    chosen = parser.parse_args(argv)
    chosen.output.mkdir(parents=True, exist_ok=True)
    return chosen


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table with aligned columns."""
    cells = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    for row in cells:
        print("| " + " | ".join(map(str.ljust, row, widths)) + " |")
    print(flush=True)
