"""Fitting a steady state to a survey by likelihood."""
