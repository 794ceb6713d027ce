"""Sums and products over arrays, as loops. numpy's own forms take seconds to compile, and make new arrays."""

from cosim.core.arrays import FloatArray
from cosim.core.kernels.compiled import inlined, internal


@internal
def add_scaled(target: FloatArray, factor: float, values: FloatArray) -> None:
    out, addend = target.reshape(target.size), values.reshape(values.size)
    for n in range(len(out)):
        out[n] += factor * addend[n]


@internal
def set_scaled(target: FloatArray, factor: float, values: FloatArray) -> None:
    out, given = target.reshape(target.size), values.reshape(values.size)
    for n in range(len(out)):
        out[n] = factor * given[n]


@internal
def inner(first: FloatArray, second: FloatArray) -> float:
    left, right, result = first.reshape(first.size), second.reshape(second.size), 0.0
    for n in range(len(left)):
        result += left[n] * right[n]
    return result


@internal
def total(values: FloatArray) -> float:
    result = 0.0
    for n in range(len(values)):
        result += values[n]
    return result


@inlined
def squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag
