"""Arithmetic in lanes against numpy's, at both widths."""

import math

import numba
import numpy as np
import pytest

from cosim.core.kernels.lanes import SCALAR, WIDE, complex_lanes, floats_of, in_any, where, zero_of
from cosim.core.kernels.packing import pack, unpack


@numba.njit(error_model="numpy")
def worked(lanes, inputs, outputs):
    given, found = complex_lanes(lanes, (2,)), complex_lanes(lanes, (8,))
    for lane in range(len(lanes)):
        pack(inputs[lane], floats_of(given), lane)
    a, b = given[0], given[1]
    found[0], found[1], found[2] = a * b.conjugate() + 2, a.real - b, (1 - 2j) * a - b.imag
    found[3], found[4] = math.sqrt(a.real * a.real) / -b.real, complex(a.imag, 3 / b.imag)
    found[5], found[6] = where((a.real > 0) & ~(b.real <= a.imag), a, b.real), zero_of(given) + a.real * b
    for lane in range(len(lanes)):
        unpack(floats_of(found), lane, outputs[lane])
    return in_any(a.real >= 100), in_any(a.imag < 100)


@pytest.mark.parametrize("lanes", [WIDE, SCALAR])
def test_each_lane_gives_what_numpy_does(lanes):
    inputs = np.random.default_rng(3).normal(size=(len(lanes), 2, 2)) @ [1, 1j]
    outputs, (a, b) = np.full((len(lanes), 8), np.nan, complex), inputs.T
    assert worked(lanes, inputs, outputs) == (False, True)
    expected = [a * b.conj() + 2, a.real - b, (1 - 2j) * a - b.imag, -abs(a.real) / b.real, a.imag + 3j / b.imag]
    expected += [np.where((a.real > 0) & (b.real > a.imag), a, b.real), a.real * b, 0 * a]
    assert outputs == pytest.approx(np.transpose(expected), rel=1e-14)
    a[-1] = 100
    assert worked(lanes, inputs, outputs)[0]
