"""The linear network as the diodes' tables see it, at the beats of a set of tones and round their carrier.

With J the currents in the tables, the voltages are V = V_open - Z J. That holds at any frequency, so the network keeps
all of its memory.
"""

from typing import NamedTuple

import numpy as np

from cosim.circuit.flat import Circuit
from cosim.core.arrays import ComplexArray, FloatArray, IntArray, power_of_two
from cosim.core.kernels.fft import twiddles
from cosim.engines.envelope.balance.diodes import DiodeTables
from cosim.engines.hb.grid import mixing_indices
from cosim.engines.network import network_of, solved
from cosim.signals.tones import ToneGrid

_FIRST_SAMPLES_PER_TONE, _MOST_SAMPLES_PER_TONE, _FEWEST, _FEWEST_OF_THE_MOST = 2, 32, 16, 512


class Embedding(NamedTuple):
    """Arrays over frequency hold the spectrum for S samples at [S : 2 S], in the order that `fft` leaves.

    impedance: (2, kind, kind, frequency), Z at the beats and round the carrier.
    detuning: (frequency,), the offset from the tables' carrier as a share of it.
    drive, bias: V_open, for a unit of each tone (kind, tone), and at DC (kind,).
    offsets: each tone's mixing index.
    load, offset: the load's reading is offset + the sum of load[0, 0] V + load[0, 1] J, with load (2, 2, kind,
        frequency). load[1] gives its RF phasor likewise, with `leak` for a unit of each tone.
    flat: (2 kind, 2 kind), Z at the carrier as a real matrix.
    conductance, storage: (kind, kind). 1 / Z at the beats is about conductance + storage d/dt, with t in periods.
    """

    impedance: ComplexArray
    detuning: FloatArray
    drive: ComplexArray
    bias: FloatArray
    offsets: IntArray
    load: ComplexArray
    offset: float
    leak: ComplexArray
    flat: FloatArray
    conductance: FloatArray
    storage: FloatArray
    first_samples: int
    twiddles: ComplexArray


class Terminals(NamedTuple):
    """At some frequencies: Z (frequency, kind, kind), and V_open (frequency, kind) for a unit of the source.

    load: (frequency, 2, kind), and offset: (frequency,), as in `Embedding`.
    admittance: 1 / Z, but with the diodes' resistances left in the network, so that it is always finite.
    """

    impedance: ComplexArray
    source: ComplexArray
    load: ComplexArray
    offset: ComplexArray
    admittance: ComplexArray


def terminals(circuit: Circuit, tables: DiodeTables, frequencies: FloatArray, carrier: float | None) -> Terminals:
    """carrier: that of the tables, or None at the beats."""
    network = network_of(circuit)
    rows = np.vstack([np.eye(network.size)[network.junction_rows], network.reading])
    transfer, members = network.transfer(frequencies, rows), tables.members if carrier else abs(tables.members)
    mean = members.T / (members**2).sum(axis=0)[:, None]
    admittance, driven = -mean @ transfer[:, :-1, 1:] @ members, transfer[:, :-1, 0] @ mean.T
    if carrier:
        reference = tables.references[:, 1].real + 1j * np.outer(frequencies / carrier, tables.references[:, 1].imag)
    else:  # the junction's own capacitance hardly counts at the beats, so a typical value will do
        centre = 2 * np.pi * tables.carrier
        reference = tables.references[:, 0] + 2j * np.pi * np.outer(frequencies, tables.references[:, 1].imag / centre)
    # Y (V - R I) + I = driven, and I = J + reference V.
    through = np.eye(len(mean)) - admittance * tables.resistances
    both = solved(admittance + through * reference[:, None], np.concatenate([through, driven[..., None]], axis=-1))

    gains, offset = transfer[:, -1, 1:] @ members, transfer[:, -1, 0]
    by_voltage, by_current = gains, -gains * tables.resistances
    if circuit.load.holds_voltage:  # that current is a small difference of voltages, so it is read from the currents
        shares = np.einsum("fk,fkj->fj", gains, np.linalg.pinv(admittance, rtol=1e-9))
        by_voltage, by_current, offset = 0 * gains, -shares, offset + (shares * driven).sum(axis=-1)
    load = np.stack([by_voltage + by_current * reference, by_current], axis=1)
    return Terminals(both[..., :-1], both[..., -1], load, offset, admittance + reference[..., None] * np.eye(len(mean)))


def embedding(circuit: Circuit, tables: DiodeTables, grid: ToneGrid) -> Embedding:
    first = power_of_two(max(_FIRST_SAMPLES_PER_TONE * grid.size, _FEWEST)) if grid.size > 1 else 1
    most = max(power_of_two(_MOST_SAMPLES_PER_TONE * grid.size), _FEWEST_OF_THE_MOST) if grid.size > 1 else 1
    middle = grid.size // 2
    carrier, beats = grid.lowest + middle * grid.spacing, grid.spacing * (np.arange(most) - most // 2)
    low = terminals(circuit, tables, beats, None)
    high = terminals(circuit, tables, np.maximum(carrier + beats, 0.01 * carrier), tables.carrier)
    order = np.concatenate([[0], *(mixing_indices(1 << level) for level in range(most.bit_length()))]) + most // 2
    tones, zero = grid.slots - middle + most // 2, most // 2

    static, moving = low.admittance[[zero, min(zero + 1, most - 1)]]
    # The size of the change is right at the first beat, even where a resistance in series hides the capacitor.
    _, sizes, directions = np.linalg.svd(moving - static)
    flat = high.impedance[zero]
    return Embedding(
        np.ascontiguousarray(np.array([low.impedance[order], high.impedance[order]]).transpose(0, 2, 3, 1)),
        (carrier + beats[order]) / tables.carrier - 1,
        np.ascontiguousarray(circuit.antenna.rms_voltage(high.source[tones].T, carrier + beats[tones])),
        low.source[zero].real * circuit.load.is_source,
        tones - zero,
        np.ascontiguousarray(np.array([low.load[order], high.load[order]]).transpose(0, 2, 3, 1)),
        float(low.offset[zero].real * circuit.load.is_source),
        circuit.antenna.rms_voltage(high.offset[tones], carrier + beats[tones]),
        np.block([[flat.real, -flat.imag], [flat.imag, flat.real]]),
        np.ascontiguousarray(static.real),
        np.ascontiguousarray(((directions.conj().T * sizes) @ directions).real) / (2 * np.pi),
        first,
        twiddles(most),
    )
