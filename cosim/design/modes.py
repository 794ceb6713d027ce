"""The strongest singular mode of each tone's matrix. A full SVD would cost more than the design that follows it."""

import numpy as np

from cosim.core.arrays import ComplexArray
from cosim.core.compiled import inlined, kernel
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
        _left_vectors(gains.reshape(-1, rx, tx), receive.reshape(-1, rx))
        receive = unit(receive)
    seen = np.einsum("dnq,dnqm->dnm", receive.conj(), gains)
    return Modes(norms(seen), receive, unit(seen.conj()))


@kernel
def _left_vectors(matrices: ComplexArray, vectors: ComplexArray) -> None:
    """Square H H^H until only its largest eigenvalue is left; each column is then along the eigenvector."""
    size = matrices.shape[1]
    power, spare = np.empty((size, size), np.complex128), np.empty((size, size), np.complex128)
    for index in range(len(matrices)):
        _unit_trace_gram(matrices[index], power)
        for _ in range(_MOST_SQUARINGS):
            purity = _unit_trace_gram(power, spare)  # 1 - 2 e, where e is the share of the other eigenvalues
            power, spare = spare, power
            if not 0 < purity < 1 - 1e-7:
                break
        best = 0
        for i in range(size):
            if power[i, i].real > power[best, best].real:
                best = i
        for i in range(size):
            vectors[index, i] = power[i, best]


@inlined
def _unit_trace_gram(matrix: ComplexArray, out: ComplexArray) -> float:
    """Fill out with A A^H divided by its trace, and return that trace."""
    rows, columns = matrix.shape
    trace = 0.0
    for i in range(rows):
        for k in range(columns):
            trace += matrix[i, k].real ** 2 + matrix[i, k].imag ** 2
    scale = 1 / trace if trace > 1e-300 else 0.0
    for i in range(rows):
        for j in range(i + 1):
            total = 0j
            for k in range(columns):
                total += matrix[i, k] * matrix[j, k].conjugate()
            out[i, j] = complex(total.real * scale, total.imag * scale)
            out[j, i] = out[i, j].conjugate()
    return trace
