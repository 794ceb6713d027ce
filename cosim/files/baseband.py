"""Baseband I/Q as SigMF recordings, for a signal generator or a software-defined radio to play in a loop."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cosim.core import limits
from cosim.core.arrays import ComplexArray, positive, power_of_two
from cosim.core.atomic import replacing, write_text
from cosim.core.errors import CosimError
from cosim.core.units import engineering
from cosim.signals.tones import ToneGrid

_OVERSAMPLING = 4
_FEWEST_SAMPLES = 1_024  # generators refuse a very short loop
_LONE_TONE_RATE = 1e6
_MOST_PERIODS = 1_000


@dataclass(frozen=True)
class Loop:
    """`samples` at `rate` hold a whole number of periods of every tone's offset from the centre of the band."""

    grid: ToneGrid
    rate: float
    samples: int

    def envelope(self, amplitudes: ComplexArray) -> ComplexArray:
        """Return sum_n a_n exp(j 2 pi (f_n - centre) t) for amplitudes (tone,)."""
        offsets = self.grid.slots * self.grid.spacing - self.grid.span / 2
        spectrum = np.zeros(self.samples, complex)
        spectrum[np.rint(offsets / self.rate * self.samples).astype(int)] = amplitudes
        return np.fft.ifft(spectrum, norm="forward")


def loop_for(grid: ToneGrid, sample_rate: float | None) -> Loop:
    usual = power_of_two(_OVERSAMPLING * grid.size) * grid.spacing or _LONE_TONE_RATE
    rate = usual if sample_rate is None else positive("sample_rate", sample_rate)
    if grid.size == 1:
        return Loop(grid, rate, _FEWEST_SAMPLES)
    if rate < grid.size * grid.spacing * (1 - 1e-9):
        raise CosimError(
            f"the sample rate must be at least the bandwidth, {engineering(grid.size * grid.spacing, 'Hz')}"
        )
    # An even number of tones lie half a spacing off the centre, so their envelope takes twice as long to repeat.
    per_period = rate / grid.spacing * (1 if grid.size % 2 else 2)
    limits.EXPORT_SAMPLES.check(per_period)
    for periods in range(1, _MOST_PERIODS + 1):
        if abs((samples := round(periods * per_period)) / (periods * per_period) - 1) < 1e-9:
            return Loop(grid, rate, samples * -(-_FEWEST_SAMPLES // samples))
    raise CosimError(
        f"at {engineering(rate, 'Hz', 9)}, no short recording loops without a seam; choose a sample rate that is a "
        f"multiple of the tone spacing, {engineering(grid.spacing, 'Hz', 9)}"
    )


def write_recording(stem: Path, loop: Loop, amplitudes: ComplexArray, full_scale: float, what: str) -> list[Path]:
    """Write the pair of files for amplitudes (tone,). A sample of size 1 stands for `full_scale` sqrt(W)."""
    data = (loop.envelope(amplitudes) / full_scale).astype("<c8").tobytes()
    metadata = {
        "global": {
            "core:version": "1.2.0",
            "core:datatype": "cf32_le",
            "core:sample_rate": loop.rate,
            "core:sha512": hashlib.sha512(data).hexdigest(),
            "core:recorder": "wpt-cosim",
            "core:description": f"{what}: a multisine of {amplitudes.size} tones, to be played in a loop",
            "core:extensions": [{"name": "cosim", "version": "1.0.0", "optional": True}],
            "cosim:full_scale_sqrt_w": full_scale,
        },
        "captures": [{"core:sample_start": 0, "core:frequency": loop.grid.centre}],
        "annotations": [],
    }
    meta_path, data_path = (stem.with_name(f"{stem.name}.sigmf-{part}") for part in ("meta", "data"))
    with replacing(data_path) as file:
        file.write(data)
    write_text(meta_path, json.dumps(metadata, indent=2) + "\n")
    return [meta_path, data_path]
