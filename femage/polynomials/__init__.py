"""Quadrature, piecewise polynomials and meshes of an interval."""
