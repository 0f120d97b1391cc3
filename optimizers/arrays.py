"""Array types, and the check that turns a caller's numbers into one."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Vector: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = NDArray[np.float64]
State: TypeAlias = dict[str, Any]


def finite_vector(name: str, values: ArrayLike, length: int | None = None) -> Vector:
    """A copy of `values` as floats, or a ValueError that names the argument."""
    try:
        vector = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a list of numbers.") from None
    if vector.ndim != 1 or not np.isfinite(vector).all():
        raise ValueError(f"{name} must be a flat list of finite numbers.")
    if length is not None and len(vector) != length:
        raise ValueError(f"{name} has {len(vector)} values; {length} are needed.")
    return vector
