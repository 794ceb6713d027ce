"""exp and log in plain arithmetic, so that a loop over them can use vector instructions."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from cosim.core.kernels.compiled import inlined

_LOG_2 = math.log(2)
# Added to a small whole number, this leaves that number in the lowest bits.
_SHIFT = 2.0**52
_ONE, _ROOT_HALF = 0x3FF0000000000000, 0x3FE6A09E667F3BCD


def _reinterpreting(source: Any, target: Any) -> Any:
    def typed(_: Any, value: Any) -> Any:
        return target(source), lambda context, builder, _, values: builder.bitcast(
            values[0], context.get_value_type(target)
        )

    return intrinsic(typed)


_bits_of, _from_bits = _reinterpreting(types.float64, types.int64), _reinterpreting(types.int64, types.float64)


@inlined
def exp(x: float) -> float:
    """For x from -700 to 700."""
    whole = np.floor(x * (1 / _LOG_2) + 0.5)
    r = x - whole * _LOG_2
    r2 = r * r
    high = 1 / 40320 + r / 362880 + r2 * (1 / 3628800 + r / 39916800 + r2 / 479001600)
    middle = 1 / 24 + r / 120 + r2 * (1 / 720 + r / 5040 + r2 * high)
    return (1 + r + r2 * (1 / 2 + r / 6 + r2 * middle)) * _from_bits(_bits_of(whole + (_SHIFT + 1023)) << 52)


@inlined
def log(x: float) -> float:
    """For x above zero. It is a power of two times a number near 1, whose logarithm is a short series."""
    bits = _bits_of(x) + (_ONE - _ROOT_HALF)
    power = np.int32((bits >> 52) - 1023)
    near_one = _from_bits((bits & (2**52 - 1)) + _ROOT_HALF)
    z = (near_one - 1) / (near_one + 1)
    s = z * z
    s2 = s * s
    series = 1 + s / 3 + s2 * (1 / 5 + s / 7 + s2 * (1 / 9 + s / 11 + s2 * (1 / 13 + s / 15 + s2 * (1 / 17 + s / 19))))
    return power * _LOG_2 + 2 * z * series
