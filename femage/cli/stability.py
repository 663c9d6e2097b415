"""``femage stability``."""

import argparse

import femage
from femage.cases.usage import unused_keys
from femage.cli.options import add_case_options, case_from
from femage.cli.output import Output


def configure(parser: argparse.ArgumentParser) -> None:
    add_case_options(parser)


def execute(arguments: argparse.Namespace) -> None:
    case = case_from(arguments, "stability", "steady")
    with Output(arguments, case) as output:
        result = femage.stability(case.steady_state(), **case.section("stability"))
        facts = {
            "clusters": result.steady.state.clusters(),
            "verdict": result.verdict,
            "modes": [
                {"growth_rate": mode.eigenvalue.real, "frequency": mode.eigenvalue.imag}
                | {"error_estimate": mode.error_estimate, "parity": mode.parity}
                for mode in result.modes
            ],
            "error_estimates": "cover the meshes and the iteration",
            "not_sought_below": result.floor,
            "discarded": len(result.discarded),
            "not_used": unused_keys(case, "stability"),
            "seconds": round(result.steady.seconds + result.seconds, 2),
        }
        output.finish(result, facts)
