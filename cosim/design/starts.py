"""Where the ascent begins. Local optima differ in the tones they use and in where they aim, so the starts do too.

Every function returns points (draw, start, entry), as `step.py` defines them.
"""

import numpy as np

from cosim.core.arrays import ComplexArray, FloatArray
from cosim.design.baselines import scaled_match, strongest_tone
from cosim.design.beams import Modes, norms, phasors, unit
from cosim.design.goal import Goal


def for_allocation(gain: FloatArray) -> ComplexArray:
    """Starts for one antenna at each end, with real gains (draw, tone)."""
    return np.stack([strongest_tone(gain), *(scaled_match(gain, e) for e in (1, 3, 12))], axis=1).astype(complex)


def for_rectifiers(gains: ComplexArray, modes: Modes, goal: Goal) -> ComplexArray:
    draws, tones, rx, tx = gains.shape
    single = modes.driven(strongest_tone(modes.gain)).transmit.reshape(draws, 1, -1)
    aims = np.concatenate([np.broadcast_to(np.eye(rx), (draws, rx, rx)), modes.receive[:, :: max(1, tones // 8)]], 1)
    return np.concatenate([single, aimed(gains, aims, 3)], axis=1)


def for_shifters(gains: ComplexArray, modes: Modes) -> ComplexArray:
    aims = phasors(modes.receive[:, :: max(1, gains.shape[1] // 16)])
    return np.concatenate([aimed(gains, aims, 3), aims], axis=2)


def aimed(gains: ComplexArray, aims: ComplexArray, exponent: float) -> ComplexArray:
    """Return the scaled matched filter for each receive beam in aims (draw, start, rx)."""
    draws, tones, rx, tx = gains.shape
    seen = (aims @ gains.conj().swapaxes(1, 2).reshape(draws, rx, -1)).reshape(draws, -1, tones, tx)
    return unit((seen * scaled_match(norms(seen), exponent - 1)[..., None]).reshape(draws, -1, tones * tx))
