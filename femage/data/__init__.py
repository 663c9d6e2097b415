"""Readers of population data: contact matrices, life tables, pyramids and surveys."""
