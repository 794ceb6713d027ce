"""The time axis of one transient run: a lead-in that is discarded, then whole periods that are measured."""

import math
from typing import NamedTuple

from cosim.engines.multisine import Multisine

LEAD_CYCLES = 200
# The width of the window that tells the baseband from the carrier.
SMOOTHING_CYCLES = 16
_SINGLE_TONE_CYCLES = 100
_LEAST_MEASURED_CYCLES = 1000


class Timing(NamedTuple):
    """carrier: the frequency in the deck, in Hz. The others are in s."""

    step: float
    carrier: float
    begin: float
    period: float
    end: float

    @property
    def smoothing(self) -> float:
        return SMOOTHING_CYCLES / self.carrier

    @property
    def stop(self) -> float:
        return self.end + self.smoothing

    @property
    def steps(self) -> int:
        return math.ceil(self.stop / self.step)


def timing_for(signal: Multisine, steps_per_cycle: int, lead_cycles: int = LEAD_CYCLES) -> Timing:
    """The trapezoidal rule makes each L and C answer to frequency f as to tan(pi f h) / (pi h).

    That would detune a sharp match, so the deck's carrier is lowered to where the rule gives the true reactances.
    """
    step = math.tan(math.pi / steps_per_cycle) / (math.pi * signal.carrier)
    carrier = 1 / (steps_per_cycle * step)
    if signal.size == 1:
        period, count = _SINGLE_TONE_CYCLES / carrier, 1
    else:
        period, count = 1 / signal.spacing, math.ceil(_LEAST_MEASURED_CYCLES * signal.spacing / carrier)
    begin = lead_cycles / carrier
    return Timing(step, carrier, begin, period, begin + count * period)
