"""``femage stability``."""

import argparse

import femage
from femage.cases.usage import unused_keys
from femage.cli.options import add_case_options, case_from
from femage.cli.output import Output
from femage.results import facts


def configure(parser: argparse.ArgumentParser) -> None:
    add_case_options(parser)


def execute(arguments: argparse.Namespace) -> None:
    case = case_from(arguments, "stability", "steady")
    with Output(arguments, case) as output:
        result = femage.stability(case.steady_state(), **case.section("stability"))
        unused = {"not_used": unused_keys(case, "stability")}
        output.finish(result, facts.of_stability(result) | unused)
