"""Whether particles and PDE agree."""

import numpy as np

from femage.polynomials.arrays import Array

#: The mean-field rate is -1/2. If the rate's whole interval lies above this, the sides disagree.
_SLOWEST_ACCEPTED = -0.4
#: For them to agree, the whole interval must lie below this.
_EXCLUDED = -0.25

_CAUSES = (
    "If both sides have the same model, halve dt; if it oscillates or "
    "breaks a symmetry, compare at an earlier time"
)


def judge(
    groups: list[str],
    opinion_offsets: Array,
    share_offsets: Array,
    allowed: float,
    rate: float,
    rate_margin: float,
) -> tuple[str, str]:
    """The verdict and its reason.

    Args:
        groups: The names of everyone, and of each age band.
        opinion_offsets: For each group, how far the largest ensemble's opinions lie from the
            PDE's, in sampling errors of one run.
        share_offsets: Likewise the share of people in each age band.
        allowed: The largest offset that chance can explain.
        rate: The fitted rate for everyone.
        rate_margin: Half the width of its interval.
    """
    for what, names, offsets in (
        ("the opinions at {} are", groups, opinion_offsets),
        ("the share of people at {} is", groups[1:], share_offsets),
    ):
        if offsets.max() > allowed:
            return "disagree", (
                f"at the largest N {what.format(names[np.argmax(offsets)])} off by "
                f"{offsets.max():.1f} times the sampling error of a run (allowed: {allowed:.1f}). "
                + _CAUSES
            )
    found = f"the distance falls at the rate {rate:.2f} ± {rate_margin:.2f} (95%, over the runs)"
    if rate - rate_margin > _SLOWEST_ACCEPTED:
        return "disagree", f"{found}, where -0.5 is expected; N may be too small. {_CAUSES}"
    if not rate + rate_margin < _EXCLUDED:
        return "undecided", f"{found}, which is too vague; give more members or a wider range of n"
    if (worst := max(opinion_offsets.max(), share_offsets.max())) > 1:
        return "undecided", (
            f"at the largest N an age band is off by {worst:.1f} times the sampling error of a "
            "run, which may be chance with so few runs; give more members"
        )
    return "agree", f"{found}, and no age band is off by more than sampling error"
