"""Settings for all tests."""

import os

# Test processes run side by side; BLAS threads on top of that would only wait for each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
