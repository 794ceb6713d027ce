"""The waveforms to tune for, and cheaper stand-ins for them."""

from typing import NamedTuple

import numpy as np

from cosim.core.arrays import FloatArray, IntArray, power_of_two
from cosim.core.errors import CosimError
from cosim.signals.tones import tone_grid
from cosim.signals.waveform import Waveform, bands_of, envelope, require_short, rows


class Drive(NamedTuple):
    """A batch (waveform, tone) with no silent waveform. The figure of merit is weights @ p_dc."""

    waveform: Waveform
    weights: FloatArray

    @property
    def importance(self) -> FloatArray:
        return self.weights * self.waveform.p_rf

    def efficiency(self, p_dc: FloatArray) -> float:
        return float(self.weights @ p_dc / self.importance.sum())

    def sample(self, most: int) -> "Drive":
        """Return a few waveforms that each stand for an equal part of the weighted input power."""
        if len(self.weights) <= most:
            return self
        chosen, counts = np.unique(self._quantiles(most), return_counts=True)
        waveform = Waveform(self.waveform.frequencies, self.waveform.amplitudes[chosen])
        return Drive(waveform, self.importance.sum() * counts / most / waveform.p_rf)

    def steady_tone(self) -> "Drive":
        """Return a tone at each band's centre, as strong as the typical waveform is while it delivers its power."""
        bands, centres, amplitudes = bands_of(self.sample(1).waveform), [], []
        for band in (each for each in bands if each.p_rf.any()):
            grid = tone_grid(band.frequencies)
            powers = abs(envelope(grid, band.amplitudes[0], power_of_two(2 * grid.size))) ** 2
            phase = np.angle(band.amplitudes.sum()) if len(bands) > 1 else 0  # it counts if one band is a harmonic
            centres.append(grid.centre)
            amplitudes.append(np.sqrt(powers @ powers / powers.sum()) * np.exp(1j * phase))
        return Drive(Waveform(centres, [amplitudes]), np.ones(1))

    def bands(self) -> list["Drive"]:
        """Return each band that has power, alone."""
        heard = [(band, band.p_rf > 0) for band in bands_of(self.waveform)]
        return [Drive(band[own], self.weights[own]) for band, own in heard if own.any()]

    def _quantiles(self, count: int) -> IntArray:
        order = np.argsort(self.waveform.p_rf, kind="stable")
        running = np.cumsum(self.importance[order])
        return order[np.searchsorted(running, running[-1] * (np.arange(count) + 0.5) / count)]


def drive_for(waveform: Waveform, objective: str) -> Drive:
    require_short(waveform, "tuning")
    powers = np.ravel(waveform.p_rf)
    heard = powers > 0
    if not heard.any():
        raise CosimError("the waveform is silent, so there is nothing to tune for")
    weights = np.ones(heard.sum()) if objective == "power" else 1 / powers[heard]
    return Drive(Waveform(waveform.frequencies, rows(waveform)[heard]), weights / powers.size)
