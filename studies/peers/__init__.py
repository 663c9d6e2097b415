"""Other solvers of the same problem, for M = 1 and uniform μ and ρ0, to measure femage against."""
