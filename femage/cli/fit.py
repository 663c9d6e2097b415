"""``femage fit``."""

import argparse
import warnings

import femage
from femage.cases.usage import unused_keys
from femage.cli.options import add_case_options, case_from, on_terminal
from femage.cli.output import Output
from femage.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    add_case_options(parser, tol=False)


def execute(arguments: argparse.Namespace) -> None:
    from femage.analysis.fitting.result import INTERVALS_COVER

    case = case_from(arguments, "fit", "steady")
    case.model.parts.require_one_opinion("fit")
    if case.classical:
        raise InputError("classical = true has no ages to fit a survey by; leave it out")
    options = case.section("fit") | case.space_options()
    if "parameters" not in options:
        raise InputError('[fit] lacks parameters; add parameters = ["ageing_rate", "noise"]')
    if isinstance(options["parameters"], str):  # as --set parameters=noise,r2 gives it
        options["parameters"] = [name.strip() for name in options["parameters"].split(",")]
    if "guess" in case.section("steady"):
        options["guess"] = case.density(case.section("steady")["guess"])
    survey = case.survey()
    with Output(arguments, case) as output:
        fit = femage.fit(case.model, survey, progress=on_terminal(), **options)
        for note in fit.notes:
            warnings.warn(note, stacklevel=1)
        table = fit.comparison
        facts = {
            "effective_size": fit.effective_size,
            "confidence": fit.confidence,
            "intervals": INTERVALS_COVER,
            "estimates": [
                {"parameter": name, "value": one.value}
                | {"low": "open" if one.low is None else one.low}
                | {"high": "open" if one.high is None else one.high}
                for name, one in fit.estimates.items()
            ],
            **{
                name: {**vars(score), "aic": score.aic}
                for name, score in (
                    ("model", fit.score),
                    ("its_ages_pooled", fit.pooled_score),
                    ("no_age_dependence", fit.age_free_score),
                )
            },
            "aic_prefers": fit.preferred,
            "misfit": {
                "deviance": table.deviance,
                "chi_square": table.chi_square,
                "degrees_of_freedom": table.degrees_of_freedom,
                "p_value": table.p_value,
            },
            "not_used": unused_keys(case, "fit"),
            "seconds": round(fit.seconds, 2),
        }
        output.finish(fit, facts)
