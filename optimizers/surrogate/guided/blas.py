"""Keeps the linear algebra on one core.

On matrices this small, BLAS's workers mostly wait for each other. On a busy computer that made a
step over ten times slower.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any


@contextmanager
def one_core() -> Iterator[None]:
    with _libraries().limit(limits=1, user_api="blas"):
        yield


@cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401  SciPy brings its own BLAS, which is found only once loaded.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
