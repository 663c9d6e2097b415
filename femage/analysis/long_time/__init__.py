"""The long-time behaviour of one run, and sweeps of it over parameters."""
