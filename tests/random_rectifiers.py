"""Seeded random rectifiers, and what the ngspice program gives for each when it is switched on from rest.

No code of the package touches that run: it is the netlist's own text, with one SIN source for each tone.
"""

import subprocess
from typing import NamedTuple

import numpy as np

import cosim

CARRIERS = (433e6, 868e6, 915e6, 1.8e9, 2.45e9, 5.18e9, 5.8e9)
# The cards after the match, with {c} for a capacitor; then the junctions that the match sees, and the voltage gain.
TOPOLOGIES = {
    "series": ("D1 a out DX\nC2 out 0 {c}", 1, 1),
    "shunt": ("C3 a b {c}\nD1 0 b DX\nL2 b out {choke}\nC2 out 0 {c}", 1, 1),
    "stack": ("D1 a mid DX\nD2 mid out DX\nC2 out 0 {c}", 0.5, 1),
    "doubler": ("C3 a b {c}\nD1 0 b DX\nD2 b out DX\nC2 out 0 {c}", 2, 2),
    "bridge": ("D1 a out DX\nD2 0 out DX\nD3 low a DX\nD4 low 0 DX\nC2 out low {c}", 1, 1),
    **{f"pump{stages}": (None, 2 * stages, 2 * stages) for stages in (2, 3)},
}


class Case(NamedTuple):
    label: str
    netlist: str
    waveform: cosim.Waveform

    def rectifier(self, folder):
        (folder / "random.cir").write_text(self.netlist)
        return cosim.Rectifier.load(folder / "random.cir")


