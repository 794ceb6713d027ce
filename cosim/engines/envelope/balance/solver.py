"""Newton's method on ever more samples of the envelope, and the adjoint."""

import math

import numpy as np

from cosim.core.arrays import ComplexArray, FloatArray
from cosim.core.kernels.compiled import inlined, internal, kernel, merged
from cosim.core.kernels.fft import bit_reversed, unscaled_ifft
from cosim.core.kernels.vectors import add_scaled, inner, squared
from cosim.engines.envelope.balance.diodes import DiodeTables
from cosim.engines.envelope.balance.equations import add_drops, add_jacobian_drops, respond, scaled, transform
from cosim.engines.envelope.balance.network import Embedding
from cosim.engines.envelope.balance.preconditioner import Elimination, eliminate, precondition
from cosim.engines.envelope.balance.readings import in_breakdown, leakage, load_moments
from cosim.engines.hb.equations import Flag

_MOST_STEPS, _MOST_KRYLOV_VECTORS = 40, 40
# The size of a last step, against the voltages: on the first, rough grid, and on the others.
_ROUGH, _FINE = 0.1, 3e-3
# How far an RF voltage may move, over their rms, and after how many steps that shrinks.
_REACH, _PATIENCE = 0.5, 6
# The preconditioner's own step will do for as long as each is this much shorter than the last.
_QUICK = 0.6
_STEP_ACCURACY, _ADJOINT_ACCURACY = 0.1, 1e-4
# Where Newton's method fails, it is tried on more samples with the amplitude raised step by step from this share.
_RAMP_START, _RAMP_RATIO, _MOST_RAMPS = 0.25, 1.42, 2
# The samples are enough if the spectrum's tail is this small; or fairly small, and doubling them changed little.
_TAIL, _TAIL_IF_SETTLED, _SAMPLING_CHANGE = 1e-3, 1e-2, 2.5e-3


@kernel
def solve_batch(
    tables: DiodeTables, network: Embedding, amplitudes: ComplexArray, results: FloatArray, gradients: ComplexArray
) -> None:
    """Fill results (waveform, 3) with the mean of the reading, its mean square, and 1 if a diode breaks down or else 0.

    They are NaN where the tables do not suffice. Fill gradients (waveform, tone) of the mean, unless it is empty.
    """
    kinds = len(tables.splines)
    for row in range(len(amplitudes)):
        size, before, drive, ramps = network.first_samples, math.inf, 1.0, 0
        results[row, 0] = results[row, 1] = math.nan
        volts: FloatArray = np.empty((0, 0))
        afresh = True
        while True:
            opened = _open_voltages(network, amplitudes[row], drive, size)
            if afresh:
                volts, afresh = _start(tables, amplitudes[row], drive, opened), False
            currents, slopes = np.empty((5 * kinds, size)), np.empty((kinds, 5, 3, size))
            rough = drive < 1 or (size == network.first_samples and size > 1)
            converged = _newton(tables, network, opened, volts, currents, slopes, _ROUGH if rough else _FINE)
            if drive < 1:
                drive = min(1.0, _RAMP_RATIO * drive)
                continue
            mean, square, tail = load_moments(network, volts, currents)
            settled = tail < _TAIL_IF_SETTLED and abs(mean - before) <= _SAMPLING_CHANGE * abs(mean)
            if converged and not rough and (tail < _TAIL or settled):
                square += leakage(network, amplitudes[row], volts, currents)
                results[row, 0], results[row, 1], results[row, 2] = mean, square, in_breakdown(tables, volts)
                if len(gradients) and not _gradient(network, slopes, gradients[row]):
                    results[row, 0] = math.nan
                break
            if 2 * size > len(network.twiddles) or size == 1 or (not converged and ramps == _MOST_RAMPS):
                break
            size, before = 2 * size, mean if converged and not rough else math.inf
            if converged:
                volts = _doubled(tables, volts, network.twiddles)
            else:
                afresh, drive, ramps = True, _RAMP_START, ramps + 1


@internal
def _open_voltages(network: Embedding, amplitudes: ComplexArray, drive: float, size: int) -> FloatArray:
    kinds = len(network.bias)
    volts, signal = np.empty((3 * kinds, size)), np.empty(size, np.complex128)
    for k in range(kinds):
        signal.fill(0.0)
        for n in range(len(amplitudes)):
            signal[bit_reversed(network.offsets[n] % size, size)] = network.drive[k, n] * amplitudes[n] * drive
        unscaled_ifft(signal, network.twiddles)
        for s in range(size):
            volts[k, s], volts[kinds + k, s], volts[2 * kinds + k, s] = network.bias[k], signal[s].real, signal[s].imag
    return volts


