"""Arithmetic in lanes against numpy's, at both widths."""

import math
import os
import subprocess
import sys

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


IN_LANES = """
from cosim.core.kernels.lanes import WIDE, complex_lanes
numba.njit(lambda lanes, table: fft(complex_lanes(lanes, (4,)), table))(WIDE, twiddles(4))
"""
PLAIN = """
@numba.njit
def transformed(values, table):
    values[0] = complex(math.sqrt(values[0].real), 1.0)
    fft(values, table)
    return values[0] + math.sqrt(values[1].real)
print(transformed(np.ones(4, complex), twiddles(4)))
"""


def test_a_kernel_compiles_after_another_process_has_cached_one_in_lanes(tmp_path):
    start = "import math, numba, numpy as np; from cosim.core.kernels.fft import fft, twiddles"
    for code in (IN_LANES, PLAIN):
        command, env = [sys.executable, "-c", start + code], os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        ran = subprocess.run(command, env=env, capture_output=True, text=True)
        assert ran.returncode == 0, ran.stderr
    assert complex(ran.stdout) == 4 + 1j
