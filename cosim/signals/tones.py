"""The uniform frequency grid that every multisine lies on."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from cosim.core import limits
from cosim.core.arrays import FloatArray, IntArray, finite_array
from cosim.core.errors import CosimError, warn
from cosim.core.units import engineering
from cosim.signals.rounding import Unrounded, unrounded

# How far a tone may lie from its grid point, in spacings: enough for frequencies typed to a few digits.
_GRID_TOLERANCE = 2e-3
_FINEST_DIVISION = 64


@dataclass(frozen=True, eq=False)
class ToneGrid:
    """Tone n lies at lowest + slots[n] * spacing, in Hz. One tone alone has spacing 0."""

    lowest: float
    spacing: float
    slots: IntArray

    @cached_property
    def size(self) -> int:
        """The number of grid points from the lowest tone to the highest, gaps included."""
        return int(self.slots.max()) + 1

    @property
    def span(self) -> float:
        return self.spacing * (self.size - 1)

    @property
    def centre(self) -> float:
        return self.lowest + self.span / 2


def centred_tones(count: int, carrier: float, bandwidth: float) -> FloatArray:
    """Return f_c + (n - (N - 1) / 2) B / N for n = 0 .. N - 1."""
    limits.TONES.check(count)
    return carrier + (np.arange(count) - (count - 1) / 2) * bandwidth / count


def checked_frequencies(frequencies: object) -> FloatArray:
    """Numbers in double precision are taken as exact, with a warning if they look rounded."""
    values = frequency_list(frequencies)
    found = hidden_grid(values)
    if found and found.certain:
        if getattr(frequencies, "dtype", None) == np.float32 and found.step <= 4 * np.spacing(np.float32(values.max())):
            return found.frequencies
        tone_grid(values)
        warn(
            f"the tones look like a grid {engineering(found.spacing, 'Hz', 6)} apart, rounded to "
            f"{engineering(found.step, 'Hz')}. They are used as given, which can lower the output; if they were "
            "rounded, give more digits"
        )
    tone_grid(values)
    return values


def hidden_grid(frequencies: FloatArray) -> Unrounded | None:
    """Return a grid that rounds to these tones, if it is coarser than the one on which they lie."""
    try:
        size = tone_grid(frequencies).size
    except CosimError:
        return unrounded(frequencies, None) if np.unique(frequencies).size == frequencies.size else None
    return unrounded(frequencies, size)


def frequency_list(frequencies: object) -> FloatArray:
    values = finite_array("frequencies", frequencies, float)
    if values.ndim != 1 or not values.size:
        raise CosimError(f"frequencies must have shape (tones,), not {values.shape}")
    limits.TONES.check(values.size)
    if values.min() < 1 or values.max() > 1e15:
        outlier = values.min() if values.min() < 1 else values.max()
        raise CosimError(f"frequencies must be positive and in Hz, but one is {outlier:g}")
    return values


def tone_grid(frequencies: FloatArray) -> ToneGrid:
    """Return the coarsest uniform grid that holds the tones, which may come in any order."""
    if (count := frequencies.size) > limits.TONES.most:  # a record, whose tones rise with no gaps
        return ToneGrid(float(frequencies[0]), float(frequencies[-1] - frequencies[0]) / (count - 1), np.arange(count))
    return _fit_grid(frequencies.tobytes())


@lru_cache(maxsize=256)
def _fit_grid(packed: bytes) -> ToneGrid:
    frequencies = np.frombuffer(packed)
    ordered = np.sort(frequencies)
    lowest, span, gaps = float(ordered[0]), float(ordered[-1] - ordered[0]), np.diff(ordered)
    if not gaps.size:
        return ToneGrid(lowest, 0.0, np.zeros(1, np.int64))
    if gaps.min() == 0:
        raise CosimError(f"the frequency {ordered[gaps.argmin()]:.12g} Hz is listed twice")
    for division in range(1, _FINEST_DIVISION + 1):
        steps = np.rint(gaps / gaps.min() * division).sum()
        if steps >= limits.TONES.most:
            break
        position = (frequencies - lowest) * steps / span
        # A finer grid fits anything more easily, so it has to fit more exactly.
        if abs(position - np.rint(position)).max() <= _GRID_TOLERANCE / division**2:
            return ToneGrid(lowest, span / float(steps), np.rint(position).astype(np.int64))
    raise CosimError(
        f"the tones do not lie on one uniform grid of at most {limits.TONES.most:,} points: neighbours are from "
        f"{gaps.min():.9g} to {gaps.max():.9g} Hz apart. If the frequencies were rounded, give more digits"
    )


def tones_text(frequencies: FloatArray) -> str:
    grid = tone_grid(frequencies)
    centre = engineering(grid.centre, "Hz", 6)
    if grid.size == 1:
        return f"1 tone at {centre}"
    return f"{frequencies.size:,} tones {engineering(grid.spacing, 'Hz')} apart at {centre}"
