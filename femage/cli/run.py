"""``femage run``."""

import argparse
from typing import TYPE_CHECKING, Any

from femage.cases.usage import unused_keys
from femage.cli import summary
from femage.cli.options import add_case_options, case_from, on_terminal
from femage.cli.output import Output
from femage.errors import FemageError

if TYPE_CHECKING:
    from femage.solvers.trajectory import Trajectory


def configure(parser: argparse.ArgumentParser) -> None:
    add_case_options(parser, resume=True)


def execute(arguments: argparse.Namespace) -> None:
    case = case_from(arguments, "run")
    from femage.results.checkpoints import DiskRecorder

    with Output(arguments, case, case.evolve_options().get("start")) as output:
        recorder = DiskRecorder(lambda: output.work)
        try:
            run = case.evolve(recorder=recorder, progress=on_terminal())
        except FemageError:
            recorder.discard()  # resuming would meet the same failure
            raise
        output.finish(run, _summary(run) | {"not_used": unused_keys(case, "run")})


def _summary(run: "Trajectory") -> dict[str, Any]:
    masses, lows = zip(*((one.mass(), one.lowest_density()) for one in run.frames), strict=True)
    return {
        "t_end": run.final.time,
        **summary.of_state(run.final),
        "lowest_density": min(lows),
        "mass_drift": max(abs(mass - masses[0]) for mass in masses),
        "error_estimate": run.error_estimate,
        "error_scope": None if run.error_estimate is None else run.error_scope,
        "steps": run.steps,
        "seconds": round(run.seconds, 2),
    }
