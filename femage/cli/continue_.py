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
from femage.results import facts


def configure(parser: argparse.ArgumentParser) -> None:
    add_case_options(parser)
    parser.epilog = "Example: femage continue two-clusters --set to=0.1"


def execute(arguments: argparse.Namespace) -> None:
    case = case_from(arguments, "continue", "steady")
    options: dict[str, Any] = case.section("continue")
    options.setdefault("parameter", "ageing_rate" if case.solved_model.ageing_rate else "noise")
    if isinstance(options["parameter"], str):  # as --set parameter=r1,r2 gives it
        options["parameter"] = tuple(name.strip() for name in options["parameter"].split(","))
    if "to" not in options:
        raise InputError(_lacking_end(case.solved_model, options["parameter"]))
    orbits = options.get("orbits") is True
    in_time = ("stepper", "step_tol", "dt", "max_dt") if orbits else ()
    options |= case.space_options("tol", "max_unknowns", *in_time)
    if "guess" in case.section("steady"):
        options["guess"] = case.density(case.section("steady")["guess"])
    with Output(arguments, case, further=["branch.csv"] + ["orbits.csv"] * orbits) as output:
        branch = femage.continuation(case.solved_model, progress=on_terminal(), **options)
        _write_tables(branch, output)
        unused = unused_keys(case, "continue with orbits" if orbits else "continue")
        found = facts.of_branch(branch) | (facts.of_orbits(branch.orbits) if orbits else {})
        output.finish(branch, found | {"not_used": unused})


def _lacking_end(model: "femage.Model", names: Any) -> str:
    name = str(names[0]) if isinstance(names, list | tuple) and names else "the parameter"
    owners = (model, model.interaction)
    found = [model.parameters.get(name), *(getattr(owner, name, None) for owner in owners)]
    now = next((value for value in found if isinstance(value, int | float) and value), None)
    if now is None:
        return f"the case does not say how far to follow {name}; add --set to=VALUE"
    return (
        f"the case does not say how far to follow {name} from {now:g}; add --set to={2 * now:g} "
        "to double it, or give any other value there or as `to` under [continue]"
    )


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
