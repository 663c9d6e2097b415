"""``femage converge``."""

import argparse
from typing import TYPE_CHECKING, Any

import femage
from femage.cases.usage import unused_keys
from femage.cli.options import add_case_options, case_from, on_terminal
from femage.cli.output import Output
from femage.errors import InputError

if TYPE_CHECKING:
    from femage.cases.case import Case

_FORMULAS = ("exact", "manufactured", "source")
_SHORTCUTS = ("refine", "levels", "ratio")
_TABLES = ("table.csv", "table.tex")


def configure(parser: argparse.ArgumentParser) -> None:
    add_case_options(parser, tol=False)
    parser.add_argument(
        "--refine",
        metavar="DIRECTIONS",
        help="any of opinion (default), age, time, opinion-degree, age-degree, joined by commas",
    )
    parser.add_argument("--levels", type=int, help="the number of solutions (default: 4)")
    parser.add_argument("--ratio", type=float, help="the growth of cells and steps (default: 2)")
    parser.add_argument(
        "--steady", action="store_true", help="study the steady state, even if there is a t_end"
    )


def execute(arguments: argparse.Namespace) -> None:
    # As changes to the case, they are saved with the result.
    given = {name: getattr(arguments, name) for name in _SHORTCUTS}
    arguments.set += [f"converge.{k}={v}" for k, v in given.items() if v is not None]
    case = case_from(arguments, "converge", "run", "steady")
    steady = arguments.steady or "t_end" not in case.section("run")
    options = _options(case, steady)
    with Output(arguments, case, further=_TABLES) as output:
        result = femage.converge(case.solved_model, progress=on_terminal(), **options)
        for name in _TABLES:
            femage.write_table(result, output.path(name))
        print(result, end="\n\n")
        unused = unused_keys(case, "converge --steady" if steady else "converge")
        facts = {"verdict": result.verdict, "order": result.orders()[-1], "not_used": unused}
        output.finish(result, facts)


def _options(case: "Case", steady: bool) -> dict[str, Any]:
    from femage.cases.formula import Formula, read_formula
    from femage.cases.numerics import TIME_OPTIONS

    run, options = case.section("run"), case.section("converge")
    if "start" in run and not steady:
        raise InputError("converge begins at the model's initial density; leave start out of [run]")
    if isinstance(options.get("refine"), str):
        options["refine"] = [name.strip() for name in options["refine"].split(",")]
    variables = "a, x" if steady else "t, a, x"
    for name in _FORMULAS:
        if isinstance(text := options.get(name), str):
            read_formula(name, text, variables)  # for an error that names the field
            options[name] = Formula(text, tuple(variables.split(", ")))
    if steady:
        return options | case.space_options() | {"guess": case.steady_options().get("guess")}
    return options | case.space_options(*TIME_OPTIONS) | {"t_end": run["t_end"]}
