"""``femage converge``."""

import argparse
from typing import TYPE_CHECKING, Any

import femage
from femage import checks
from femage.cases.usage import unused_keys
from femage.cli.options import add_case_options, case_from, on_terminal
from femage.cli.output import Output
from femage.errors import InputError
from femage.scheme_names import SCHEMES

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
    parser.add_argument(
        "--compare",
        metavar="SCHEMES",
        help="schemes to compare, joined by commas, as in fitted-p1,galerkin:degree=3",
    )
    parser.add_argument("--norms", help="for the tables: any of L1, L2, max, H1, joined by commas")
    parser.add_argument("--field", help="for the tables: density or opinion_density")
    parser.add_argument("--tol", help=argparse.SUPPRESS)  # to say what to give instead


def execute(arguments: argparse.Namespace) -> None:
    from femage.analysis.convergence.tables import chosen

    if arguments.tol is not None:
        raise InputError(
            "--tol has no part in a study, which solves on the meshes that it is given; for "
            "smaller errors give --levels 5, or start finer with --set numerics.opinion.cells=N, "
            "numerics.age.cells=N or numerics.dt=DT; for one solution to a tolerance, give --tol "
            "to `femage run` or `femage steady`"
        )
    shown: dict[str, Any] = {"norms": _listed(arguments.norms), "field": _listed(arguments.field)}
    chosen(shown["norms"], shown["field"])  # a misspelt norm is refused before the long work
    schemes = [*map(_scheme, _listed(arguments.compare) or [])]
    # As changes to the case, they are saved with the result.
    given = {name: getattr(arguments, name) for name in _SHORTCUTS}
    arguments.set += [f"converge.{k}={v}" for k, v in given.items() if v is not None]
    case = case_from(arguments, "converge", "run", "steady")
    steady = arguments.steady or "t_end" not in case.section("run")
    options = _options(case, steady)
    options["progress"] = on_terminal()
    with Output(arguments, case, arguments.compare, further=_TABLES) as output:
        result: femage.Convergence | femage.SchemeComparison
        facts: dict[str, Any]
        if schemes:
            result = femage.compare(case.solved_model, schemes, **options)
            studies = result.studies.items()
            facts = {"schemes": [{"scheme": label, **_facts(study)} for label, study in studies]}
        else:
            result = femage.converge(case.solved_model, **options)
            facts = _facts(result)
        for name in _TABLES:
            femage.write_table(result, output.path(name), **shown)
        print(result.table(**shown), end="\n\n")
        unused = unused_keys(case, "converge --steady" if steady else "converge")
        output.finish(result, {**facts, "not_used": unused})


def _facts(study: "femage.Convergence") -> dict[str, Any]:
    return {"verdict": study.verdict, "order": study.orders()[-1]}


def _listed(text: str | None) -> list[str] | None:
    return None if text is None else [word.strip() for word in text.split(",")]


def _scheme(text: str) -> Any:
    """The scheme that ``NAME`` or ``NAME:KEY=VALUE:...`` stands for, as in ``[numerics]``."""
    from femage.cases.numerics import read_numerics
    from femage.cases.overrides import parse_assignment

    name, *settings = text.split(":")
    fields = {each: field for field in reversed(SCHEMES) for each in SCHEMES[field]}
    field = fields[checks.one_of("--compare", name, fields)]
    try:
        table = dict(map(parse_assignment, settings))
    except InputError:
        raise InputError(
            f"--compare {text!r} will not do; write it as in galerkin:degree=3"
        ) from None
    return read_numerics({field: {**table, "scheme": name}})[field]


def _options(case: "Case", steady: bool) -> dict[str, Any]:
    from femage.cases.formula import Formula, read_formula
    from femage.cases.numerics import TIME_OPTIONS

    run, options = case.section("run"), case.section("converge")
    if "start" in run and not steady:
        raise InputError("converge begins at the model's initial density; leave start out of [run]")
    if isinstance(options.get("refine"), str):
        options["refine"] = _listed(options["refine"])
    variables = ("a, x" if steady else "t, a, x") + ", y" * (case.model.dimension == 2)
    for name in _FORMULAS:
        if isinstance(text := options.get(name), str):
            read_formula(name, text, variables)  # for an error that names the field
            options[name] = Formula(text, tuple(variables.split(", ")))
    if steady:
        return options | case.space_options() | {"guess": case.steady_options().get("guess")}
    return options | case.space_options(*TIME_OPTIONS) | {"t_end": run["t_end"]}
