"""The rate at which particles approach the PDE, and the time step's share in their distance."""

from collections.abc import Sequence
from functools import partial

import numpy as np

import femage
from studies import common

TWO_CLUSTERS = femage.Model(femage.BoundedConfidence(0.4, 0.5), ageing_rate=0.05, noise=0.015)
T_END = 10
#: Steps so long that their bias stands out from the sampling error.
LONG_STEPS = (1.0, 0.5, 0.25)


def main(argv: Sequence[str] | None = None) -> None:
    options = common.options(__doc__, argv)
    sizes, members, dt = [100, 1000, 10_000, 100_000], 32, 0.02
    if options.quick:
        sizes, members, dt = sizes[:-1], 12, 0.1
    workers = 1 if options.quick else None
    validate = partial(femage.validate, TWO_CLUSTERS, T_END, members=members, workers=workers)

    result = validate(n=sizes, dt=dt, seed=1)
    print(result, end="\n\n", flush=True)
    femage.plot(result, options.output / "mean_field.png", force=True)

    # An offset is the bias plus what is left of the noise, so this line errs on the high side.
    offsets = [validate(n=(100, sizes[-1]), dt=step, seed=2).offsets[0] for step in LONG_STEPS]
    slope = np.dot(offsets, LONG_STEPS) / np.dot(LONG_STEPS, LONG_STEPS)
    noise = result.sampling_errors[0]
    common.print_table(
        ["dt", f"Offset at N = {sizes[-1]:,}", f"Bias {slope:.3f} dt", "Bias / sampling error"],
        (
            [step, f"{offset:.1e}", f"{slope * step:.1e}", f"{slope * step / noise:.2f}"]
            for step, offset in zip((*LONG_STEPS, dt), (*offsets, result.offsets[0]), strict=True)
        ),
    )


if __name__ == "__main__":
    main()
