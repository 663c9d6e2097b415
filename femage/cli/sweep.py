"""``femage sweep``."""

import argparse
import json

import femage
from femage.cases.usage import unused_keys
from femage.cli.options import add_case_options, add_engine_options, case_from, on_terminal
from femage.cli.output import Output
from femage.errors import FemageError
from femage.results import facts


def configure(parser: argparse.ArgumentParser) -> None:
    add_case_options(parser, resume=True)
    add_engine_options(parser)
    parser.add_argument(
        "--vary",
        action="append",
        metavar="AXIS",
        help="NAME=FIRST:LAST:COUNT or NAME=VALUE,VALUE,...; once for each axis of the grid. "
        'Parameters that move together share an axis: "r1=0.4:0.6:5 r2=0.5:0.7:5"',
    )


def execute(arguments: argparse.Namespace) -> None:
    from femage.analysis.engines import check_engine
    from femage.analysis.long_time.sweeps import checked_request
    from femage.cases.long_time import behaviour_options, read_grid

    if arguments.vary:  # into the case, so that the result can be run again from its file
        arguments.set = [*arguments.set, f"sweep.vary={json.dumps(arguments.vary)}"]
    case = case_from(arguments, "sweep", "behaviour", "run")
    grid, options = read_grid(case), behaviour_options(case)
    engine = {"workers": arguments.workers, "scheduler": arguments.scheduler}
    t_end = options.pop("t_end")
    checked_request(case.model, grid, t_end, options)
    with Output(arguments, case, options.get("start")) as output:
        check_engine(**engine)  # before any earlier work is cleared
        journal = femage.Journal(output.work / "journal.jsonl")
        found = femage.sweep(
            case.model, grid, t_end, journal=journal, progress=on_terminal(), **options, **engine
        )
        output.finish(found, facts.of_sweep(found) | {"not_used": unused_keys(case, "sweep")})
    if all(point.verdict == "failed" for point in found.points):
        raise FemageError(f"every point failed, the first with {found.points[0].reason}")
