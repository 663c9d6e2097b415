"""Solutions: their evaluation, moments and clusters, and signs of under-resolution."""
