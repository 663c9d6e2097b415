"""Redraw Figures 1 to 5 of the paper, and measure each of its claims.

An error is the change on meshes with half as many cells again, unless the tool gives its own.
"""

import warnings
from collections.abc import Sequence

import femage
from studies import paper_claims, paper_figures
from studies.common import options, print_table

RAMPS = ("quintic", "cubic", "linear", "sharp")
POSITIONS = (0.45, 0.452, 0.475, 0.5, 0.55)


def main(argv: Sequence[str] | None = None) -> None:
    chosen = options(__doc__, argv)
    with warnings.catch_warnings():
        if chosen.quick:
            warnings.simplefilter("ignore", femage.ResolutionWarning)
        for number, draw in enumerate(paper_figures.FIGURES, start=1):
            draw(chosen.quick).savefig(chosen.output / f"paper-figure-{number}.png", dpi=85)

        claims = [claim for claim in paper_claims.CLAIMS if claim.quick or not chosen.quick]
        found = [claim.measure("quintic") for claim in claims]
        print_table(
            ("The paper's claim", "Quantity", "Measured", "Error"),
            (
                (claim.text, claim.quantity, str(value), f"{value.error:.0e}")
                for claim, value in zip(claims, found, strict=True)
            ),
        )
        ramps = RAMPS[1 : 2 if chosen.quick else None]
        print_table(
            ("Quantity", RAMPS[0], *ramps),
            (
                (claim.quantity, value, *(claim.measure(ramp) for ramp in ramps))
                for claim, value in zip(claims, found, strict=True)
                if claim.has_ramp
            ),
        )
        print_table(
            ("c", "L1 distance of the two λ at τ = 0.15", "τ at the fold"),
            (
                (c, paper_claims.two_states("quintic", c), paper_claims.fold("quintic", c))
                for c in POSITIONS[-1 if chosen.quick else 0 :]
            ),
        )


if __name__ == "__main__":
    main()
