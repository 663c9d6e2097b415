"""Which linear solver wins in one opinion. Run it on an idle machine."""

import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import femage
from studies import references
from studies.common import options, print_table
from studies.timing import best_seconds

MODEL = references.model("two_clusters_t20")


def solver_seconds(steady: bool, start: femage.State, **settings: Any) -> float:
    """The time of one coupled solve with its assembly and set-up."""
    if steady:
        mapping = femage.StationaryMap(MODEL, **settings)
        return best_seconds(partial(mapping.apply, mapping.heard(start)), 3, 3)
    run = partial(
        femage.evolve,
        MODEL,
        frames=2,
        start=start,
        stepper=femage.BackwardEuler(),
        dt=0.1,
        **settings,
    )
    one_step, set_up = (best_seconds(partial(run, t), 3, 3) for t in (0.1, 0))
    return (one_step - set_up) / 3  # a step is three solves


def solvers(quick: bool) -> Iterator[tuple[str, ...]]:
    """The coupled system of an implicit step and of the λ-problem, by each solver."""
    start = femage.steady_state(MODEL).state
    low = [(femage.FittedP1(n - 1), femage.Upwind(n)) for n in (32, 128, 256, 512, 1024)]
    high = [(femage.Galerkin(8, n), femage.UpwindDG(3, n // 2)) for n in (32, 64)]
    for steady in (False, True):
        for opinion, age in low[:1] if quick else low[1:] + high:
            multigrid = femage.Multigrid()
            general, amg, direct = (
                solver_seconds(steady, start, opinion=opinion, age=age, linear_solver=choice)
                for choice in ("superlu", multigrid, "direct")
            )
            shape = femage.Numerics.choose(MODEL, opinion=opinion, age=age).shape
            yield (
                "λ-problem" if steady else "time step",
                f"{shape[0]} × {shape[1]}, degree {opinion.degree}",
                *(f"{seconds:.3f}" for seconds in (general, amg, direct)),
                f"{max(multigrid.iterations)}",
                f"{general / amg:.1f}",
            )


def main(argv: Sequence[str] | None = None) -> None:
    quick = options(__doc__, argv).quick
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", femage.ResolutionWarning)  # cost is measured, not error
        seconds = ("SuperLU (s)", "pyamg (s)", "structured (s)")
        print_table(("system", "nodes", *seconds, "cycles", "SuperLU / pyamg"), solvers(quick))


if __name__ == "__main__":
    main()