def random_case(seed, folder):
    """One lumped match in ten is tuned by `cosim.tune`. The others have a textbook match, which is a little off."""
    random = np.random.default_rng([seed, 11])

    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    carrier, dbm = random.choice(CARRIERS), random.uniform(*[(-30, 0), (0, 20)][random.integers(2)])
    diode, (model, capacitance, resistance) = _diode(random, between)
    topology = str(random.choice(list(TOPOLOGIES), p=[0.3, 0.14, 0.1, 0.22, 0.08, 0.08, 0.08]))
    cards, junctions, gain = TOPOLOGIES[topology]
    if junctions != 1 or topology == "bridge":  # with little current, the nodes between diodes take too long to settle
        dbm += 22 * (diode != "zero-bias" and dbm < -4)
    omega, load = 2 * np.pi * carrier, between(500, 20e3) * gain**0.7
    # The output settles in some hundreds of cycles, so that a run from rest is short.
    storage = max(between(30, 150) / (carrier * load), 4 * capacitance)
    body = (cards or _pump(gain // 2)).format(c=f"{storage:.4g}", choke=f"{between(1e3, 3e3) / omega:.4g}")
    susceptance = omega * capacitance * between(0.45, 1.1)
    admittance = junctions * (susceptance**2 * resistance + 1j * susceptance) + gain**2 * between(0.7, 3) / load
    kind = str(random.choice(["highpass", "lowpass", "stub", "none"], p=[0.35, 0.3, 0.28, 0.07]))
    match = _match(kind, admittance, omega, between(40, 300))
    low = "low" if topology == "bridge" else "0"
    netlist = f"* seed {seed}\n{match}\n{body}\nRL out {low} {load:.4g}\n.model DX D({model})\n"

    count = int(random.choice([1, 2, 3, 4, 8], p=[0.45, 0.17, 0.1, 0.18, 0.1]))
    amplitudes = np.ones(count, complex) if random.random() < 0.5 else random.normal(size=(count, 2)) @ [1, 1j]
    amplitudes *= np.sqrt(2e-3 * 10 ** (dbm / 10)) / np.linalg.norm(amplitudes)
    hertz = carrier * (1 + (np.arange(count) - count // 2) / round(between(80, 300)))
    label = f"{topology}, {kind}, {diode}, {carrier / 1e6:.0f} MHz, {dbm:.0f} dBm, {count} tones"
    case = Case(label, netlist, cosim.Waveform(hertz, amplitudes))
    return _tuned(case, folder) if seed % 10 == 0 and kind in ("highpass", "lowpass") else case


def _diode(random, between):
    kind = str(random.choice(["zero-bias", "low-loss", "flat"], p=[0.35, 0.45, 0.2]))
    saturation, resistance, capacitance, potential, grading, breakdown = {
        "zero-bias": ((1e-6, 6e-6), (12, 30), (0.1e-12, 0.25e-12), (0.3, 0.4), (0.35, 0.5), (2, 4)),
        "low-loss": ((1e-8, 1e-7), (1.5, 8), (0.15e-12, 1e-12), (0.35, 0.7), (0.35, 0.5), (7, 20)),
        "flat": ((5e-8, 1.5e-7), (2, 6), (0.15e-12, 0.3e-12), (0.2, 0.25), (0.04, 0.16), (4, 5)),
    }[kind]
    ranges = {"IS": saturation, "RS": resistance, "CJO": capacitance, "VJ": potential, "M": grading, "BV": breakdown}
    values = {name: between(*ends) for name, ends in ranges.items()}
    values |= {"N": between(1.02, 1.1), "IBV": 1e-4, "TT": random.choice([0, 3e-12, 1e-11])}
    return kind, (" ".join(f"{name}={value:.4g}" for name, value in values.items()), values["CJO"], values["RS"])


def _pump(stages):
    drive, held = ["a", *(f"p{n}" for n in range(stages))], ["0", *(f"o{n}" for n in range(stages - 1)), "out"]
    return "\n".join(
        f"CP{n} {drive[n]} {drive[n + 1]} {{c}}\nDA{n} {held[n]} {drive[n + 1]} DX\n"
        f"DB{n} {drive[n + 1]} {held[n + 1]} DX\nCS{n} {held[n + 1]} {held[n]} {{c}}"
        for n in range(stages)
    )


def _match(kind, admittance, omega, quality):
    """Return the cards from `in` to `a` that match this admittance to 50 ohm, or come near."""
    if kind == "highpass":
        q = np.sqrt(max(1 / (50 * admittance.real) - 1, 0.1))
        coil = 1 / (admittance.imag + q * admittance.real)
        return f"C1 in a {1 / (omega * 50 * q):.4g}\nL1 a m {coil / omega:.4g}\nR1 m 0 {coil / quality:.4g}"
    if kind == "lowpass":
        series = 1 / admittance
        q = np.sqrt(max(50 / series.real - 1, 0.01))
        coil = q * series.real - series.imag
        return f"C1 in 0 {q / (50 * omega):.4g}\nL1 in m {coil / omega:.4g}\nR1 m a {coil / quality:.4g}"
    if kind == "stub":
        angles = np.linspace(0.15, 3, 4000)
        seen = (admittance + 1j * np.tan(angles) / 90) / (1 + 90j * admittance * np.tan(angles))
        best = abs(np.log(50 * seen.real)).argmin()
        stub = np.clip(np.arctan2(1, 50 * seen[best].imag), 0.1, 3.04)
        return f"T1 in 0 0 0 Z0=50 TD={stub / omega:.4g}\nT2 in 0 a 0 Z0=90 TD={angles[best] / omega:.4g}"
    return "R1 in a 1"


def _tuned(case, folder):
    values = cosim.tune(case.rectifier(folder), case.waveform, ["C1", "L1"]).values
    lines = [line.split() for line in case.netlist.splitlines()]
    text = "\n".join(" ".join([*words[:3], repr(values[words[0]])] if words[0] in values else words) for words in lines)
    return Case(f"{case.label}, tuned", text + "\n", case.waveform)


def from_rest(netlist, waveform, folder, steps=128):
    """Return the mean output of ever longer runs, once it holds still. The tones must repeat with the carrier.

    It is NaN if the output is still creeping after some 50,000 cycles.
    """
    hertz = waveform.frequencies
    carrier = hertz[hertz.size // 2]
    period = round(carrier / (hertz[1] - hertz[0])) if hertz.size > 1 else 2
    block = period * -(-120 // period)
    while True:
        means = _block_means(netlist, waveform, carrier, block, steps, folder)
        changes = np.diff(means[-4:]) / means[-1]
        if abs(changes[-2:]).sum() < 4e-4:
            return means[-1]
        if block > 1500 and len(set(np.sign(changes))) > 1:  # it oscillates
            return means[-4:].mean()
        if block > 4000:
            return np.nan
        block *= 4


def converged_from_rest(netlist, waveform, folder, coarse):
    """Halve the time step until the answer holds. A sharp match needs far more than 128 steps a cycle.

    The first two can agree by accident, so there are always three.
    """
    answers = [coarse]
    for steps in (256, 512, 1024):
        answers.append(from_rest(netlist, waveform, folder, steps))
        if steps > 256 and not abs(answers[-1] / answers[-2] - 1) > 0.005:
            break
    return answers[-1] + (answers[-1] - answers[-2]) / 3


def _block_means(netlist, waveform, carrier, block, steps, folder, blocks=6):
    nodes = ["0", *(f"tone{number}" for number in range(waveform.frequencies.size))]
    sources = [
        f"V{plus} {plus} {minus} SIN(0 {2 * 50**0.5 * abs(amplitude)} {hz} 0 0 {np.angle(amplitude, deg=True) + 90})"
        for minus, plus, hz, amplitude in zip(nodes, nodes[1:], waveform.frequencies, waveform.amplitudes, strict=False)
    ]
    cards = [line + " REL=1e6 ABS=1e6" * line.startswith("T") for line in netlist.splitlines() if line != ".end"]
    (load,), step = (line.split()[1:3] for line in cards if line.startswith("RL ")), 1 / (steps * carrier)
    run = [f"Rantenna {nodes[-1]} in 50", f"Eload load 0 {load[0]} {load[1]} 1", ".options reltol=1e-6 trtol=1e4"]
    # A source that touches nothing forces one more iteration, without which ngspice loses part of a weak DC.
    run += [
        f"Bpace pace 0 V=cos(time*{1 / step})",
        ".save load",
        f".tran {step} {blocks * block / carrier} 0 {step} uic",
        ".end\n",
    ]
    (folder / "rest.cir").write_text("\n".join([*cards, *sources, *run]))
    subprocess.run(["ngspice", "-n", "-b", "-r", "rest.raw", "rest.cir"], cwd=folder, capture_output=True, check=True)
    time, volts = np.frombuffer((folder / "rest.raw").read_bytes().partition(b"Binary:\n")[2]).reshape(-1, 2).T
    assert time[-1] > 0.999 * blocks * block / carrier
    integral = np.concatenate([[0], np.cumsum(np.diff(time) * (volts[1:] + volts[:-1]) / 2)])
    return np.diff(np.interp(np.arange(blocks + 1) * block / carrier, time, integral)) * carrier / block
