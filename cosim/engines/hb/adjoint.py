"""Derivatives of the load's reading, from one solution of the transposed Jacobian."""

from typing import NamedTuple

import numpy as np

from cosim.circuit.flat import Circuit
from cosim.circuit.rectifier import Rectifier, canonical_name, circuit_of
from cosim.core.arrays import ComplexArray, FloatArray
from cosim.core.errors import CosimError, SimulationError
from cosim.engines.hb.coupled import CoupledPreconditioner
from cosim.engines.hb.equations import residual, transpose
from cosim.engines.hb.newton import MOST_ROWS, gmres, krylov_space
from cosim.engines.hb.ports import ports_for
from cosim.engines.hb.preconditioner import allocate, factor
from cosim.engines.hb.solve import SteadyState

_ACCURACY = 1e-7
_RELATIVE_STEP = 1e-5


class Perturbation(NamedTuple):
    """A circuit with one value a little lower, and a little higher by `width`."""

    lower: Circuit
    higher: Circuit
    width: float


def perturbation(rectifier: Rectifier, name: str) -> Perturbation:
    value = rectifier.values[canonical_name(rectifier, name)]
    if value == 0:
        raise CosimError(f"{name} is zero, which gives its derivative no scale; set it to a small value")
    step = _RELATIVE_STEP * abs(value)
    sides = []
    for change in (-step, step):
        try:
            sides.append((circuit_of(rectifier.with_values({name: value + change})), step))
        except CosimError:  # the value is at the end of its range
            sides.append((circuit_of(rectifier), 0.0))
    return Perturbation(sides[0][0], sides[1][0], sides[0][1] + sides[1][1])


def adjoint(solution: SteadyState) -> FloatArray:
    """Return how the reading answers a current injected at each junction, as modes."""
    system = solution.ports.system
    transposed = transpose(system)
    count, fast, slow = solution.samples.shape
    goal, factors = np.zeros_like(solution.samples), allocate(count, fast, slow, MOST_ROWS)
    goal[:, 0] = solution.ports.dc_gains[:, None] / slow
    factor(transposed, solution.state, np.bool_(True), factors)
    weights, _, converged = gmres(
        transposed, solution.state, factors, goal, _ACCURACY, np.bool_(True), krylov_space(goal)
    )
    if not converged:
        weights, _, converged = CoupledPreconditioner(system, solution.state, transposed=True).solve(goal, _ACCURACY, 4)
    if not converged:
        raise SimulationError("the gradient of harmonic balance did not converge")
    return weights


def amplitude_gradient(solution: SteadyState, weights: FloatArray) -> ComplexArray:
    """Return the reading's d/dRe a + j d/dIm a for the signal's tones."""
    signal = solution.signal
    by_tone = np.fft.fft(weights[:, 1:5:2] + 1j * weights[:, 2:5:2])[:, signal.bands - 1, signal.offsets]
    return (solution.ports.drive(signal).conj() * by_tone).sum(axis=0)


def power_derivative(solution: SteadyState, weights: FloatArray, perturbed: Perturbation) -> float:
    """Return dp_dc/dvalue. Only the equations are differenced, at fixed voltages, so a value may be any expression."""
    powers = []
    for circuit in (perturbed.lower, perturbed.higher):
        ports = ports_for(circuit, solution.signal, solution.grid)
        source, state = ports.source(solution.signal), np.empty_like(solution.state)
        currents = residual(ports.system, solution.samples, source, state)
        reading = ports.reading(solution.phasors[:, 0, 0].real) - float(np.vdot(weights, currents))
        powers.append(circuit.load.dc_power(reading))
    return float(powers[1] - powers[0]) / perturbed.width
