"""Kirchhoff's current law at the junctions, F(v) = Y v + i(v) + d/dt q(v) - source, and its derivative.

`grid.py` defines samples, modes and spectrum.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from cosim.core.arrays import Array, ComplexArray, FloatArray, IntArray
from cosim.core.kernels.compiled import internal, kernel, uncounted
from cosim.core.kernels.fft import fft, unscaled_ifft
from cosim.core.kernels.vectors import add_scaled
from cosim.engines.hb.junction import respond

# numba compiles a kernel again for each literal that it is called with, so constants are passed as numpy scalars.
Flag: TypeAlias = bool | np.bool_
Index: TypeAlias = int | np.int64


class System(NamedTuple):
    """One circuit on one grid."""

    junctions: Array  # (junction,), from `junction_records`
    admittance: ComplexArray  # (harmonic, junction, junction, slow): the network that the junctions see
    omega: FloatArray  # (harmonic, slow)
    to_samples: FloatArray  # (sample, mode)
    to_modes: FloatArray  # (mode, sample)
    twiddles: ComplexArray
    places: IntArray  # (harmonic,), as in `Grid`


def transpose(system: System) -> System:
    """Return the system with which `jacobian_product` and the preconditioners work on J^T."""
    return system._replace(admittance=system.admittance.conj(), omega=-system.omega)


@internal
def along_fast_axis(matrix: FloatArray, values: FloatArray) -> FloatArray:
    """Return matrix @ values[j] for each junction j."""
    result = np.empty_like(values)
    for j in range(len(values)):
        np.dot(matrix, values[j], result[j])
    return result


@uncounted
def load_spectrum(modes: FloatArray, harmonic: Index, twiddles: ComplexArray, out: ComplexArray) -> None:
    """Fill out (slow,) with one harmonic of modes (mode, slow), transformed but not yet divided by its length."""
    if harmonic == 0:
        for s in range(len(out)):
            out[s] = modes[0, s]
    else:
        for s in range(len(out)):
            out[s] = complex(modes[2 * harmonic - 1, s], modes[2 * harmonic, s])
    fft(out, twiddles)


@uncounted
def add_spectrum(values: ComplexArray, harmonic: Index, twiddles: ComplexArray, modes: FloatArray) -> None:
    """The inverse of `load_spectrum`, added onto modes. It overwrites `values`."""
    unscaled_ifft(values, twiddles)
    real, scale = max(2 * int(harmonic) - 1, 0), 1 / len(values)
    for s in range(len(values)):
        modes[real, s] += values[s].real * scale
    if harmonic > 0:
        for s in range(len(values)):
            modes[2 * harmonic, s] += values[s].imag * scale


@uncounted
def add_linear_currents(
    system: System, voltages: FloatArray, charges: FloatArray, currents: FloatArray, spectra: ComplexArray
) -> None:
    """Add Y v + dq/dt onto the currents. All three are modes. spectra: (junction + 1, slow), to work in."""
    count, slow = len(voltages), voltages.shape[2]
    total = spectra[count]
    for k in range(len(system.omega)):
        omega = system.omega[k]
        for j in range(count):
            load_spectrum(voltages[j], k, system.twiddles, spectra[j])
        for j in range(count):
            load_spectrum(charges[j], k, system.twiddles, total)
            for m in range(slow):
                total[m] = complex(-omega[m] * total[m].imag, omega[m] * total[m].real)
            for other in range(count):
                admittance, voltage = system.admittance[k, j, other], spectra[other]
                for m in range(slow):
                    total[m] += admittance[m] * voltage[m]
            add_spectrum(total, k, system.twiddles, currents[j])


@kernel
def residual(system: System, samples: FloatArray, source: FloatArray, state: FloatArray) -> FloatArray:
    """Return F as modes, and fill state (junction, 4, fast * slow) with i, q, di/dv and dq/dv at each sample.

    source: (junction, mode, slow), the Norton current of the network's sources, as the first few modes.
    """
    count, fast, slow = samples.shape
    currents, charges = np.empty_like(samples), np.empty_like(samples)
    for j in range(count):
        respond(system.junctions[j], samples[j].reshape(fast * slow), state[j])
        np.dot(system.to_modes, state[j, 0].reshape(fast, slow), currents[j])
        np.dot(system.to_modes, state[j, 1].reshape(fast, slow), charges[j])
        for mode in range(source.shape[1]):
            for s in range(slow):
                currents[j, mode, s] -= source[j, mode, s]
    spectra = np.empty((count + 1, slow), np.complex128)
    add_linear_currents(system, along_fast_axis(system.to_modes, samples), charges, currents, spectra)
    return currents


@internal
def weigh(system: System, samples: FloatArray, state: FloatArray, quantity: Index, out: FloatArray) -> None:
    """Fill `out`, which may be `samples`, with the modes of samples times one of the state's four quantities."""
    count, fast, slow = samples.shape
    product = np.empty(fast * slow)
    for j in range(count):
        values, weights = samples[j].reshape(fast * slow), state[j, quantity]
        for n in range(fast * slow):
            product[n] = values[n] * weights[n]
        np.dot(system.to_modes, product.reshape(fast, slow), out[j])


@kernel
def jacobian_product(system: System, state: FloatArray, modes: FloatArray, transposed: Flag) -> FloatArray:
    """Return J modes or, given the system from `transpose`, J^T modes."""
    currents, samples = np.empty_like(modes), along_fast_axis(system.to_samples, modes)
    weigh(system, samples, state, np.int64(2), currents)
    spectra = np.empty((len(modes) + 1, modes.shape[2]), np.complex128)
    if not transposed:
        charges = samples
        weigh(system, samples, state, np.int64(3), charges)
        add_linear_currents(system, modes, charges, currents, spectra)
        return currents
    nothing, rates = np.zeros_like(modes), np.zeros_like(modes)
    add_linear_currents(system, modes, nothing, currents, spectra)
    add_linear_currents(system, nothing, modes, rates, spectra)
    weigh(system, along_fast_axis(system.to_samples, rates), state, np.int64(3), rates)
    add_scaled(currents, 1.0, rates)
    return currents
