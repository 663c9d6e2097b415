"""The convergence harness, and manufactured solutions for it."""
