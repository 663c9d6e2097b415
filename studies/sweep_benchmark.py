"""Time one sweep with one worker and with two, starting of workers and journal included.

Run it on a quiet machine with two free cores.
"""

import tempfile
import time
import warnings
from collections.abc import Sequence
from operator import ne
from pathlib import Path

import numpy as np

import femage
from studies.common import options, print_table
from studies.phase_diagram import COARSE, FIGURE_2E


def main(argv: Sequence[str] | None = None) -> None:
    quick = options(__doc__, argv).quick
    rates, t_end = np.linspace(0.07, 0.04, 2 if quick else 48), 20 if quick else 200
    timed(rates[:1], 1, workers=1)  # compiles the kernels, which is paid once for an install
    # Rounds alternate and the best counts, since a shared machine's speed drifts.
    rounds = [[timed(rates, t_end, n) for n in (1, 2)] for _ in range(1 if quick else 2)]
    differing = max(sum(map(ne, one.points, two.points)) for (_, one), (_, two) in rounds)
    alone, together = np.min([[seconds for seconds, _ in pair] for pair in rounds], axis=0)
    print_table(
        ["points", "points that differ", "one worker (s)", "two workers (s)", "speed-up"],
        [(rates.size, differing, f"{alone:.1f}", f"{together:.1f}", f"{alone / together:.2f}")],
    )


def timed(rates: np.ndarray, t_end: float, workers: int) -> tuple[float, femage.Sweep]:
    """The seconds that a sweep over τ takes, and its result."""
    with (
        tempfile.TemporaryDirectory() as folder,
        warnings.catch_warnings(action="ignore", category=femage.ResolutionWarning),
    ):
        journal, began = femage.Journal(Path(folder, "journal.jsonl")), time.perf_counter()
        grid = {"ageing_rate": rates}
        found = femage.sweep(FIGURE_2E, grid, t_end, workers=workers, journal=journal, **COARSE)
        return time.perf_counter() - began, found


if __name__ == "__main__":
    main()
