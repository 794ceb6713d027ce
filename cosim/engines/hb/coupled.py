"""Newton's method with a stronger preconditioner, for circuits on which the usual one stalls.

That one averages the junctions over the envelope and takes the network as flat round each harmonic. Neither holds in
a charge pump or a stack of diodes under a peaky signal. Here:

1. The mean and the fundamental are coupled from one slow sample to the next by a finite difference, as in an envelope
   simulation. That sparse system is solved directly.
2. A second factor puts back the network's true admittance at each mixing frequency, for average junctions.
"""

import math

import numpy as np

from cosim.core.arrays import Array, ComplexArray, FloatArray
from cosim.core.errors import SimulationError
from cosim.engines.hb.equations import System, jacobian_product, residual, transpose
from cosim.engines.hb.grid import positions
from cosim.engines.hb.newton import MOST_NEWTON_STEPS, NEAR, STEP_ACCURACY, damp, relative_size, take_step
from cosim.engines.hb.preconditioner import allocate, eliminate_harmonics, factor_blocks, substitute_harmonics

# The weight of the earlier sample in the finite difference: 0 is backward Euler, and 1 the trapezoidal rule.
_EARLIER = 0.6
_MOST_KRYLOV_VECTORS = 120
_MOST_ROWS, _MOST_ELIMINATIONS = 400, 2**32
# The last digits take the most products, and the grid's own error is larger than this.
FINEST_TOLERANCE = 3e-5


class Budget:
    """The work that one solution may take, so that a failure comes in seconds and is the same on every machine.

    The unit is one sample in one product with the Jacobian, which takes about 0.1 us.
    """

    def __init__(self, work: float) -> None:
        self.left = work

    def spend(self, work: float) -> None:
        self.left -= work

    @property
    def exhausted(self) -> bool:
        return self.left < 0


