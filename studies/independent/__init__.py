"""Solutions of the model that share no code with femage, and by which it is judged."""
