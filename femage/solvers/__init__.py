"""Time stepping and steady states."""
