"""The steady state fitted to left-right self-placement in the ANES survey of 1996.

FEMAGE_DATA names the folder with the data files. The quick mode uses the synthetic example.
"""

import os
import sys
from collections.abc import Sequence
from pathlib import Path

import femage
from studies import common

AGES, OPINIONS = (18, 92), (0.5, 7.5)
EXAMPLE = Path(__file__).parents[1] / "docs" / "examples" / "population"
RATES = ["ageing_rate", "noise"]

Data = tuple[femage.Survey, femage.Curve, femage.BandTable]


def published(folder: Path) -> Data:
    """ANES 1996, US women's mortality in that year, and contacts in the UK."""
    survey, life = folder / "survey_anes1996.csv", folder / "life_ssa_female_hist_TR2020.csv"
    return (
        femage.read_survey(survey, ages=AGES, opinions=OPINIONS, opinion="selfLR"),
        femage.read_life_table(life, ages=AGES, select={"Year": 1996}),
        femage.read_contacts(
            folder / "contact_polymod_uk_8x8_headerless.csv",
            ages=AGES,
            bands=[0, 5, 18, 30, 40, 50, 60, 70],
            population=folder / "pyramid_uk_mistry_85.csv",
        ),
    )


def synthetic() -> Data:
    """The example that comes with the manual."""
    return (
        femage.read_survey(
            EXAMPLE / "survey.csv", ages=AGES, opinions=OPINIONS, weight="weight", missing=[9]
        ),
        femage.read_life_table(EXAMPLE / "life.csv", ages=AGES),
        femage.read_contacts(
            EXAMPLE / "contacts.csv", ages=AGES, population=EXAMPLE / "pyramid.csv"
        ),
    )


def main(argv: Sequence[str] | None = None) -> None:
    options = common.options(__doc__, argv)
    if not options.quick and "FEMAGE_DATA" not in os.environ:
        sys.exit("Set FEMAGE_DATA to the folder with the files that docs/fitting.md lists.")
    data = synthetic() if options.quick else published(Path(os.environ["FEMAGE_DATA"]))
    survey, deaths, contacts = data
    base = femage.Model(
        femage.BoundedConfidence(2, 3),
        ageing_rate=100,
        noise=1,
        newborn=survey.newborn(up_to=29),
        age_kernel=contacts,
        death_rate=deaths,
        ages=AGES,
        opinions=OPINIONS,
    )
    variants = {
        "μ from those under 30": base,
        "μ from everyone": base.replace(newborn=survey.newborn(up_to=AGES[1])),
        "μ from those under 30, φ = 1": base.replace(interaction=1),
        "μ from those under 30, φ = 1, M = 1": base.replace(interaction=1, age_kernel=None),
    }
    rows: list[list[object]] = []
    for name, model in list(variants.items())[-1 if options.quick else 0 :]:
        fit = femage.fit(model, survey, RATES)
        print(name, fit, sep="\n", end="\n\n", flush=True)
        if not rows:
            femage.plot(fit, options.output / "anes.png", force=True)
        means = " to ".join(f"{mean:.2f}" for mean in fit.state.mean_by_age([25, 75]))
        score = fit.score.log_likelihood, fit.score.aic
        rows.append([name, *fit.estimates.values(), *map("{:.1f}".format, score), means])
    score = fit.age_free_score.log_likelihood, fit.age_free_score.aic
    rows.append(["No age dependence", "", "", *map("{:.1f}".format, score), ""])
    common.print_table(["Model", "τ", "σ", "Log-likelihood", "AIC", "Mean, age 25 to 75"], rows)

    table = fit.comparison
    middles = (table.opinion_edges[1:] + table.opinion_edges[:-1]) / 2
    common.print_table(
        ["Ages", "Respondents", "Mean answer"],
        (
            [f"{young:g} to {old:g}", f"{row.sum():.0f}", f"{row @ middles / row.sum():.2f}"]
            for young, old, row in zip(
                table.age_edges, table.age_edges[1:], table.observed, strict=False
            )
        ),
    )


if __name__ == "__main__":
    main()
