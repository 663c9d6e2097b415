"""Meshes in age: fine among the young, with an edge on every jump of M and d."""

import numpy as np

from femage.model.model import Model
from femage.model.scales import Scales
from femage.polynomials.arrays import Array
from femage.polynomials.meshes import equidistribute

# Widths for cubics, as shares of the age range; found by trial against much finer meshes.
_FIRST_WIDTH = (1 / 300, 1 / 48)
_WIDEST = 1 / 9


def graded_edges(model: Model, scales: Scales, degree: int, cells: int | None = None) -> Array:
    """The edges of ``cells`` graded cells, or of as many as polynomials of ``degree`` need."""
    samples = np.linspace(*model.ages, 1201)
    middles, span = (samples[1:] + samples[:-1]) / 2, model.ages[1] - model.ages[0]
    widths = np.full(middles.size, _WIDEST)
    if model.ageing_rate:
        # Newborns settle into clusters, or spread out, at this rate; the old change slowly.
        spreading = 10 * model.diffusion / model.parts.extent.min() ** 2
        changes_in_a_life = max((scales.contraction + spreading) * model.parts.lifetime, 1)
        first = np.clip(0.15 / changes_in_a_life, *_FIRST_WIDTH)
        # What the young have lived through then travels along all ages.
        widest = np.clip(0.65 / changes_in_a_life, _WIDEST / 2, _WIDEST)
        widths = np.clip((0.07 + widest) * (middles - model.ages[0]) / span, first, widest)
        # Survival falls by a bounded factor in each cell, for as long as many are alive.
        dying = span * model.parts.death_rate(middles) * model.survival(middles) ** 0.2
        widths = np.minimum(widths, np.maximum(0.4 / np.maximum(dying, 1), first))
    scale = {0: 1 / 24, 1: 1 / 5, 2: 1 / 2}.get(degree, (degree + 1) / 4)
    if model.parts.plane:  # where every age is dear, and the error in opinion is the larger
        scale *= 1.4
    if model.parts.age_jumps.size:  # each jump sets the opinions moving again
        scale *= 0.85
    # With two cells between any two jumps, there is a coarser mesh to compare with.
    return equidistribute(samples, widths * span * scale, model.parts.age_jumps, cells, least=2)
