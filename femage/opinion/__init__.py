"""Finite elements in opinion: the space, one scheme a file, and the nonlocal drift."""
