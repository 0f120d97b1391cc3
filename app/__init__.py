"""The terminal commands, the window and the report. Not a public API."""

import os

__all__: list[str] = []

# The matrices are small. More threads only spin, on the cores that the engine and window need.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
