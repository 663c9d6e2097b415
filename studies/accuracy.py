"""The error of the default settings against each reference table."""

from collections.abc import Sequence

import numpy as np

import femage
from studies import references
from studies.common import options, print_table


def row(name: str) -> tuple[object, ...]:
    model, times = references.model(name), references.times(name)
    result: femage.Trajectory | femage.SteadyState
    if times:
        result = femage.evolve(
            model, times[-1], times=np.append(np.linspace(0, times[-1], 51), times)
        )
        error = references.run_error(result, name)
    else:
        guess = references.asymmetric_guess if name == "asymmetric_steady" else None
        result = femage.steady_state(model, guess)
        error = references.error(result.state, name)
    parameters = model.interaction.r1, model.interaction.r2, model.ageing_rate, model.noise
    shown = ("by age" if callable(each) else each for each in parameters)
    cells, good_to = "{} × {}".format(*result.numerics.cells), f"{references.GOOD_TO[name]:.0e}"
    return (name, *shown, good_to, cells, f"{error:.1e}", f"{result.error_estimate:.1e}")


def main(argv: Sequence[str] | None = None) -> None:
    names = list(references.GOOD_TO)[: 1 if options(__doc__, argv).quick else None]
    print_table(
        ("Table", "r1", "r2", "τ", "σ", "Good to", "Cells", "Error", "Estimate"), map(row, names)
    )


if __name__ == "__main__":
    main()
