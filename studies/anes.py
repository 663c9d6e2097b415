"""Party identification in the American National Election Studies: fit to 2000, forecast to 2012.

The model is chosen on the waves up to 2000 alone, and the later ones are scored once. FEMAGE_DATA
names the folder with the data. The quick mode uses the synthetic example.
"""

import math
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import femage
from studies import common

AGES, OPINIONS = (18, 90), (0.5, 7.5)
EXAMPLE = Path(__file__).parents[1] / "docs" / "examples" / "waves" / "waves.csv"
LAST_FITTED, TRIAL_SPLITS, BASELINE_YEARS = 2000, (1988, 1994), 8
AGE_KNOTS = (18, 40, 65, 90)


class Candidate(NamedTuple):
    """A model: σ, the years between the knots of the force, and how many waves vary."""

    noise: float
    spacing: float
    waves: int = 2
    listening: bool = False


CANDIDATES = (
    Candidate(0.1, 2),
    Candidate(0.1, 8),
    Candidate(0.5, 2),
    Candidate(0.5, 8),
    Candidate(2.0, 2),
    Candidate(2.0, 8),
    Candidate(0.1, 8, waves=6),
    Candidate(0.25, 8, waves=6),
    Candidate(2.0, 8, waves=6),
    Candidate(0.25, 8, waves=6, listening=True),
)


def held_out(candidate: Candidate, survey: femage.Survey, up_to: float) -> femage.Holdout:
    """``candidate``, fitted to the waves up to a year and scored on the others."""
    last = up_to - survey.origin
    shapes: Any = {"waves": candidate.waves, "lasting_waves": 6}
    periods = np.linspace(0, last, 1 + math.ceil(last / candidate.spacing))
    model = femage.Model(
        femage.BoundedConfidence(2, 3) if candidate.listening else 0,
        ageing_rate=1,
        noise=candidate.noise,
        age_kernel=0.03,
        force=femage.PeriodAgeForce(periods, AGE_KNOTS, **shapes),
        newborn=femage.CohortNewborn(np.linspace(0, last, 3), **shapes),
        initial=femage.FreeInitial(AGE_KNOTS, **shapes),
        ages=AGES,
        opinions=OPINIONS,
    )
    fitted = ["force", "newborn", "initial", *["age_kernel"] * candidate.listening]
    return femage.holdout(
        model, survey, fitted, up_to, baselines_from=up_to - BASELINE_YEARS, starts=0
    )


def choose(early: femage.Survey, candidates: Sequence[Candidate]) -> Candidate:
    """The one whose trial forecasts within the ``early`` waves lead the baseline by age most."""
    leads = [
        [held_out(each, early, split).predictions["by age"].lead for split in TRIAL_SPLITS]
        for each in candidates
    ]
    common.print_table(
        [
            "σ",
            "Years between knots",
            "Waves",
            "Listening",
            *(f"Lead from {split}" for split in TRIAL_SPLITS),
        ],
        ([*each, *map("{:+.4f}".format, row)] for each, row in zip(candidates, leads, strict=True)),
    )
    return candidates[int(np.argmax(np.sum(leads, axis=1)))]


def read(path: Path, opinion: str) -> femage.Survey:
    """Those aged 18 to 89."""
    ranges: Any = {"ages": AGES, "opinions": OPINIONS}
    return femage.read_survey(path, **ranges, opinion=opinion, time="year", missing={"age": [90]})


def main(argv: Sequence[str] | None = None) -> None:
    options = common.options(__doc__, argv)
    if options.quick:
        survey, chosen = read(EXAMPLE, "opinion"), Candidate(0.4, 4, waves=1)
        up_to = survey.waves[2]
    elif "FEMAGE_DATA" in os.environ:
        survey = read(Path(os.environ["FEMAGE_DATA"]) / "survey_anes_1978_2012.csv", "pid7")
        chosen, up_to = choose(survey.between(last=LAST_FITTED), CANDIDATES), LAST_FITTED
    else:
        sys.exit("Set FEMAGE_DATA to the folder with survey_anes_1978_2012.csv.")
    report(held_out(chosen, survey, up_to), options.output)


def report(result: femage.Holdout, folder: Path) -> None:
    """Print and draw the outcome."""
    print(result.fit, f"fitted in {result.fit.seconds:.0f} s", result, sep="\n\n", end="\n\n")
    common.print_table(
        ["Method", *(f"{wave:g}" for wave in result.later.waves)],
        ([name, *map("{:.4f}".format, one.by_wave)] for name, one in result.predictions.items()),
    )
    femage.plot(result.fit, folder / "anes.png", force=True)
    femage.plot(result, folder / "anes-holdout.png", force=True)


if __name__ == "__main__":
    main()
