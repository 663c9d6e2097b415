"""``femage states``."""

import argparse

import femage
from femage.cases.usage import unused_keys
from femage.cli.options import add_case_options, case_from, on_terminal
from femage.cli.output import Output
from femage.results import facts


def configure(parser: argparse.ArgumentParser) -> None:
    add_case_options(parser)


def execute(arguments: argparse.Namespace) -> None:
    case = case_from(arguments, "states")
    case.model.parts.require_one_opinion("femage states")
    options = case.section("states") | case.space_options("tol", "max_unknowns")
    given = options.get("guesses", [])
    options["guesses"] = [case.density(g) for g in (given if isinstance(given, list) else [given])]
    with Output(arguments, case) as output:
        result = femage.find_steady_states(case.solved_model, progress=on_terminal(), **options)
        unused = {"not_used": unused_keys(case, "states")}
        output.finish(result, facts.of_steady_states(result) | unused)
