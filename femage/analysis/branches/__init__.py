"""Steady states beyond the first: continuation, stability, and searches from many starts."""
