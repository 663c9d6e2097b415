"""The error of the default settings against each reference table."""

from collections.abc import Sequence

import femage
from studies import references
from studies.common import options, print_table


def row(name: str) -> tuple[object, ...]:
    model, (*parameters, t_end) = references.model(name), references.PARAMETERS[name]
    if t_end is None:
        guess = references.asymmetric_guess if name == "asymmetric_steady" else None
        state = femage.steady_state(model, guess).state
    else:
        state = femage.evolve(model, t_end).final
    cells = f"{state.opinion_space.cells} × {state.age_space.cells}"
    good_to, error = references.GOOD_TO[name], references.error(state, name)
    return (name, *parameters, f"{good_to:.0e}", cells, f"{error:.1e}")


def main(argv: Sequence[str] | None = None) -> None:
    names = list(references.PARAMETERS)[: 1 if options(__doc__, argv).quick else None]
    print_table(("Table", "r1", "r2", "τ", "σ", "Good to", "Cells", "Error"), map(row, names))


if __name__ == "__main__":
    main()
