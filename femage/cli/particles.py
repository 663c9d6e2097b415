"""``femage particles``."""

import argparse
import time

from femage.cases.usage import unused_keys
from femage.cli.options import add_case_options, case_from, on_terminal
from femage.cli.output import Output
from femage.results import facts, summary


def configure(parser: argparse.ArgumentParser) -> None:
    add_case_options(parser, tol=False)


def execute(arguments: argparse.Namespace) -> None:
    import particles
    from femage.cases.particles import seeded, simulate_options

    case = seeded(case_from(arguments, "particles", "run"), "particles")
    options = simulate_options(case)
    with Output(arguments, case) as output:
        began = time.perf_counter()
        swarm = particles.simulate(case.model, progress=on_terminal(), **options)
        found = {
            **facts.of_swarm(swarm),
            **summary.of_opinions(swarm.final.opinions, case.model),
            "not_used": unused_keys(case, "particles"),
            "seconds": round(time.perf_counter() - began, 2),
        }
        output.finish(swarm, found)
