"""Array types, and the checks that turn a user's numbers into them."""

import math
import numbers
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cosim.core.errors import CosimError

# Precision is left open because numpy's hints lose it in mixed arithmetic; the values are always 64-bit.
FloatArray: TypeAlias = NDArray[np.floating[Any]]
ComplexArray: TypeAlias = NDArray[np.complexfloating[Any, Any]]
IntArray: TypeAlias = NDArray[np.integer[Any]]
BoolArray: TypeAlias = NDArray[np.bool_]
Array: TypeAlias = NDArray[Any]


def finite_array(name: str, values: object, dtype: type[float] | type[complex]) -> Array:
    """Return a read-only copy of the values, or say what is wrong with them."""
    if getattr(values, "mask", None) is not None and np.ma.is_masked(values):
        raise CosimError(f"{name} has masked entries; fill them or leave them out")
    try:
        given = np.asarray(values)
    except (TypeError, ValueError):
        raise CosimError(f"{name} must be a rectangular array of numbers") from None
    if given.dtype.kind not in ("iufc" if dtype is complex else "iuf"):
        raise CosimError(f"{name} must be {'complex' if dtype is complex else 'real'} numbers, not {given.dtype}")
    array: Array = np.array(given, dtype=dtype, order="C")
    if not np.isfinite(array).all():
        index = tuple(int(i) for i in np.argwhere(~np.isfinite(array))[0])
        fault = "NaN" if np.isnan(array[index]) else "an infinity"
        raise CosimError(f"{name} must be finite, but there is {fault} at index {list(index)}")
    array.flags.writeable = False
    return array


def positive(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise CosimError(f"{name} must be a positive, finite number, not {value!r}")
    return float(value)


def whole(name: str, value: object, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise CosimError(f"{name} must be a whole number, at least {least}, not {value!r}")
    return int(value)


def require_type(name: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise CosimError(f"{name} must be a cosim.{kind.__name__}, not {type(value).__name__}")


def power_of_two(at_least: float) -> int:
    return 1 << max(0, math.ceil(at_least) - 1).bit_length()
