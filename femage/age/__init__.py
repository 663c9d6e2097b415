"""Upwind schemes in age: the space, its graded mesh, and one scheme a file."""