class CoupledPreconditioner:
    def __init__(self, system: System, state: FloatArray, *, transposed: bool = False) -> None:
        from scipy.sparse.linalg import splu  # slow to import, and most circuits never come here

        count, fast, slow = len(state), len(system.to_modes), system.omega.shape[1]
        self.state, self.transposed, self.shape = state, np.bool_(transposed), (count, fast, slow)
        self.system = transpose(system) if transposed else system
        self.factors = allocate(count, fast, slow, np.int64(min(_MOST_ROWS, (_MOST_ELIMINATIONS / slow) ** (1 / 3))))
        factor_blocks(self.system, state, self.transposed, 3 * count, self.factors)
        self.cost = self.factors.blocks.size * self.factors.blocks.shape[1] / 1000

        blocks = self.factors.blocks[:, : 3 * count, : 3 * count].transpose(0, 3, *((2, 1) if transposed else (1, 2)))
        static = blocks.reshape(slow, 3 * count, 3 * count).copy()
        # Applying the blocks is bound by memory, and a preconditioner needs few digits.
        self.factors = self.factors._replace(blocks=self.factors.blocks.astype(np.float32))
        admittance, omega = (
            system.admittance[..., positions(slow)].transpose(0, 3, 1, 2),
            system.omega[:, positions(slow)],
        )
        static[:, :count, :count] += admittance[0, 0].real
        # The slope of the admittance against frequency, as a capacitance. One tone has no envelope to need it.
        beat = abs(omega[0, 1]) if slow > 1 else 0.0
        slopes = (admittance[:2, min(1, slow - 1)] - admittance[:2, -1]) / (2j * beat or 1)
        rate = (1 + _EARLIER) * slow * beat / (2 * np.pi)
        storage = rate * (_capacitances(system, state) + _real_form(slopes))
        try:
            self.envelope = splu(_cyclic(static + storage, _EARLIER * static - storage))
        except RuntimeError:
            raise SimulationError("the equations of harmonic balance are singular") from None

        capacitance = state[:, 3].mean(axis=1)
        conductance = np.minimum(state[:, 2], abs(omega[1, 0]) * state[:, 3] + 1e-6).mean(axis=1)
        true = admittance + np.eye(count) * (conductance + 1j * omega[..., None] * capacitance)[..., None]
        assumed, delay = np.repeat(true[:, :1], slow, axis=1), np.exp(-2j * np.pi * np.arange(slow) / slow)
        difference = rate * (1 - delay) / (1 + _EARLIER * delay)
        assumed[:2] += difference[:, None, None] * (slopes + np.diag(capacitance))[:, None]
        correction = np.linalg.solve(true, assumed)
        self.correction = correction.conj().swapaxes(-1, -2) if transposed else correction

    def __call__(self, currents: FloatArray) -> FloatArray:
        count, _, slow = self.shape
        x = self._corrected(currents) if self.transposed else currents.copy()
        eliminate_harmonics(self.factors, 3 * count, x)
        low = x[:, :3].transpose(2, 1, 0).reshape(slow, -1)
        if self.transposed:
            low = self.envelope.solve(low.ravel(), "T").reshape(low.shape)
            low = low + _EARLIER * np.roll(low, -1, axis=0)
        else:
            low = self.envelope.solve((low + _EARLIER * np.roll(low, 1, axis=0)).ravel())
        x[:, :3] = low.reshape(slow, 3, count).transpose(2, 1, 0)
        substitute_harmonics(self.factors, 3 * count, x)
        return x if self.transposed else self._corrected(x)

    def solve(self, currents: FloatArray, accuracy: float, restarts: int = 1) -> tuple[FloatArray, int, bool]:
        """Solve J x = currents, as `newton.gmres` does."""
        from scipy.sparse.linalg import LinearOperator, gmres

        products = 0

        def product(vector: FloatArray) -> FloatArray:
            nonlocal products
            products += 1
            return self(jacobian_product(self.system, self.state, vector.reshape(self.shape), self.transposed)).ravel()

        operator = LinearOperator((currents.size,) * 2, product, dtype=float)
        most = max(20, min(_MOST_KRYLOV_VECTORS, 2**25 // currents.size))
        x, status = gmres(operator, self(currents).ravel(), rtol=accuracy, restart=most, maxiter=restarts)
        return x.reshape(self.shape), products, status == 0

    def _corrected(self, modes: FloatArray) -> FloatArray:
        phasors = np.concatenate([modes[:, :1], modes[:, 1::2] + 1j * modes[:, 2::2]], axis=1)
        phasors = np.fft.ifft(np.einsum("kmij,jkm->ikm", self.correction, np.fft.fft(phasors)))
        corrected = np.empty(self.shape)
        corrected[:, 0], corrected[:, 1::2], corrected[:, 2::2] = (
            phasors[:, 0].real,
            phasors[:, 1:].real,
            phasors[:, 1:].imag,
        )
        return corrected


def coupled_newton(
    system: System, samples: FloatArray, source: FloatArray, tolerance: float, budget: Budget
) -> tuple[float, FloatArray]:
    """Improve the samples in place. Return the relative error left, and the junctions' state."""
    state, error, preconditioner = np.empty((len(samples), 4, samples[0].size)), math.inf, None
    for iteration in range(MOST_NEWTON_STEPS // 2):
        currents = residual(system, samples, source, state)
        if not np.isfinite(currents).all():
            return math.inf, state
        if preconditioner:
            error = relative_size(preconditioner(currents), samples)
        if not error > tolerance or budget.exhausted:
            break
        damp(state, currents, samples, iteration)
        if not preconditioner or error > NEAR:
            preconditioner = CoupledPreconditioner(system, state)  # it sees each later state, as that is kept in place
            budget.spend(preconditioner.cost)
        modes, products, _ = preconditioner.solve(currents, max(STEP_ACCURACY, 0.3 * tolerance / error))
        budget.spend((products + 5) * (2 * samples.size + 2000))
        take_step(system, samples, modes)
    return error, state


def _capacitances(system: System, state: FloatArray) -> FloatArray:
    """Return (slow, row, row): how the charge's first three modes answer the voltage's."""
    count, fast = len(state), len(system.to_modes)
    own = np.einsum(
        "af,jfs,fb->sajb", system.to_modes[:3], state[:, 3].reshape(count, fast, -1), system.to_samples[:, :3]
    )
    return (own[..., None] * np.eye(count)[:, None]).reshape(-1, 3 * count, 3 * count)


def _real_form(matrices: ComplexArray) -> FloatArray:
    """Return the matrix over the first three modes, from that of the mean and that of the fundamental."""
    (mean, first), nothing = matrices, np.zeros(matrices.shape[1:])
    return np.block(
        [[mean.real, nothing, nothing], [nothing, first.real, -first.imag], [nothing, first.imag, first.real]]
    )


def _cyclic(own: FloatArray, onward: FloatArray) -> Array:
    """Return the sparse matrix with blocks own[s] on its diagonal, and onward[s] below them, wrapping round."""
    from scipy import sparse

    slow, rows, _ = own.shape
    blocks = np.stack([np.roll(onward, 1, axis=0), own], axis=1).reshape(-1, rows, rows)
    columns = (np.arange(slow)[:, None] + [-1, 0]) % slow
    return sparse.bsr_array((blocks, columns.ravel(), 2 * np.arange(slow + 1)), shape=(slow * rows,) * 2).tocsc()
