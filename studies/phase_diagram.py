"""Map the long-time behaviour over the (confidence bound, τ) plane around Figure 2e.

Every point starts from uniform opinions. A study that is interrupted goes on where it stopped.
"""

import warnings
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

import femage
from studies.common import options, print_table

FIGURE_2E = femage.Model(femage.BoundedConfidence(0.48, 0.58), ageing_rate=0.05, noise=0.015)
RAMP = 0.1  # r2 - r1
T_END = 400
#: Coarser than the default.
COARSE: dict[str, Any] = {"opinion": 32, "age": 5, "cross_check": False}
#: (r1, τ) of the points that are solved again at the default resolution.
CHECKED = [(0.42, 0.1), (0.44, 0.06), (0.48, 0.05), (0.52, 0.04), (0.59, 0.1)]


def main(argv: Sequence[str] | None = None) -> None:
    chosen = options(__doc__, argv)
    bounds = np.array([0.42, 0.48]) if chosen.quick else np.arange(41, 61) / 100
    rates = np.array([0.05, 0.1]) if chosen.quick else np.arange(4, 24) / 200
    name = "phase-diagram-quick" if chosen.quick else "phase-diagram"
    with warnings.catch_warnings(action="ignore", category=femage.ResolutionWarning):
        found = femage.sweep(
            FIGURE_2E,
            {("r1", "r2"): np.column_stack([bounds, bounds + RAMP]), "ageing_rate": rates},
            T_END / 2 if chosen.quick else T_END,
            workers=1 if chosen.quick else None,
            journal=None if chosen.quick else femage.Journal(chosen.output / f"{name}.jsonl"),
            **COARSE,
        )
    femage.save(found, chosen.output / f"{name}.nc", force=True)
    figure = femage.plot(found)
    figure.axes[0].plot(0.48, 0.05, marker="*", markersize=13, color="white", markeredgecolor="k")
    figure.axes[0].set_title("From uniform opinions, with σ = 0.015; the star is Figure 2e")
    figure.savefig(chosen.output / f"{name}.png")
    print_counts(found)
    if not chosen.quick:
        print_checks(found)


def print_counts(found: femage.Sweep) -> None:
    """How many points show each behaviour, and how many of those are losing their symmetry."""
    counts = Counter((point.kind, point.clusters or "") for point in found.points)
    fragile = Counter((p.kind, p.clusters or "") for p in found.points if p.asymmetry_growth)
    print_table(
        ["behaviour", "clusters", "points", "asymmetry grows"],
        [(*key, count, fragile[key]) for key, count in counts.most_common()],
    )


def print_checks(found: femage.Sweep) -> None:
    """Some points of the map beside the same at the default resolution."""
    rows = []
    for r1, rate in CHECKED:
        point = found.dataset.sel(r1=r1, ageing_rate=rate)
        model = FIGURE_2E.replace(r1=r1, r2=r1 + RAMP, ageing_rate=rate)
        fine = femage.behaviour(model, T_END, cross_check=False)
        on_map = _outcome(point["kind"].item(), point["period"].item(), point["clusters"].item())
        rows.append((r1, rate, on_map, _outcome(fine.kind, fine.period or 0, len(fine.clusters))))
    print_table(["r1", "τ", "on the map", "at the default resolution"], rows)


def _outcome(kind: str, period: float, clusters: float) -> str:
    details = {"steady": f", {clusters:g} clusters", "periodic": f", period {period:.3f}"}
    return kind + details.get(kind, "")


if __name__ == "__main__":
    main()
