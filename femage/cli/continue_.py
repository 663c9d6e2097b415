"""``femage continue``."""

import argparse
import csv
import math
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
    orbits = options.get("orbits") is True
    in_time = ("stepper", "step_tol", "dt", "max_dt") if orbits else ()
    options |= case.space_options("tol", "max_unknowns", *in_time)
    if "guess" in case.section("steady"):
        options["guess"] = case.density(case.section("steady")["guess"])
    with Output(arguments, case, further=["branch.csv"] + ["orbits.csv"] * orbits) as output:
        branch = femage.continuation(case.solved_model, progress=on_terminal(), **options)
        _write_tables(branch, output)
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
                | ({"criticality": one.criticality} if one.criticality else {})
                for number, part in parts
                for one in part.bifurcations[bool(number) :]  # an offshoot begins at a known one
            ],
            **(_of_orbits(branch.orbits) if orbits else {}),
            "error_estimates": "cover the meshes and the search for each point",
            "not_used": unused_keys(case, "continue with orbits" if orbits else "continue"),
            "seconds": round(branch.seconds, 2),
        }
        output.finish(branch, facts)


def _of_orbits(branches: "tuple[femage.OrbitBranch, ...]") -> dict[str, Any]:
    return {
        "orbits": [
            {"branch": number, "symmetry": part.symmetry, "points": part.values.size}
            | {"from": part.bifurcations[0].value, "to": part.values[-1]}
            | {"first_period": part.periods[0], "last_period": part.periods[-1], "end": part.end}
            for number, part in enumerate(branches)
        ],
        "orbit_bifurcations": [
            {"branch": number, "kind": one.kind, "value": one.value}
            | {"error_estimate": one.error_estimate, "period": one.period}
            for number, part in enumerate(branches)
            for one in part.bifurcations[1:]
        ],
    }


def _write_tables(branch: "femage.Branch", output: Output) -> None:
    from femage.analysis.orbits.floquet import Floquet
    from femage.results.branch_views import branch_columns, orbit_columns

    steady, cycles = (
        {name: column.tolist() for name, column in columns.items()}
        for columns in (branch_columns(branch), orbit_columns(*branch.orbits))
    )
    if "growth_rates" in steady:
        floors = [floor for part in (branch, *branch.offshoots) for floor in part.floors]
        steady["growth_rates"] = _floored(steady["growth_rates"], floors)
    if cycles:
        floors = [math.log(Floquet.floor) / period for period in cycles["period"]]
        cycles["growth_rate"] = _floored(cycles["growth_rate"], floors)
    for name, table in (("branch.csv", steady), ("orbits.csv", cycles)):
        if table:
            with output.path(name).open("w", newline="", encoding="utf-8") as file:
                csv.writer(file).writerows([list(table), *zip(*table.values(), strict=True)])


def _floored(rates: list[float], floors: list[float]) -> list[float | str]:
    pairs = zip(rates, floors, strict=True)
    return [f"below {floor:.3g}" if rate == -math.inf else rate for rate, floor in pairs]
