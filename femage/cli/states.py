"""``femage states``."""

import argparse

import femage
from femage.cases.usage import unused_keys
from femage.cli.options import add_case_options, case_from, on_terminal
from femage.cli.output import Output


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
        facts = {
            "states": [_facts(number, found) for number, found in enumerate(result.found, 1)],
            "starts": result.starts,
            "failures": result.failures,
            "note": "the model may have steady states that these starts did not reach",
            "not_used": unused_keys(case, "states"),
            "seconds": round(result.seconds, 2),
        }
        output.finish(result, facts)


def _facts(number: int, found: "femage.FoundState") -> dict[str, object]:
    import numpy as np

    shape = "symmetric" if found.symmetric else "asymmetric"
    facts: dict[str, object] = {
        "state": number,
        "shape": "one of a mirror pair" if found.mirror_image else shape,
        "hits": found.hits,
    }
    if found.stability:
        facts |= {"verdict": found.stability.verdict, "growth_rate": found.stability.growth_rate}
    clusters = found.steady.state.clusters()
    return facts | {"clusters_at": [np.round(cluster.position, 6) + 0.0 for cluster in clusters]}
