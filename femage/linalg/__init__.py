"""Direct and multigrid solvers for the age-opinion systems, behind one protocol."""
