"""The terms of the equation for the opinions given age, q = ρ/π, one a file."""
