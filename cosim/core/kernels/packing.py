"""Moving ordinary complex numbers into one lane of an array, and back."""

from cosim.core.arrays import ComplexArray, FloatArray
from cosim.core.kernels.compiled import internal
from cosim.core.kernels.lanes import SCALAR, WIDE

# Eight problems of this many numbers fill a megabyte. Larger ones would leave the cache, and be no faster together.
_MOST_IN_LANES = 2**13


def lanes_for(size: int) -> tuple[int, ...]:
    """It goes by one problem's size, and not by their count, so that no result depends on the batch."""
    return WIDE if size <= _MOST_IN_LANES else SCALAR


@internal
def pack(source: ComplexArray, floats: FloatArray, lane: int) -> None:
    """floats: from `floats_of`."""
    for i in range(len(source)):
        floats[i, 0, lane], floats[i, 1, lane] = source[i].real, source[i].imag


@internal
def unpack(floats: FloatArray, lane: int, target: ComplexArray) -> None:
    for i in range(len(target)):
        target[i] = complex(floats[i, 0, lane], floats[i, 1, lane])
