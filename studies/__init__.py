"""Short scripts on the public API. Run one as ``python -m studies.paper --quick``."""
