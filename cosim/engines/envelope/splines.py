"""Cubic B-splines on even grids."""

from functools import cache

import numpy as np

from cosim.core.arrays import FloatArray
from cosim.core.kernels.compiled import inlined


def spline_of(values: FloatArray) -> FloatArray:
    """Return the coefficients for values (voltage, amplitude, quantity), which are even in the amplitude."""
    rows, columns, _ = values.shape
    return np.ascontiguousarray(_fit(columns, even=True) @ np.tensordot(_fit(rows), values, 1))


@cache
def _fit(count: int, *, even: bool = False) -> FloatArray:
    """Return the matrix from evenly spaced values to the coefficients of their not-a-knot spline.

    even: it starts with no slope.
    """
    conditions = np.zeros((count + 2, count + 2))
    for point in range(count):
        conditions[point, point : point + 3] = 1 / 6, 4 / 6, 1 / 6
    conditions[-2, :5] = conditions[-1, -5:] = 1, -4, 6, -4, 1
    if even:
        conditions[-2, :5] = -1, 0, 1, 0, 0
    return np.linalg.inv(conditions)[:, :count]


@inlined
def weights(t: float) -> tuple[float, float, float, float]:
    u = 1 - t
    return u * u * u / 6, 2 / 3 - t * t * (1 - t / 2), 2 / 3 - u * u * (1 - u / 2), t * t * t / 6


@inlined
def weight_slopes(t: float) -> tuple[float, float, float, float]:
    u = 1 - t
    return -u * u / 2, t * (1.5 * t - 2), u * (2 - 1.5 * u), t * t / 2


@inlined
def cell(position: float, coefficients: int) -> int:
    """Unsigned, which spares each look-up the test for a negative index."""
    return np.uint32(min(max(int(position), 0), coefficients - 4))  # type: ignore[return-value]
