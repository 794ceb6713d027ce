"""The circuit schemes: a design's constraints, with the DC power of the real rectifier as the objective."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cosim.circuit.rectifier import Rectifier
from cosim.core.arrays import ComplexArray, FloatArray, IntArray, positive
from cosim.core.errors import CosimError
from cosim.core.progress import display, track
from cosim.core.threads import thread_map
from cosim.design import freedoms
from cosim.design.beams import Solution, behind_shifters, joined, norms, phasors, unit
from cosim.design.freedoms import Freedom
from cosim.design.goal import checked_phase_bits, checked_weights
from cosim.design.lbfgs import maximise
from cosim.design.modes import strongest_modes
from cosim.design.result import Design, delivered, received_amplitudes, received_through
from cosim.design.schemes import SCHEMES
from cosim.engines.rectify import rectify
from cosim.signals.channel import Channel
from cosim.signals.waveform import Waveform

_REFINED = {twin: name for name, scheme in SCHEMES.items() if scheme.twin for twin in (scheme.twin, name)}
# Enough to hide Python's share of each trial, and little enough to share between cores and to show progress.
_GAINS_AT_ONCE = 2**16
_DRAWS_AT_ONCE = 100


def refine(
    design: Design,
    channel: Channel,
    power: float,
    rectifier: Rectifier,
    *,
    weights: ArrayLike | None = None,
    phase_bits: int | None = None,
) -> Design:
    """Climb from a design of a circuit scheme, or of its Taylor twin, to the best one nearby on this rectifier.

    No draw ends below its earlier design at this power. Give the `weights` and `phase_bits` that the design was made
    with; shifters of finite resolution stay as they are.
    """
    if design.scheme not in _REFINED:
        raise CosimError(f"a design of {design.scheme} cannot be refined on the circuit; use {', '.join(_REFINED)}")
    received_through(design, channel)  # refuses a channel that the design is not for
    scheme, (tones, rx, tx), rectifiers = _REFINED[design.scheme], channel.gains.shape[-3:], design.combiner.shape[-2]
    amplitude = (2 * positive("power", power)) ** 0.5
    bench = _Bench(channel.frequencies, amplitude, rectifier, checked_weights(weights, rectifiers))
    combining, shifters_fixed = SCHEMES[scheme].combining, checked_phase_bits(phase_bits) is not None
    gains = channel.gains.reshape(-1, tones, rx, tx)
    transmit = unit(design.transmit.reshape(len(gains), -1)).reshape(-1, tones, tx)
    combiner = design.combiner.reshape(-1, tones, rectifiers, rx)
    size = max(1, min(_DRAWS_AT_ONCE, _GAINS_AT_ONCE // gains[0].size))

    def work(first: int) -> tuple[Solution, FloatArray]:
        part = slice(first, first + size)
        earlier = Solution(transmit[part], None if combining == "dc" else combiner[part])
        with _unseen():
            later = bench.climb(_freedom(combining, gains[part].copy(), earlier, bench.weights, shifters_fixed))
            outcome = bench.better(gains[part], earlier, later)
        advance(len(earlier.transmit))
        return outcome

    with track(f"{scheme} on {rectifier.name}", len(gains)) as advance:
        solutions, values = zip(*thread_map(work, range(0, len(gains), size)), strict=True)
    transmit, combiner, received = delivered(joined(solutions), channel, amplitude)
    objective = np.concatenate(values).reshape(channel.gains.shape[:-3])[()]
    return Design(
        scheme=scheme, solver="fast", transmit=transmit, combiner=combiner, received=received, objective=objective
    )


def _freedom(
    combining: str, gains: ComplexArray, earlier: Solution, weights: FloatArray, shifters_fixed: bool
) -> Freedom:
    if earlier.combiner is None:
        return freedoms.transmit_vector(gains, weights, earlier.transmit)
    drives = norms(earlier.transmit) * phasors(received_amplitudes(gains, earlier.transmit, earlier.combiner)[:, 0])
    if combining == "rf":
        return freedoms.allocation(strongest_modes(gains), drives)
    shifts = phasors(earlier.combiner[:, 0, 0].conj())
    if shifters_fixed:
        return freedoms.allocation(behind_shifters(gains, shifts), drives)
    return freedoms.allocation_and_shifts(gains, shifts, drives)


@dataclass(frozen=True, eq=False)
class _Bench:
    """The rectifiers that judge a design, and the norm of a transmit vector at full power."""

    frequencies: FloatArray
    amplitude: float
    rectifier: Rectifier
    weights: FloatArray

    def climb(self, freedom: Freedom) -> Solution:
        """Return each draw's highest summit, of those above its starts."""
        draws, starts, entries = freedom.starts.shape

        def landscape(problems: IntArray, points: ComplexArray) -> tuple[FloatArray, ComplexArray]:
            amplitudes, pull_back = freedom.deliver(freedom.gains[problems // starts], points)
            output = rectify(Waveform(self.frequencies, self.amplitude * amplitudes), self.rectifier, gradient=True)
            assert output.gradient is not None
            total = np.maximum((self.weights * output.p_dc).sum(axis=1), 1e-250)  # silence has no logarithm
            slopes = output.gradient * (self.amplitude * self.weights / total[:, None])[..., None]
            return np.log(total), pull_back(slopes)

        points, heights = maximise(landscape, freedom.starts.reshape(-1, entries))
        best = heights.reshape(draws, starts).argmax(axis=1)
        return freedom.solution(points.reshape(draws, starts, entries)[np.arange(draws), best])

    def better(self, gains: ComplexArray, earlier: Solution, later: Solution) -> tuple[Solution, FloatArray]:
        """Return the better solution of each draw, and its weighted DC power."""
        before, after = self._worth(gains, earlier), self._worth(gains, later)
        rose = (after > before)[:, None, None]
        transmit = np.where(rose, later.transmit, earlier.transmit)
        if earlier.combiner is None or later.combiner is None:
            return Solution(transmit), np.maximum(before, after)
        combiner = np.where(rose[..., None], later.combiner, earlier.combiner)
        return Solution(transmit, combiner), np.maximum(before, after)

    def _worth(self, gains: ComplexArray, solution: Solution) -> FloatArray:
        _, _, received = delivered(solution, Channel(self.frequencies, gains), self.amplitude)
        return (self.weights * rectify(received, self.rectifier).p_dc).sum(axis=1)


@contextmanager
def _unseen() -> Iterator[None]:
    """Keep harmonic balance from opening a progress bar at every trial."""
    token = display.set(None)
    try:
        yield
    finally:
        display.reset(token)
