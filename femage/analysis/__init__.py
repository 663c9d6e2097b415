"""Tools built on the solvers: convergence, stability, branches, sweeps and fits."""
