"""``femage fit``."""

import argparse
from typing import Any

import femage
from femage.cases.usage import unused_keys
from femage.cli.options import add_case_options, case_from, on_terminal
from femage.cli.output import Output
from femage.errors import InputError

_FORECAST = ("forecast.nc", "forecast.png")


def configure(parser: argparse.ArgumentParser) -> None:
    add_case_options(parser, tol=False)


def execute(arguments: argparse.Namespace) -> None:
    from femage.analysis.fitting.forecast import checked_dates

    case = case_from(arguments, "fit", "steady")
    case.model.parts.require_one_opinion("fit")
    if case.classical:
        raise InputError("classical = true has no ages to fit a survey by; leave it out")
    options = case.section("fit") | case.space_options() | {"progress": on_terminal()}
    if "parameters" not in options:
        raise InputError('[fit] lacks parameters; add parameters = ["ageing_rate", "noise"]')
    if isinstance(options["parameters"], str):  # as --set parameters=noise,r2 gives it
        options["parameters"] = [name.strip() for name in options["parameters"].split(",")]
    if "guess" in case.section("steady"):
        options["guess"] = case.density(case.section("steady")["guess"])
    survey, dates, up_to = (
        case.survey(),
        options.pop("forecast", None),
        options.pop("holdout", None),
    )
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
            facts = _of_fit(fit)
        else:
            result = femage.holdout(case.model, survey, up_to=up_to, **options)
            facts = _of_holdout(result)
            fit = result.fit
        notes = fit.notes
        if dates is not None:
            forecast = femage.forecast(fit, dates, confidence=fit.confidence)
            femage.save(forecast, output.path(_FORECAST[0]), case=case)
            femage.plot(forecast, output.path(_FORECAST[1]))
            facts["forecast"], notes = _of_forecast(forecast), notes + forecast.notes
        facts |= {"not_used": unused_keys(case, "fit"), "seconds": round(result.seconds, 2)}
        output.finish(result, facts | {"notes": list(dict.fromkeys(notes)) or None})


def _of_fit(fit: "femage.Fit") -> dict[str, Any]:
    from femage.analysis.fitting.result import INTERVALS_COVER

    table = fit.comparison
    return {
        "verdict": f"the model is {fit.verdict}",
        "estimates": [
            {"parameter": name, "value": one.value}
            | {"low": "open" if one.low is None else one.low}
            | {"high": "open" if one.high is None else one.high}
            for name, one in fit.estimates.items()
        ],
        "effective_size": fit.effective_size,
        "confidence": fit.confidence,
        "intervals": INTERVALS_COVER,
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
    }


def _of_holdout(result: "femage.Holdout") -> dict[str, Any]:
    facts = _of_fit(result.fit)
    facts["verdict"] = f"{result.report()[0][1]}; {facts['verdict']} by the waves that it fits"
    return facts | {
        "scores": [
            {"method": name, "mean_log_score": one.score}
            | ({"lead": one.lead, "standard_error": one.standard_error} if one.lead else {})
            for name, one in result.predictions.items()
        ]
    }


def _of_forecast(forecast: "femage.Forecast") -> list[dict[str, Any]]:
    edges = forecast.age_edges
    return [
        {"date": date, "ages": f"{edges[band]:g} to {edges[band + 1]:g}"}
        | {"mean": forecast.means[when, band]}
        | {"low": forecast.means_low[when, band], "high": forecast.means_high[when, band]}
        for when, date in enumerate(forecast.dates)
        for band in range(edges.size - 1)
    ]
