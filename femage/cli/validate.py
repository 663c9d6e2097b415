"""``femage validate``."""

import argparse
import warnings

import femage
from femage.cases.usage import unused_keys
from femage.cli.options import add_case_options, add_engine_options, case_from, on_terminal
from femage.cli.output import Output
from femage.errors import FemageError
from femage.results import facts


def configure(parser: argparse.ArgumentParser) -> None:
    add_case_options(parser, tol=False)
    add_engine_options(parser)


def execute(arguments: argparse.Namespace) -> None:
    from femage.cases.particles import seeded, validate_options

    case = seeded(case_from(arguments, "validate", "particles", "run"), "validate")
    options = validate_options(case)
    engine = {"workers": arguments.workers, "scheduler": arguments.scheduler}
    with Output(arguments, case) as output:
        result = femage.validate(case.model, progress=on_terminal(), **options, **engine)
        print(result, end="\n\n")
        if result.verdict == "undecided":
            warnings.warn("undecided: particles and PDE were not shown to agree", stacklevel=1)
        unused = {"not_used": unused_keys(case, "validate")}
        output.finish(result, facts.of_validation(result) | unused)
    if result.verdict == "disagree":
        raise FemageError("particles and PDE do not agree (verdict: disagree)")
