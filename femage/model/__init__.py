"""What is solved: the model, its interactions, densities, age kernels and demography."""