@internal
def _start(tables: DiodeTables, amplitudes: ComplexArray, drive: float, opened: FloatArray) -> FloatArray:
    """Take the biases of a steady tone that is a little stronger than the mean."""
    level, above, volts = 0.0, 1, opened.copy()
    for n in range(len(amplitudes)):
        level += (1.5 if len(amplitudes) > 1 else 1.0) * drive**2 * squared(amplitudes[n])
    while above < len(tables.levels) - 1 and tables.levels[above] < level:
        above += 1
    share = min((level - tables.levels[above - 1]) / (tables.levels[above] - tables.levels[above - 1]), 1.0)
    for k in range(len(tables.biases)):
        for s in range(volts.shape[1]):
            volts[k, s] = tables.biases[k, above - 1] + share * (tables.biases[k, above] - tables.biases[k, above - 1])
            _limit(volts, k, s, tables.knees[k, 0], tables.knees[k, 1] / 2)
    return volts


@merged
def _newton(
    tables: DiodeTables,
    network: Embedding,
    opened: FloatArray,
    volts: FloatArray,
    currents: FloatArray,
    slopes: FloatArray,
    tolerance: float,
) -> bool:
    """Solve in place, and return whether that worked."""
    kinds, forward = len(slopes), np.bool_(False)
    spectra, last, plain = np.empty((kinds + 1, volts.shape[1]), np.complex128), math.inf, True
    for iteration in range(_MOST_STEPS):
        inside, errors = respond(tables, volts, currents, slopes), volts.copy()
        add_scaled(errors, -1.0, opened)
        add_drops(network, currents, errors, spectra)
        factors = eliminate(network, slopes, forward)
        step = precondition(factors, errors, forward)
        length = _relative_size(step, volts)
        plain &= length < _QUICK * last
        if not plain:
            _solve_linear(network, slopes, factors, step, _STEP_ACCURACY, forward, spectra)
            length = _relative_size(step, volts)
        if length <= tolerance:
            add_scaled(volts, -1.0, step)
            for k in range(kinds):
                for part in range(3):
                    for row in range(3):
                        for s in range(volts.shape[1]):
                            currents[row * kinds + k, s] -= slopes[k, row, part, s] * step[part * kinds + k, s]
            return inside or tolerance == _ROUGH
        if not math.isfinite(length):
            break
        _take_step(tables, volts, step, iteration)
        last = length
    return False


@internal
def _relative_size(step: FloatArray, volts: FloatArray) -> float:
    """The biases count on their own, since a weak signal's are tiny beside its RF."""
    kinds = len(step) // 3
    biases = inner(step[:kinds], step[:kinds]) / (inner(volts[:kinds], volts[:kinds]) + 1e-300)
    return math.sqrt(biases + inner(step[kinds:], step[kinds:]) / (inner(volts[kinds:], volts[kinds:]) + 1e-300))


