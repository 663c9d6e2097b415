"""Smooth problems with every term switched on, and densities to manufacture for them."""

import numpy as np

import femage

MODEL = femage.Model(
    lambda r: 2 * np.exp(-2 * r**2),
    ageing_rate=0.7,
    noise=0.6,
    age_kernel=lambda a, b: 1 + a * (1 - b) ** 2,
    death_rate=0.5,
)


def steady(a, x):
    """Only the odd part varies with age, so that the age profile is the survival curve."""
    return np.exp(-0.5 * a) * (1 - x**2) ** 2 * (1 + 0.6 * np.sin(2 * x) * np.cos(3 * a + 1))


def moving(t, a, x):
    return np.exp(-0.5 * a) * (1 - x**2) ** 2 * (1 + 0.6 * np.sin(2 * x) * np.cos(3 * a + 2 * t))
