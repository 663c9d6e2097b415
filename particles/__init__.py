"""The age-opinion model as interacting particles: an independent check of the PDE."""

from particles.checks import InputError
from particles.model import ModelLike
from particles.simulation import ensemble, simulate
from particles.swarm import Frame, Swarm

__all__ = ["Frame", "InputError", "ModelLike", "Swarm", "ensemble", "simulate"]
