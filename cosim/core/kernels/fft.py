"""A radix-4 FFT for use inside kernels, where numpy's is out of reach."""

from functools import cache

import numpy as np

from cosim.core.arrays import ComplexArray
from cosim.core.kernels.compiled import leaf

_ODD_POWERS = 0x2AAAAAAAAAAAAAAA  # a size of 2, 8, 32 and so on takes one pass of radix 2


@cache
def twiddles(size: int) -> ComplexArray:
    """Return the table for transforms of up to `size` points: entry h + k is exp(-j pi k / h), h a power of two."""
    table = np.ones(max(size, 2), complex)
    for half in (1 << level for level in range(size.bit_length() - 1)):
        table[half : 2 * half] = np.exp(-1j * np.pi * np.arange(half) / half)
    return table


@leaf
def fft(values: ComplexArray, table: ComplexArray) -> None:
    """Transform in place with exp(-j 2 pi n k / size), leaving the result in bit-reversed order.

    Every caller works point by point between `fft` and `unscaled_ifft`, so neither needs to sort.
    """
    size = span = len(values)
    if size & _ODD_POWERS:
        span //= 2
        low, high, turn = values[:span], values[span:], table[span:]
        for k in range(span):
            a, b = low[k], high[k]
            low[k], high[k] = a + b, (a - b) * turn[k]
    while span > 4:
        span //= 4
        once, twice = table[2 * span :], table[span:]
        for start in range(0, size, 4 * span):
            w, x, y, z = values[start:], values[start + span :], values[start + 2 * span :], values[start + 3 * span :]
            for k in range(span):
                a, b, c, d = w[k], x[k], y[k], z[k]
                turned = complex(b.imag - d.imag, d.real - b.real)
                w[k], x[k] = a + c + (b + d), (a + c - (b + d)) * twice[k]
                y[k], z[k] = (a - c + turned) * once[k], (a - c - turned) * (once[k] * twice[k])
    for i in range(0, size - 3, 4):  # the last pass needs no multiplication
        a, b, c, d = values[i], values[i + 1], values[i + 2], values[i + 3]
        turned = complex(b.imag - d.imag, d.real - b.real)
        values[i], values[i + 1] = a + c + (b + d), a + c - (b + d)
        values[i + 2], values[i + 3] = a - c + turned, a - c - turned


@leaf
def unscaled_ifft(values: ComplexArray, table: ComplexArray) -> None:
    """Undo `fft` but for the factor 1 / size: bit-reversed order in, natural order out."""
    size = len(values)
    for i in range(0, size - 3, 4):
        a, b, c, d = values[i], values[i + 1], values[i + 2], values[i + 3]
        turned = complex(d.imag - c.imag, c.real - d.real)
        values[i], values[i + 2] = a + b + (c + d), a + b - (c + d)
        values[i + 1], values[i + 3] = a - b + turned, a - b - turned
    span = 4 if size > 2 else 1
    while 4 * span <= size:
        once, twice = table[2 * span :], table[span:]
        for start in range(0, size, 4 * span):
            w, x, y, z = values[start:], values[start + span :], values[start + 2 * span :], values[start + 3 * span :]
            for k in range(span):
                a, b = w[k], x[k] * twice[k].conjugate()
                c, d = y[k] * once[k].conjugate(), z[k] * (once[k] * twice[k]).conjugate()
                turned = complex(d.imag - c.imag, c.real - d.real)
                w[k], y[k] = a + b + (c + d), a + b - (c + d)
                x[k], z[k] = a - b + turned, a - b - turned
        span *= 4
    if size & _ODD_POWERS:
        low, high, turn = values[:span], values[span:], table[span:]
        for k in range(span):
            a, b = low[k], high[k] * turn[k].conjugate()
            low[k], high[k] = a + b, a - b


@leaf
def bit_reversed(index: int, size: int) -> int:
    """Return where `fft` leaves bin `index`."""
    position = 0
    while size > 1:
        position = 2 * position + (index & 1)
        index >>= 1
        size >>= 1
    return position
