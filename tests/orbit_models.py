"""Cheap models with periodic orbits, which their tests share."""

import numpy as np
from branch_models import kuramoto

import femage

#: The Hopf point of `opposed`, in closed form: τ and ω.
ONSET, FREQUENCY = 0.43288803, 1.7016023
#: Meshes that are enough for `opposed`, and quick.
COARSE = {"opinion": 3, "age": 6}


def _young_hear_old(a, b):
    return 25.0 * (a < 0.2) * (b > 0.8)


def opposed(ageing_rate, **fields):
    """On a circle, the young turn away from the old."""
    return kuramoto(ageing_rate, 0.1**0.5, sign=-1, age_kernel=_young_hear_old, **fields)


def swaying(ageing_rate):
    """`opposed`, from a start that is even."""
    return opposed(ageing_rate, initial=lambda x: 1 + 0.5 * np.cos(x))


def hopf_point():
    """That of `opposed`, from the closed form and not from a branch."""
    model = opposed(ONSET)
    state = femage.steady_state(model, **COARSE).state
    return femage.Bifurcation("hopf", ONSET, 1e-8, FREQUENCY, model, state)
