"""``femage run``."""

import argparse

from femage.cli import summary
from femage.cli.options import add_case_options, case_from, on_terminal
from femage.cli.output import Output


def configure(parser: argparse.ArgumentParser) -> None:
    add_case_options(parser)


def execute(arguments: argparse.Namespace) -> None:
    case = case_from(arguments, "run")
    with Output(arguments, case) as output:
        run = case.evolve(progress=on_terminal())
        first = run.frames[0].mass()
        facts = {
            "t_end": run.final.time,
            **summary.of_state(run.final),
            "lowest_density": min(frame.lowest_density() for frame in run.frames),
            "mass_drift": max(abs(frame.mass() - first) for frame in run.frames),
            "error_estimate": run.error_estimate,
            "steps": run.steps,
            "seconds": round(run.seconds, 2),
        }
        output.finish(run, facts)