@internal
def _take_step(tables: DiodeTables, volts: FloatArray, step: FloatArray, iteration: int) -> None:
    """The junction's capacitance bends the match until the RF equations are all but singular, so their step is cut."""
    kinds, size = len(step) // 3, step.shape[1]
    reach = _REACH**2 * inner(volts[kinds:], volts[kinds:]) / (kinds * size * (1 + iteration // _PATIENCE) ** 2)
    for k in range(kinds):
        for s in range(size):
            before, share = _crest(volts, k, s), (1 + _square(step, k, s) / (reach + 1e-300)) ** -0.5
            volts[k, s] -= step[k, s]
            volts[kinds + k, s] -= share * step[kinds + k, s]
            volts[2 * kinds + k, s] -= share * step[2 * kinds + k, s]
            _limit(volts, k, s, max(before, tables.knees[k, 0]), tables.knees[k, 1])


@inlined
def _limit(volts: FloatArray, k: int, s: int, knee: float, slope: float) -> None:
    """Past the knee, the crest rises only as far as gives the current that a straight line would."""
    kinds, excess = len(volts) // 3, _crest(volts, k, s) - knee
    if excess > slope / 4:
        cut, swing = excess - slope * math.log1p(excess / slope), math.sqrt(2 * _square(volts, k, s)) + 1e-300
        share = min(cut / swing, 0.7)  # the RF voltage gives way, and the bias only if that is not enough
        volts[k, s] -= cut - share * swing
        volts[kinds + k, s] *= 1 - share
        volts[2 * kinds + k, s] *= 1 - share


@inlined
def _crest(volts: FloatArray, k: int, s: int) -> float:
    return volts[k, s] + math.sqrt(2 * _square(volts, k, s))


@inlined
def _square(volts: FloatArray, k: int, s: int) -> float:
    kinds = len(volts) // 3
    return volts[kinds + k, s] ** 2 + volts[2 * kinds + k, s] ** 2


@internal
def _solve_linear(
    network: Embedding,
    slopes: FloatArray,
    factors: Elimination,
    vector: FloatArray,
    accuracy: float,
    transposed: Flag,
    spectra: ComplexArray,
) -> int:
    """Turn the preconditioner's answer into the Jacobian's, in place, by GCR. Return the steps taken."""
    left, goal = vector.copy(), accuracy**2 * inner(vector, vector)
    directions, images = [vector][:0], [vector][:0]
    vector.fill(0.0)
    while inner(left, left) > goal and len(images) < _MOST_KRYLOV_VECTORS:
        direction, image = left.copy(), left.copy()
        add_jacobian_drops(network, slopes, direction, image, transposed, spectra)
        image = precondition(factors, image, transposed)
        for earlier in range(len(images)):
            overlap = inner(image, images[earlier]) / inner(images[earlier], images[earlier])
            add_scaled(image, -overlap, images[earlier])
            add_scaled(direction, -overlap, directions[earlier])
        weight = inner(left, image) / inner(image, image)
        add_scaled(vector, weight, direction)
        add_scaled(left, -weight, image)
        directions.append(direction)
        images.append(image)
    return len(images)


@internal
def _doubled(tables: DiodeTables, volts: FloatArray, twiddles: ComplexArray) -> FloatArray:
    """Interpolate onto twice the samples. Ringing is cut, because an exponential would magnify it."""
    kinds, size = len(volts) // 3, volts.shape[1]
    finer = np.empty((3 * kinds, 2 * size))
    spectrum, padded = np.empty(size, np.complex128), np.empty(2 * size, np.complex128)
    for row in range(2 * kinds):
        transform(volts, row, row + kinds if row >= kinds else -1, twiddles, spectrum)
        padded.fill(0.0)
        for m in range(0, size, 2):  # in bit-reversed order, positive and negative beats take turns
            padded[2 * m], padded[2 * m + 3] = scaled(1 / size, spectrum[m]), scaled(1 / size, spectrum[m + 1])
        unscaled_ifft(padded, twiddles)
        for s in range(2 * size):
            finer[row, s] = padded[s].real
        for s in range(2 * size * (row >= kinds)):
            finer[row + kinds, s] = padded[s].imag
    for k in range(kinds):
        for s in range(size):
            neighbours = max(_crest(volts, k, s), _crest(volts, k, (s + 1) % size), tables.knees[k, 0])
            _limit(finer, k, 2 * s + 1, neighbours, tables.knees[k, 1] / 2)
    return finer


@merged
def _gradient(network: Embedding, slopes: FloatArray, out: ComplexArray) -> bool:
    """Fill d/dRe a + j d/dIm a of the mean reading, and return whether the adjoint converged."""
    kinds, size, transposed = len(slopes), slopes.shape[-1], np.bool_(True)
    goal, spectra = np.empty((3 * kinds, size)), np.empty((kinds + 1, size), np.complex128)
    for k in range(kinds):
        by_voltage, by_current = network.load[0, 0, k, size].real / size, network.load[0, 1, k, size].real / size
        for part in range(3):
            for s in range(size):
                goal[part * kinds + k, s] = by_voltage * (part == 0) + by_current * slopes[k, 0, part, s]
    factors = eliminate(network, slopes, transposed)
    weights = precondition(factors, goal, transposed)
    steps = _solve_linear(network, slopes, factors, weights, _ADJOINT_ACCURACY, transposed, spectra)
    out.fill(0.0)
    for k in range(kinds):
        transform(weights, kinds + k, 2 * kinds + k, network.twiddles, spectra[0])
        for n in range(len(out)):
            out[n] += network.drive[k, n].conjugate() * spectra[0, bit_reversed(network.offsets[n] % size, size)]
    return steps < _MOST_KRYLOV_VECTORS
