"""Periodic orbits: shooting, Floquet multipliers, and branches of them."""
