"""Turn what a caller passes into float arrays of the right shape, or say what is wrong with it."""

from numbers import Integral, Real
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

Array = NDArray[np.float64]


def floats(name: str, data: Any) -> Array:
    """`data` as a dense float array of any shape. It may share memory with `data`."""
    if scipy.sparse.issparse(data):
        data = data.toarray()
    try:
        if data is None or np.iscomplexobj(data):
            raise TypeError("it is None" if data is None else "it is complex")
        return np.asarray(data, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None


def require_finite(name: str, array: Array) -> None:
    """Refuse an array that holds NaN or an infinity, and say where."""
    if not np.isfinite(array).all():
        index = np.argwhere(~np.isfinite(array))[0]
        kind = "NaN" if np.isnan(array[tuple(index)]) else "an infinity"
        raise ValueError(f"{name} must be finite, but has {kind} at {index.tolist()}")


def vector(name: str, data: Any, size: int | None = None) -> Array:
    """A finite copy of `data` with one axis. A single number counts as a vector of one."""
    array = np.array(floats(name, data), ndmin=1)
    if array.ndim != 1 or size not in (None, array.size):
        wanted = "be a vector" if size is None else f"have shape ({size},)"
        raise ValueError(f"{name} must {wanted}, but has shape {array.shape}")
    require_finite(name, array)
    return array


def matrix(name: str, data: Any, columns: int | None = None) -> Array:
    """A finite, dense copy of `data` with two axes. A vector counts as a single row."""
    array = np.array(floats(name, data), ndmin=2)
    if array.ndim != 2 or columns not in (None, array.shape[1]):
        wanted = "be a matrix" if columns is None else f"have {columns} columns"
        raise ValueError(f"{name} must {wanted}, but has shape {array.shape}")
    require_finite(name, array)
    return array


def require_between(name: str, value: Any, low: float, high: float = np.inf) -> None:
    """Refuse an option that is not a number strictly between `low` and `high`."""
    if not (isinstance(value, Real) and low < float(value) < high):
        wanted = f"above {low:g}" if high == np.inf else f"between {low:g} and {high:g}"
        raise ValueError(f"{name} must be a finite number {wanted}; got {value!r}")


def check_options(tol: float, max_iterations: int) -> None:
    """Refuse bad values of the two options that every method takes."""
    require_between("tol", tol, 0)
    if not isinstance(max_iterations, Integral) or max_iterations < 0:
        raise ValueError(f"max_iterations must be an integer, 0 or more; got {max_iterations!r}")
