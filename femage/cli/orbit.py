"""``femage orbit``."""

import argparse

import femage
from femage.cases.building import without
from femage.cases.usage import unused_keys
from femage.cli.options import add_case_options, case_from
from femage.cli.output import Output


def configure(parser: argparse.ArgumentParser) -> None:
    add_case_options(parser)
    parser.epilog = "Example: femage orbit periodic"


def execute(arguments: argparse.Namespace) -> None:
    case = case_from(arguments)
    options = without(case.evolve_options(), "frames", "times", "events", "tol_at")
    with Output(arguments, case) as output:
        orbit = femage.periodic_orbit(case.solved_model, options.pop("start", None), **options)
        errors = orbit.multiplier_errors
        facts = {
            "period": orbit.period,
            "period_error": orbit.period_error,
            "residual": orbit.residual,
            "error_estimate": orbit.error_estimate,
            "symmetry": orbit.symmetry,
            "amplitude": orbit.amplitude,
            "verdict": orbit.verdict,
            "multipliers": [
                {"real": value.real, "imag": value.imag, "parity": orbit.parities[index]}
                | ({} if errors is None else {"error_estimate": errors[index]})
                for index, value in enumerate(orbit.multipliers)
            ],
            "not_used": unused_keys(case, "orbit"),
            "seconds": round(orbit.seconds, 2),
        }
        output.finish(orbit, facts)
