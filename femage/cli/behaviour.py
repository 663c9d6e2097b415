"""``femage behaviour``."""

import argparse
import warnings

import femage
from femage.cases.usage import unused_keys
from femage.cli.options import add_case_options, case_from, on_terminal
from femage.cli.output import Output
from femage.errors import InputError
from femage.results import facts


def configure(parser: argparse.ArgumentParser) -> None:
    add_case_options(parser)
    parser.add_argument(
        "--from-frames",
        action="store_true",
        help="judge the frames of CASE, which is a saved run, instead of solving it again",
    )


def execute(arguments: argparse.Namespace) -> None:
    from femage.cases.long_time import behaviour_options

    case = case_from(arguments, "behaviour", "run")
    with Output(arguments, case) as output:
        if arguments.from_frames:
            found = femage.behaviour(_saved_run(arguments), **case.section("behaviour"))
        else:
            found = femage.behaviour(
                case.solved_model, progress=on_terminal(), **behaviour_options(case)
            )
        if found.stability == "unstable":
            warnings.warn(
                "the run rests on an unstable state, which a small disturbance would end; "
                "`femage stability` shows the growing mode",
                stacklevel=1,
            )
        elif found.asymmetry_growth:
            warnings.warn(
                f"a tiny asymmetry grows at rate {found.asymmetry_growth:.2g}, so this lasts only "
                "while the run stays symmetric; tilt the initial density to see what follows",
                stacklevel=1,
            )
        # "behaviour" is the older key of summary.json for the verdict.
        further = {"behaviour": found.verdict, "not_used": unused_keys(case, "behaviour")}
        output.finish(found, facts.of_behaviour(found) | further)


def _saved_run(arguments: argparse.Namespace) -> "femage.Trajectory":
    if arguments.tol or any("cross_check" not in change for change in arguments.set):
        raise InputError("--from-frames judges the run as it was saved; leave out --set and --tol")
    run = femage.load(arguments.case)
    if not isinstance(run, femage.Trajectory):
        raise InputError(f"{arguments.case} holds no frames; give the output of `femage run`")
    return run
