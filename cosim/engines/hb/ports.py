"""The linear network reduced to its junctions, at every mixing frequency of a grid."""

import threading
from collections import OrderedDict
from typing import NamedTuple

import numpy as np

from cosim.circuit.flat import Circuit
from cosim.circuit.parts import GROUND
from cosim.core.arrays import ComplexArray, FloatArray
from cosim.core.kernels.fft import twiddles
from cosim.engines.hb.equations import System
from cosim.engines.hb.grid import Grid, positions, transforms
from cosim.engines.hb.junction import junction_records
from cosim.engines.multisine import Multisine
from cosim.engines.network import Network, network_of

# Rows of `Ports.probes`: the input's voltage, the current into the antenna, the load's reading and the junctions'
# currents. Then come the other resistors' voltages, and the voltages and the currents of the distributed parts' ports.
INPUT, ANTENNA, LOAD, JUNCTIONS = 0, 1, 2, 3
_CACHE_BYTES = 2**26


class Ports(NamedTuple):
    circuit: Circuit
    system: System
    probes: ComplexArray  # (probe, input, harmonic, slow), with the inputs of `Network`
    resistances: FloatArray  # of the junctions, then of the other resistors

    def source(self, signal: Multisine) -> FloatArray:
        """Return the antenna's Norton current at the junctions, as `residual` takes it."""
        count, slow = len(self.system.junctions), self.probes.shape[-1]
        bands, stack = len(signal.multiples), signal.amplitudes.shape[:-1]
        spectrum, modes = (
            np.zeros((*stack, count, bands, slow), complex),
            np.zeros((*stack, count, 1 + 2 * bands, slow)),
        )
        spectrum[..., signal.bands - 1, signal.offsets] = self.drive(signal) * signal.amplitudes[..., None, :]
        current = np.fft.ifft(spectrum, norm="forward") if slow > 1 else spectrum
        modes[..., 1::2, :], modes[..., 2::2, :] = current.real, current.imag
        if self.circuit.load.is_source:
            modes[..., 0, :] = self.probes[JUNCTIONS : JUNCTIONS + count, 0, 0, :1].real
        return modes

    def drive(self, signal: Multisine) -> ComplexArray:
        """Return each junction's short-circuit rms current for a unit amplitude of each tone: (junction, tone)."""
        currents = self.probes[JUNCTIONS : JUNCTIONS + len(self.system.junctions), 0]
        return self.circuit.antenna.rms_voltage(
            currents[:, signal.bands, positions(self.probes.shape[-1])[signal.offsets]], signal.frequencies
        )

    @property
    def dc_gains(self) -> FloatArray:
        """The load's DC reading for a unit of each junction's mean voltage."""
        return self.probes[LOAD, 1:, 0, 0].real

    def reading(self, means: FloatArray) -> float:
        """Return the load's DC reading for the junctions' mean voltages."""
        reading = np.add.reduce(self.dc_gains * means, axis=-1)
        if self.circuit.load.is_source:
            reading = reading + self.probes[LOAD, 0, 0, 0].real
        return reading if reading.ndim else float(reading)


def reduce_network(network: Network, frequencies: FloatArray, grid: Grid | None = None) -> Ports:
    """Build the ports for mixing frequencies (harmonic, slow). Those of two carriers need their grid."""
    grid = grid or Grid(frequencies.shape[1], len(frequencies) - 1)
    circuit, count = network.circuit, len(network.junction_rows)
    others = [part for part in circuit.passives("R") if part != circuit.load.part]
    unknowns = np.eye(network.size)
    rows = [
        network.across(circuit.input_node, GROUND),
        unknowns[network.antenna_row],
        network.reading,
        *unknowns[network.junction_rows],
        *(network.across(*part.nodes) for part in others),
        *(network.across(*port) for port in network.ports),
        *unknowns[network.port_rows],
    ]
    probes = np.ascontiguousarray(network.transfer(frequencies, np.array(rows)).transpose(2, 3, 0, 1))
    system = System(
        junction_records(circuit.diodes),
        np.ascontiguousarray(-probes[JUNCTIONS : JUNCTIONS + count, 1:].transpose(2, 0, 1, 3)),
        2 * np.pi * frequencies,
        *transforms(grid.harmonics, grid.multiples),
        twiddles(grid.slow),
        grid.places,
    )
    resistances = [*network.junction_resistances, *(part.value for part in others)]
    return Ports(circuit, system, probes, np.array(resistances))


_recent: OrderedDict[object, Ports] = OrderedDict()
_sizes: dict[object, int] = {}
_lock = threading.Lock()


def ports_for(circuit: Circuit, signal: Multisine, grid: Grid) -> Ports:
    """Return the ports from a cache that is bounded in bytes, because their sizes differ by a factor of thousands."""
    key = (circuit, signal.carrier, signal.second, signal.spacing, grid)
    with _lock:
        if (ports := _recent.get(key)) is not None:
            _recent.move_to_end(key)
            return ports
    ports = reduce_network(network_of(circuit), grid.frequencies(signal.carrier, signal.spacing, signal.second), grid)
    with _lock:
        _recent[key], _sizes[key] = ports, ports.probes.nbytes
        while len(_recent) > 256 or sum(_sizes.values()) > _CACHE_BYTES:
            del _sizes[_recent.popitem(last=False)[0]]
    return ports
