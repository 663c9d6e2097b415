"""The error estimate, the controller that refines by it, and the solvers that they make."""
