"""Particle ensembles against the PDE."""
