"""``femage steady``."""

import argparse

from femage.cases.usage import unused_keys
from femage.cli.options import add_case_options, case_from
from femage.cli.output import Output
from femage.results import facts


def configure(parser: argparse.ArgumentParser) -> None:
    add_case_options(parser)
    parser.add_argument(
        "--adaptive",
        action="store_true",
        help="adapt the opinion mesh to the solution, for an error under --tol (default: 1e-3)",
    )


def execute(arguments: argparse.Namespace) -> None:
    case = case_from(arguments, "steady")
    with Output(arguments, case) as output:
        steady = case.steady_state(adaptive=arguments.adaptive)
        unused = {"not_used": unused_keys(case, "steady")}
        output.finish(steady, facts.of_steady_state(steady) | unused)
