"""``femage continue``."""

import argparse
import csv
from pathlib import Path
from typing import Any

import femage
from femage.cases.usage import unused_keys
from femage.cli.options import add_case_options, case_from, on_terminal
from femage.cli.output import Output
from femage.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    add_case_options(parser)
    parser.epilog = "Example: femage continue two-steady-states --set to=0.4"


def execute(arguments: argparse.Namespace) -> None:
    case = case_from(arguments, "continue", "steady")
    options: dict[str, Any] = case.section("continue")
    options.setdefault("parameter", "ageing_rate" if case.solved_model.ageing_rate else "noise")
    if "to" not in options:
        raise InputError("[continue] lacks to; add to = ... under [continue], or --set to=...")
    if isinstance(options["parameter"], str):  # as --set parameter=r1,r2 gives it
        options["parameter"] = tuple(name.strip() for name in options["parameter"].split(","))
    options |= case.space_options("tol", "max_unknowns")
    if "guess" in case.section("steady"):
        options["guess"] = case.density(case.section("steady")["guess"])
    with Output(arguments, case, further=["branch.csv"]) as output:
        branch = femage.continuation(case.solved_model, progress=on_terminal(), **options)
        _write_table(branch, output.path("branch.csv"))
        parts = list(enumerate((branch, *branch.offshoots)))
        facts = {
            "parameter": branch.parameter,
            "branches": [
                {"branch": number, "points": part.values.size}
                | {"from": part.values[0], "to": part.values[-1], "end": part.end}
                for number, part in parts
            ],
            "bifurcations": [
                {"branch": number, "kind": one.kind, "value": one.value}
                | {"error_estimate": one.error_estimate}
                | ({"frequency": one.frequency} if one.frequency else {})
                for number, part in parts
                for one in part.bifurcations[bool(number) :]  # an offshoot begins at a known one
            ],
            "error_estimates": "cover the meshes and the search for each point",
            "not_used": unused_keys(case, "continue"),
            "seconds": round(branch.seconds, 2),
        }
        output.finish(branch, facts)


def _write_table(branch: "femage.Branch", path: Path) -> None:
    from femage.results.branch_views import branch_columns

    columns = branch_columns(branch)
    with path.open("w", newline="", encoding="utf-8") as file:
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        csv.writer(file).writerows([list(columns), *rows])
