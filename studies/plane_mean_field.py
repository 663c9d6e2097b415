"""The rate at which particles approach the PDE in two opinions, on a square and on an L."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import skfem

import femage
from studies import common

SQUARE = femage.Model(
    femage.BoundedConfidence(0.8, 1.2),
    ageing_rate=0.4,
    noise=0.3,
    newborn=lambda x, y: 1.6 + x + 0.5 * y,
    initial=lambda x, y: np.exp(-x * y),
    age_kernel=3,
    opinions=((-1, 1), (-1, 1)),
)
MODELS = {"square": SQUARE, "L": SQUARE.replace(opinions=skfem.MeshTri.init_lshaped())}


def main(argv: Sequence[str] | None = None) -> None:
    options = common.options(__doc__, argv)
    sizes, members, dt = [100, 1000, 10_000], 24, 0.01
    if options.quick:
        sizes, members, dt = sizes[:-1], 8, 0.05
    validate = partial(
        femage.validate, t_end=1, n=sizes, members=members, dt=dt, seed=1, workers=1, opinion=6
    )
    rows = []
    for name, model in list(MODELS.items())[options.quick :]:
        result = validate(model, age=4)
        femage.plot(result, options.output / f"plane_mean_field_{name}.png", force=True)
        wrong = validate(
            model,
            age=4,
            n=sizes[:: len(sizes) - 1],
            members=8,
            particle_model=model.replace(noise=0.4),
        )
        rate = f"{result.rates[0]:.2f} ± {result.rate_margins[0]:.2f}"
        distances = map("{:.4f}".format, result.distances[:, 0])
        rows.append([name, *distances, rate, result.verdict, wrong.verdict])
    header = ["Domain", *(f"N = {n:,}" for n in sizes), "Rate", "Verdict", "With σ = 0.4"]
    common.print_table(header, rows)


if __name__ == "__main__":
    main()
