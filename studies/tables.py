"""Make the reference tables again by the independent solvers, and compare with those stored."""

import argparse
import time
from collections.abc import Sequence
from pathlib import Path

from studies.common import print_table
from studies.independent import tables

#: The number of polynomials or cells in opinion, and the longer of the two time steps.
RESOLUTIONS: dict[str, tuple] = {
    "two_clusters_t20": (300, 0.05),
    "wings_t60": (140, 0.05),
    "vanishing_t600": (300, 1.0),
    "periodic_t60": (300, 0.05),
    "two_clusters_steady": (340,),
    "asymmetric_steady": (240,),
    "generations": (400, 0.05),
    "listeners": (400, 0.025),
    "life_course": (400, 0.025),
    "two_topics": (80, 0.25),
}
QUICK: dict[str, tuple] = {"wings_t60": (80, 0.25), "generations": (100, 0.1)}


def row(name: str, resolution: tuple, output: Path) -> tuple[object, ...]:
    began = time.perf_counter()
    by_spectral = name in tables.PARAMETERS
    table = (tables.by_spectral if by_spectral else tables.by_cohorts)(name, *resolution)
    tables.write(table, output / f"{name}.csv")
    return (
        name,
        "spectral" if by_spectral else "cohorts",
        ", ".join(map(str, resolution)),
        f"{tables.distance_from_stored(table, name):.1e}",
        f"{time.perf_counter() - began:.0f}",
    )


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(RESOLUTIONS)}; default: all")
    parser.add_argument("--quick", action="store_true", help="two tables, coarsely, in seconds")
    parser.add_argument("-o", "--output", type=Path, default=Path(__file__).parent / "out")
    chosen = parser.parse_args(argv)
    chosen.output.mkdir(parents=True, exist_ok=True)
    resolutions = QUICK if chosen.quick else RESOLUTIONS
    if unknown := [name for name in chosen.names if name not in resolutions]:
        parser.error(f"there is no table {unknown[0]} here; give any of {', '.join(resolutions)}")
    rows = (row(name, resolutions[name], chosen.output) for name in chosen.names or resolutions)
    print_table(("Table", "Solver", "Size, Δt", "Distance from the stored", "Seconds"), rows)


if __name__ == "__main__":
    main()
