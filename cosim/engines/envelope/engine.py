"""The `envelope` engine: a tabulated single-tone response drives the output filter."""

import numpy as np

from cosim.circuit.rectifier import Rectifier, circuit_of
from cosim.core.arrays import ComplexArray, FloatArray
from cosim.core.errors import CosimError
from cosim.core.threads import slice_map
from cosim.engines.envelope.kernels import Tones, sampled_peaks, solve_batch
from cosim.engines.envelope.table import Table
from cosim.engines.envelope.validity import FAINTEST_PEAK, table_carrier, tiers, tones_of, trusted_table
from cosim.engines.hb.engine import harmonic_balance
from cosim.engines.output import Output, batch_output
from cosim.signals.tones import tone_grid
from cosim.signals.waveform import Waveform, rows

_TONES_WORTH_A_THREAD = 2000


def envelope(waveform: Waveform, rectifier: Rectifier, *, gradient: bool, fall_back: bool) -> Output:
    """Where the model does not hold, use harmonic balance if `fall_back` allows, and otherwise refuse."""
    circuit, grid, amplitudes = circuit_of(rectifier), tone_grid(waveform.frequencies), rows(waveform)
    tones, load = tones_of(grid, table_carrier(grid)), circuit.load.value
    results = np.full((len(amplitudes), 2), np.nan)
    slopes = np.zeros_like(amplitudes if gradient else amplitudes[:0])

    peaks = _peaks(tones, amplitudes)
    heard, levels = peaks > FAINTEST_PEAK, tiers(peaks)
    results[~heard] = 0
    reason = "a waveform leaves its table, or does not settle on it"
    for tier in np.unique(levels[heard]):
        table, chosen = trusted_table(circuit, grid, int(tier)), np.flatnonzero(heard & (levels == tier))
        if isinstance(table, str):
            reason = table
        elif gradient:
            results[chosen], slopes[chosen] = _solve(table, tones, amplitudes[chosen], gradient)
        else:
            results[chosen], _ = _solve(table, tones, amplitudes[chosen], gradient)

    v_dc, p_load, left = results[:, 0].copy(), results[:, 1] / load, np.isnan(results[:, 0])
    if left.any():
        if not fall_back:
            raise CosimError(f'the envelope engine is not valid for {rectifier.name}: {reason}. Use "hb" or "auto"')
        if left.all():
            return harmonic_balance(waveform, rectifier, gradient=gradient)
        rest = harmonic_balance(Waveform(waveform.frequencies, amplitudes[left]), rectifier, gradient=gradient)
        v_dc[left], p_load[left] = rest.v_dc, rest.p_load
        if rest.gradient is not None:
            slopes[left] = rest.gradient * (load / (2 * np.where(rest.v_dc, rest.v_dc, np.inf)))[:, None]
    name = "envelope+hb" if left.any() else "envelope"
    return batch_output(name, waveform, load, v_dc=v_dc, p_load=p_load, voltage_gradient=slopes if gradient else None)


def _peaks(tones: Tones, amplitudes: ComplexArray) -> FloatArray:
    peaks, writable = np.empty(len(amplitudes)), amplitudes.copy()  # numba compiles anew for a read-only array
    slice_map(lambda part: sampled_peaks(tones, writable[part], peaks[part]), len(peaks), grain=20 * _grain(tones))
    return peaks


def _solve(table: Table, tones: Tones, amplitudes: ComplexArray, gradient: bool) -> tuple[FloatArray, ComplexArray]:
    results, slopes = np.empty((len(amplitudes), 2)), np.zeros_like(amplitudes if gradient else amplitudes[:0])

    def work(part: slice) -> None:
        solve_batch(table, tones, amplitudes[part], results[part], slopes[part])

    slice_map(work, len(amplitudes), grain=_grain(tones))
    return results, slopes


def _grain(tones: Tones) -> int:
    return max(1, _TONES_WORTH_A_THREAD // len(tones.slots))
