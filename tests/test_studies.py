"""Every study runs in its quick mode, and its figures other than times are right."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[1]
STUDIES = sorted(
    path.stem
    for path in (ROOT / "studies").glob("*.py")
    if "def main(" in path.read_text(encoding="utf-8")
)


def column(printed, heading):
    """The first number of each cell under ``heading``, in the first table that has it."""
    for block in printed.split("\n\n"):
        lines = [line for line in block.splitlines() if line.startswith("|")]
        rows = [[cell.strip() for cell in line.split("|")] for line in lines]
        if rows and heading in rows[0]:
            cells = [row[rows[0].index(heading)] for row in rows[2:]]
            return np.array([float(re.match(r"[-+.\de]+", cell)[0]) for cell in cells])
    raise LookupError(heading)


def near(found, expected, margin):
    return abs(found - expected) <= margin


def estimates_cover(of):
    return of("True error") < of("Estimate")


def orders_are_declared(of):
    return near(of("L2"), of("Declared"), 0.15)


def time_step_biases_linearly(of):
    offsets = of("Offset at N = 10,000")
    return near(offsets[0] / offsets[1], 2, 0.6)


#: What must hold in every row, given a function that reads a column.
CLAIMS = {
    "accuracy": lambda of: of("Error") < np.minimum(6e-4, of("Estimate")),
    "anes": lambda of: of("2012")[0] > of("2012")[1:],  # the synthetic waves come from the model
    "benchmark": lambda of: of("error")[1] < min(6e-4, of("error")[0] / 100),
    "convergence": orders_are_declared,
    "error_control": lambda of: estimates_cover(of) & (of("Estimate") < of("tol")),
    "generation_orders": lambda of: near(of("Measured"), of("Declared order"), 0.15),
    "mean_field": time_step_biases_linearly,
    "mesh_refinement": lambda of: estimates_cover(of) & (of("Estimate") < of("tol")),
    "orbits": lambda of: near(of("trivial multiplier"), 1, 1e-4) & (of("residual") < 1e-8),
    "paper": lambda of: near(of("Measured"), [0.46929, 1.8688, 0], 2e-4),
    "particle_benchmark": lambda of: of("Peak MB at N = 20,000") < 500,
    # Two points are undecided and one is steady. The last is Figure 2e, whose asymmetry grows.
    "phase_diagram": lambda of: (of("points") == [2, 1, 1]) & (of("asymmetry grows") == [0, 0, 1]),
    "plane_benchmark": lambda of: of("Error") < [0.012, 4e-3],
    "plane_convergence": orders_are_declared,
    "plane_mean_field": lambda of: near(of("Rate"), -0.5, 0.25),
    "plane_solvers": lambda of: of("Cycles")[1] < 1.25 * of("Cycles")[0],
    "random_models": estimates_cover,
    "solver_benchmark": lambda of: of("cycles") < 20,
    "sweep_benchmark": lambda of: of("points that differ") == 0,
    "waves": lambda of: (
        (of("Gap to differences") < 1e-6).all()
        and near(of("Mean"), of("Truth"), 3 * of("S.d. claimed"))
    ),
    "tables": lambda of: of("Distance from the stored") < 5e-3,
}


def test_every_study_has_its_claim():
    assert set(CLAIMS) == set(STUDIES)


@pytest.mark.slow
@pytest.mark.parametrize("study", STUDIES)
def test_a_study_prints_its_table(study, tmp_path):
    command = [sys.executable, "-m", f"studies.{study}", "--quick", "-o", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr
    assert np.all(CLAIMS[study](lambda heading: column(done.stdout, heading))), done.stdout
