"""The two ways to follow an envelope, each with a table for every step of peak power."""

from collections.abc import Callable, Iterator
from functools import cache, lru_cache, partial

import numpy as np

from cosim.circuit.flat import Circuit
from cosim.core.arrays import ComplexArray, FloatArray, power_of_two
from cosim.core.kernels.fft import twiddles
from cosim.engines.envelope.balance import solver
from cosim.engines.envelope.balance.diodes import DiodeTables, alike_diodes, diode_tables
from cosim.engines.envelope.balance.network import embedding
from cosim.engines.envelope.direct import kernels
from cosim.engines.envelope.direct.output_filter import output_filter, require_one_slow_state
from cosim.engines.envelope.direct.table import ResponseTable, build_table
from cosim.engines.envelope.invalid import Invalid
from cosim.engines.envelope.store import stored
from cosim.engines.network import network_of
from cosim.signals.tones import ToneGrid

# It takes amplitudes, and fills results and gradients, as `solve_batch` does.
Solver = Callable[[ComplexArray, FloatArray, ComplexArray], None]
# From the tones in use to their solver.
Model = Callable[[ToneGrid], Solver]

# Tier 0 reaches a peak power of -40 dBm, and each tier 10 dB more. Below it the square law holds, and one table in
# three is enough.
_FIRST_TOP, TIER_RATIO = (2e-7) ** 0.5, 10**0.5
# Between 4 samples a tone, the envelope can rise by 1 / cos(pi / 8) at most.
HEADROOM = 1.083
# A waveform under -190 dBm gives some 1e-18 V, and counts as silent.
FAINTEST_PEAK = _FIRST_TOP * TIER_RATIO**-15
# Beside one tone, others with less than this share of the power move the output by about as little.
_SHARE_OF_THE_REST = 1e-9


def tiers(sampled_peaks: FloatArray) -> Iterator[FloatArray]:
    """Yield each waveform's usual tier, and then lower ones for when its table fails near its top.

    A waveform's own peak picks them, so its result does not depend on the batch around it.
    """
    levels = np.log(HEADROOM * np.maximum(sampled_peaks, FAINTEST_PEAK) / _FIRST_TOP) / np.log(TIER_RATIO)
    whole = np.ceil(levels)
    yield (usual := np.where(whole < 0, 3 * np.ceil(whole / 3), whole) + 0.0)
    for parts in (2, 4):
        yield np.where(whole > 0, np.ceil(levels * parts) / parts, usual)


def top_of(tier: float) -> float:
    return _FIRST_TOP * TIER_RATIO**tier


def tones_of(grid: ToneGrid, carrier: float) -> kernels.Tones:
    first = power_of_two(kernels.FIRST_SAMPLES_PER_TONE * grid.size)
    offsets = grid.lowest - carrier + grid.slots * grid.spacing
    return kernels.Tones(grid.slots, offsets, grid.spacing, first, twiddles(first << kernels.MOST_DOUBLINGS))


def table_carrier(grid: ToneGrid) -> float:
    """The band's centre, rounded so that tone sets round one carrier share their tables."""
    return float(f"{grid.centre:.9g}")


def direct(circuit: Circuit, carrier: float, span: float, tier: float) -> Model:
    if circuit.load.is_source:
        raise Invalid("its load must be a resistor")
    network = network_of(circuit)
    require_one_slow_state(network, output_filter(network), span)
    table = _response_table(circuit, carrier, tier)

    def on(grid: ToneGrid) -> Solver:
        solve = partial(kernels.solve_batch, table, tones_of(grid, carrier))
        return lambda amplitudes, results, gradients: solve(amplitudes, results, gradients if len(gradients) else None)

    return on


def balanced(circuit: Circuit, carrier: float, span: float, tier: float) -> Model:
    tables = tables_of_diodes(circuit, carrier, span, tier)

    def on_all(grid: ToneGrid) -> Solver:
        return partial(solver.solve_batch, tables, embedding(circuit, tables, grid))

    return lambda grid: _with_lone_tones(on_all, grid) if grid.size > 1 else on_all(grid)


def _with_lone_tones(model: Model, grid: ToneGrid) -> Solver:
    """Designs often put all their power on one tone, whose envelope needs a single sample."""
    on_all = model(grid)

    @cache
    def alone(tone: int) -> Solver:
        return model(ToneGrid(grid.lowest + int(grid.slots[tone]) * grid.spacing, 0.0, np.arange(1)))

    def solve(amplitudes: ComplexArray, results: FloatArray, gradients: ComplexArray) -> None:
        powers = amplitudes.real**2 + amplitudes.imag**2
        lone = powers.max(axis=1) > (1 - _SHARE_OF_THE_REST) * powers.sum(axis=1)
        if len(gradients) or not lone.any():  # a faint tone has a gradient
            return on_all(amplitudes, results, gradients)
        strongest = np.where(lone, powers.argmax(axis=1), -1)
        for tone in np.unique(strongest).tolist():
            chosen = amplitudes[(rows := strongest == tone), slice(None) if tone < 0 else slice(tone, tone + 1)]
            (on_all if tone < 0 else alone(tone))(chosen, found := np.empty_like(results[rows]), gradients)
            results[rows] = found
        return None

    return solve


MODELS = {"direct": direct, "balanced": balanced}  # the quicker first


def tables_of_diodes(circuit: Circuit, carrier: float, span: float, tier: float) -> DiodeTables:
    members = alike_diodes(circuit, carrier, span / 4)
    return _diode_tables(circuit, carrier, tier, tuple(map(tuple, members.tolist())))


@lru_cache(maxsize=64)
def _response_table(circuit: Circuit, carrier: float, tier: float) -> ResponseTable:
    make = partial(build_table, circuit, output_filter(network_of(circuit)), carrier, top_of(tier))
    return stored(ResponseTable, circuit, (carrier, tier), make)


@lru_cache(maxsize=32)
def _diode_tables(circuit: Circuit, carrier: float, tier: float, members: tuple[tuple[float, ...], ...]) -> DiodeTables:
    make = partial(diode_tables, circuit, carrier, top_of(tier), np.array(members))
    return stored(DiodeTables, circuit, (carrier, tier, members), make)
