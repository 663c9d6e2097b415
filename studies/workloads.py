"""Everyday work, timed in a process of its own, so that another checkout can do the same.

It calls only what every release has.
"""

import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from studies.timing import best_seconds

ROOT = Path(__file__).parents[1]
RUNS = "two clusters, tol=1e-4", "listeners", "the population example"
ANALYSES = "the steady states of two clusters", "validate two clusters", "stability, sharp bound"


def _prepared(name: str) -> Callable[[], Any]:
    import femage  # only now, since the checkout has just been chosen
    from studies import references

    two_clusters = references.model("two_clusters_t20")
    femage.steady_state(two_clusters, opinion=8, age=5)  # small ones load the compiled loops
    femage.evolve(references.model("listeners"), 0.1, opinion=8, age=5)
    if name == RUNS[0]:
        return partial(femage.evolve, two_clusters, 20, tol=1e-4)
    if name == RUNS[1]:
        return partial(femage.evolve, references.model(name), references.times(name)[-1])
    if name == RUNS[2]:
        case = femage.read_case(ROOT / "docs/examples/population/case.toml")
        return partial(femage.evolve, case.model, 100)
    femage.stability(femage.steady_state(two_clusters.replace(noise=0.3), opinion=8, age=5))
    if name == ANALYSES[0]:
        return partial(femage.find_steady_states, two_clusters)
    if name == ANALYSES[1]:
        femage.validate(two_clusters, 0.1, n=(100, 400, 1600), members=4, seed=1, workers=1)
        return partial(femage.validate, two_clusters, 20, seed=1)
    sharp = femage.Model(femage.BoundedConfidence(0.02, 0.02), 0.005, 0.0012, boundary="periodic")
    return partial(femage.stability, femage.steady_state(sharp))


def _work_here(name: str, checkout: Path, saved: Path) -> float:
    sys.path.insert(0, str(checkout))
    os.environ["PYTHONPATH"] = str(checkout)
    os.chdir(checkout)  # both for its workers
    warnings.simplefilter("ignore")  # the error is measured afterwards
    work, results = _prepared(name), []
    seconds = best_seconds(lambda: results.append(work()), budget=8, most=3)
    sys.modules["femage"].save(results[-1], saved, force=True)
    return seconds


def timed(name: str, checkout: Path, saved: Path) -> float:
    """The warm time of that work with the femage of ``checkout``. Its result is ``saved``."""
    script = "import sys, pathlib; from studies.workloads import _work_here as work; "
    script += "print(work(sys.argv[1], *map(pathlib.Path, sys.argv[2:])))"
    command = [sys.executable, "-c", script, name, str(checkout.resolve()), str(saved.resolve())]
    done = subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True)
    return float(done.stdout.split()[-1])


def second_run(checkout: Path) -> tuple[float, float]:
    """The seconds of ``femage run two-clusters`` as a whole process, and its megabytes."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "femage", "run", "two-clusters", "-o", folder, "--force"]
        # An installed package has its bytecode, whatever the setting in this shell.
        env = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
        run = partial(
            subprocess.run, command, cwd=checkout, env=env, check=True, capture_output=True
        )
        run()
        seconds = best_seconds(run, 8, 3)
        return seconds, sum(path.stat().st_size for path in Path(folder).rglob("*")) / 1e6
