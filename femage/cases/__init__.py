"""Case files: a model, and how to solve it, in TOML."""
