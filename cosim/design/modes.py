"""The strongest singular mode of each tone's matrix. A full SVD would cost more than the design that follows it."""

import numpy as np

from cosim.core.arrays import ComplexArray
from cosim.core.kernels.compiled import kernel, uncounted
from cosim.core.kernels.lanes import WIDE, LaneArray, Lanes, complex_lanes, floats_of, in_any, where, zero_of
from cosim.core.kernels.packing import pack, unpack
from cosim.core.kernels.vectors import squared
from cosim.design.beams import Modes, norms, unit

# Singular values that this many squarings cannot part are equal to rounding, and either mode will do.
_MOST_SQUARINGS = 50


def strongest_modes(gains: ComplexArray) -> Modes:
    """Return the largest singular value, and its vectors, of each matrix in gains (draw, tone, rx, tx)."""
    rx, tx = gains.shape[-2:]
    if rx > tx:
        mirrored = strongest_modes(np.ascontiguousarray(gains.swapaxes(-1, -2)))
        return Modes(mirrored.gain, mirrored.transmit.conj(), mirrored.receive.conj())
    receive = np.ones(gains.shape[:-1], complex)
    if rx > 1:
        _left_vectors(WIDE, gains.reshape(-1, rx, tx), receive.reshape(-1, rx))
        receive = unit(receive)
    seen = np.einsum("dnq,dnqm->dnm", receive.conj(), gains)
    return Modes(norms(seen), receive, unit(seen.conj()))


@kernel
def _left_vectors(lanes: tuple[int, ...], matrices: ComplexArray, vectors: ComplexArray) -> None:
    count, size, columns = matrices.shape
    matrix, powers = complex_lanes(lanes, (size, columns)), complex_lanes(lanes, (2, size, size))
    vector = complex_lanes(lanes, (size,))
    for first in range(0, count, len(lanes)):
        for lane in range(min(len(lanes), count - first)):
            pack(matrices[first + lane].reshape(-1), floats_of(matrix), lane)
        _left_vector(matrix, powers[0], powers[1], vector)
        for lane in range(min(len(lanes), count - first)):
            unpack(floats_of(vector), lane, vectors[first + lane])


@uncounted
def _left_vector(matrix: LaneArray, power: LaneArray, spare: LaneArray, vector: LaneArray) -> None:
    """Square H H^H until only its largest eigenvalue is left; each column is then along the eigenvector."""
    going = _unit_trace_gram(matrix, power) >= 0
    for squarings in range(1, _MOST_SQUARINGS + 1):
        purity = _unit_trace_gram(power, spare)  # 1 - 2 e, where e is the share of the other eigenvalues
        power, spare = spare, power
        mixed = (purity > 0) & (purity < (1 - 1e-7) * (squarings < _MOST_SQUARINGS))
        if in_any(going & ~mixed):
            largest = zero_of(power).real - 1
            for best in range(len(power)):
                better = going & ~mixed & (power[best, best].real > largest)
                largest = where(better, power[best, best].real, largest)
                for i in range(len(power)):
                    vector[i] = where(better, power[i, best], vector[i])
        going = going & mixed
        if not in_any(going):
            break


@uncounted
def _unit_trace_gram(matrix: LaneArray, out: LaneArray) -> Lanes:
    """Fill out with A A^H divided by its trace, and return that trace."""
    rows, columns = matrix.shape
    trace = zero_of(matrix).real
    for i in range(rows):
        for k in range(columns):
            trace += squared(matrix[i, k])
    scale = where(trace > 1e-300, 1 / trace, 0.0)
    for i in range(rows):
        for j in range(i + 1):
            total = zero_of(matrix)
            for k in range(columns):
                total += matrix[i, k] * matrix[j, k].conjugate()
            out[i, j] = total * scale
            out[j, i] = out[i, j].conjugate()
    return trace
