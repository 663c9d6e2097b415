"""``femage fit``."""

import argparse
from typing import Any

import femage
from femage.cases.usage import unused_keys
from femage.cli.options import add_case_options, case_from, on_terminal
from femage.cli.output import Output
from femage.errors import InputError
from femage.results import facts

_FORECAST = ("forecast.nc", "forecast.png")


def configure(parser: argparse.ArgumentParser) -> None:
    add_case_options(parser, tol=False)


def execute(arguments: argparse.Namespace) -> None:
    from femage.analysis.fitting.forecast import checked_dates

    case = case_from(arguments, "fit", "steady")
    case.model.parts.require_one_opinion("fit")
    if case.classical:
        raise InputError("classical = true has no ages to fit a survey by; leave it out")
    options = case.section("fit") | case.space_options()
    options["progress"] = on_terminal()
    _require_request(case)
    if isinstance(options["parameters"], str):  # as --set parameters=noise,r2 gives it
        options["parameters"] = [name.strip() for name in options["parameters"].split(",")]
    if "guess" in case.section("steady"):
        options["guess"] = case.density(case.section("steady")["guess"])
    survey = case.survey()
    dates = options.pop("forecast", None)
    up_to = options.pop("holdout", None)
    if survey.times is None and not (dates is None and up_to is None):
        raise InputError('[fit] forecast and holdout need waves; add time = "year" to [survey]')
    if up_to is None and (idle := {"baselines_from", "bandwidth"} & set(options)):
        raise InputError(
            f"[fit] has {min(idle)} without holdout; add holdout = the last date to fit"
        )
    dates = None if dates is None else checked_dates(dates, survey)
    with Output(arguments, case, further=() if dates is None else _FORECAST) as output:
        result: Any
        if up_to is None:
            result = fit = femage.fit(case.model, survey, **options)
            found = facts.of_fit(fit)
        else:
            result = femage.holdout(case.model, survey, up_to=up_to, **options)
            found = facts.of_holdout(result)
            fit = result.fit
        notes = fit.notes
        if dates is not None:
            forecast = femage.forecast(fit, dates, confidence=fit.confidence)
            femage.save(forecast, output.path(_FORECAST[0]), case=case)
            femage.plot(forecast, output.path(_FORECAST[1]))
            found["forecast"], notes = facts.forecast_means(forecast), notes + forecast.notes
        del found["notes"]  # they come last, with those of the forecast
        found |= {"not_used": unused_keys(case, "fit"), "seconds": round(result.seconds, 2)}
        output.finish(result, found | {"notes": list(dict.fromkeys(notes)) or None})


def _require_request(case: "femage.Case") -> None:
    """Name all that is lacking at once."""
    lacking = {}
    if "parameters" not in case.section("fit"):
        lacking["[fit] lacks parameters"] = "--set fit.parameters=ageing_rate,noise"
    if "file" not in case.section("survey"):
        lacking["the case has no survey"] = (
            "--set survey.file=FILE --set survey.age=COLUMN --set survey.opinion=COLUMN"
        )
    if lacking:
        raise InputError(
            f"{', and '.join(lacking)}; add {' '.join(lacking.values())}, or such keys in the case"
        )
