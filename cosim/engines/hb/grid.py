"""The time grid of harmonic balance, and the mixing frequencies that it resolves.

A signal has three forms, each of shape (junction, fast, slow) or close to it:
samples   v at (carrier phase, envelope time);
modes     at each envelope time, the mean, then Re and Im of each carrier harmonic as an rms phasor;
spectrum  complex, (junction, harmonic k, mixing index m), at k * carrier + m * spacing.

With two carriers, the "harmonics" are their products k1 f1 + k2 f2, of which the first two are f1 and f2. A junction's
current depends on no frequency, so each product can take the place of a harmonic of one artificial fundamental, as
long as sums stay sums. This is artificial frequency mapping, with a diamond truncation.
"""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from cosim.core.arrays import ComplexArray, FloatArray, IntArray
from cosim.core.kernels.compiled import leaf
from cosim.core.kernels.fft import bit_reversed, twiddles
from cosim.core.kernels.vectors import squared
from cosim.engines.hb.equations import load_spectrum
from cosim.engines.multisine import ONE_CARRIER, UNRELATED


class Grid(NamedTuple):
    """`slow` samples of the envelope, a power of two, by `fast` samples that resolve `harmonics` of each carrier.

    multiples: as in `Multisine`.
    """

    slow: int
    harmonics: int
    multiples: tuple[int, ...] = ONE_CARRIER

    @property
    def fast(self) -> int:
        return 2 * self.harmonics * (self.multiples[-1] or self.harmonics + 1) + 1

    @classmethod
    def of(cls, samples: FloatArray, multiples: tuple[int, ...] = ONE_CARRIER) -> "Grid":
        products = samples.shape[-2] // 2
        return cls(samples.shape[-1], products // multiples[-1] if multiples[-1] else math.isqrt(products), multiples)

    @property
    def places(self) -> IntArray:
        """For each row of the spectrum, the harmonic of the fast axis that holds it."""
        return _products(self.harmonics, self.multiples)[0]

    def frequencies(self, carrier: float, spacing: float, second: float = 0.0) -> FloatArray:
        """Return the mixing frequencies (harmonic, slow), with the slow axis in the kernels' bit-reversed order."""
        products = _products(self.harmonics, self.multiples)[1] @ [carrier, second]
        return products[:, None] + spacing * mixing_indices(self.slow)


@cache
def _products(harmonics: int, multiples: tuple[int, ...]) -> tuple[IntArray, FloatArray]:
    """Return each row's place, and its (k1, k2). A finer grid only adds rows at the end."""
    if multiples != UNRELATED:
        places = np.array(list(dict.fromkeys([0, *multiples, *range(harmonics * multiples[-1] + 1)])))
        return places, np.column_stack([places / multiples[0], 0 * places])
    reach = range(-harmonics, harmonics + 1)
    pairs = [(k1, k2) for k1 in reach for k2 in reach if abs(k1) + abs(k2) <= harmonics and (k1 + k2, k2) >= (0, 0)]
    orders = np.array(sorted(pairs, key=lambda pair: (abs(pair[0]) + abs(pair[1]), pair[1])))
    return orders @ [harmonics, harmonics + 1], orders.astype(float)


@cache
def positions(slow: int) -> IntArray:
    """Return where the kernels keep each mixing index; negative indices count from the end."""
    return np.array([bit_reversed(index, slow) for index in range(slow)])


@cache
def mixing_indices(slow: int) -> IntArray:
    return (positions(slow) + slow // 2) % slow - slow // 2


@lru_cache(maxsize=64)
def transforms(harmonics: int, multiples: tuple[int, ...]) -> tuple[FloatArray, FloatArray]:
    """Return the matrices from modes to the samples of the fast axis, and back."""
    grid = Grid(1, harmonics, multiples)
    to_samples = _basis(grid.places, grid.fast)
    return to_samples, np.ascontiguousarray(to_samples.T) / grid.fast


@cache
def basis(harmonics: int, fast: int) -> FloatArray:
    """Return the matrix (sample, mode) from one carrier's modes to `fast` samples of its cycle."""
    return _basis(np.arange(harmonics + 1), fast)


def _basis(places: IntArray, fast: int) -> FloatArray:
    angles = 2 * np.pi * np.outer(np.arange(fast), places[1:]) / fast
    matrix = np.ones((fast, 2 * len(places) - 1))
    matrix[:, 1::2], matrix[:, 2::2] = np.sqrt(2) * np.cos(angles), -np.sqrt(2) * np.sin(angles)
    return matrix


def spectrum(samples: FloatArray, multiples: tuple[int, ...] = ONE_CARRIER) -> ComplexArray:
    """Return rms phasors, so that each power is |phasor|^2. Harmonic 0 holds both signs of frequency."""
    *stack, fast, slow = samples.shape
    modes = transforms(Grid.of(samples, multiples).harmonics, multiples)[1] @ samples
    phasors = np.empty((*stack, fast // 2 + 1, slow), complex)
    _fill_spectra(modes.reshape(-1, fast, slow), twiddles(slow), phasors.reshape(-1, fast // 2 + 1, slow))
    return phasors


@leaf
def _fill_spectra(modes: FloatArray, table: ComplexArray, phasors: ComplexArray) -> None:
    count, harmonics, slow = phasors.shape
    for j in range(count):
        for harmonic in range(harmonics):
            load_spectrum(modes[j], harmonic, table, phasors[j, harmonic])
            for m in range(slow):
                phasors[j, harmonic, m] *= 1 / slow


def tails_of(phasors: ComplexArray, grid: Grid) -> FloatArray:
    """Return (..., 2) the share of the RF power in the outer quarter of the mixing indices, and in the last two
    harmonics, for a spectrum (..., junction, harmonic, slow).
    """
    shares = np.empty((*phasors.shape[:-3], 2))
    _fill_tails(phasors.reshape(-1, *phasors.shape[-3:]), *_edges(grid), shares.reshape(-1, 2))
    return shares


@lru_cache(maxsize=64)
def _edges(grid: Grid) -> tuple[FloatArray, int]:
    outer = abs(mixing_indices(grid.slow)) >= 3 * grid.slow / 8
    return outer.astype(float), grid._replace(harmonics=grid.harmonics - 2).fast // 2 + 1


@leaf
def _fill_tails(phasors: ComplexArray, outer: FloatArray, first_of_last: int, shares: FloatArray) -> None:
    waveforms, count, harmonics, slow = phasors.shape
    for row in range(waveforms):
        total, slow_tail, fast_tail = 1e-300, 0.0, 0.0
        for j in range(count):
            for harmonic in range(harmonics):
                power = 0.0
                for m in range(slow):
                    power += squared(phasors[row, j, harmonic, m])
                    slow_tail += outer[m] * squared(phasors[row, j, harmonic, m])
                total, fast_tail = total + power * (harmonic > 0), fast_tail + power * (harmonic >= first_of_last)
        shares[row, 0], shares[row, 1] = slow_tail / total, fast_tail / total


def resampled(samples: FloatArray, grid: Grid) -> FloatArray:
    """Interpolate onto a grid that is at least as fine. Ringing is clipped, because an exponential would magnify it."""
    old = Grid.of(samples, grid.multiples)
    finer = samples
    if grid.slow != old.slow:
        slow = np.fft.rfft(finer, norm="forward")
        slow[..., -1] /= 2 if old.slow > 1 else 1
        finer = np.fft.irfft(slow, grid.slow, norm="forward")
    if grid.harmonics != old.harmonics:
        finer = _fast_interpolator(old.harmonics, grid.harmonics, grid.multiples) @ finer
    margin = 0.02
    low, high = samples.min(axis=(-2, -1), keepdims=True), samples.max(axis=(-2, -1), keepdims=True)
    return np.minimum(np.maximum(finer, low - margin), high + margin)


@lru_cache(maxsize=64)
def _fast_interpolator(before: int, after: int, multiples: tuple[int, ...]) -> FloatArray:
    grid, to_modes = Grid(1, after, multiples), transforms(before, multiples)[1]
    return _basis(grid.places[: len(to_modes) // 2 + 1], grid.fast) @ to_modes
