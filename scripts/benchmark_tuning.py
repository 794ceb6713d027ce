"""Time the tuner against the yardstick, and measure what waveform, match and co-design each gain.

Run it on an otherwise idle machine. The exit status is 1 if a target is missed.
"""

from yardstick import Targets, best_time, measure_yardstick, reference_waveform

import cosim
from cosim.cli.printing import print_table
from cosim.core.units import dbm_to_watts, engineering

LINKS = ((2, 16, 2), (8, 16, 10))
DRAWS = 400


def poor_starts(targets: Targets) -> None:
    waveform, rows = reference_waveform(4), []
    for values in ({"C1": "0.6p", "L1": "1.2n"}, {"C1": "100p", "L1": "100n"}, {"C1": "1f", "L1": "10p"}):
        start = cosim.Rectifier.load(values=values)
        v_dc = cosim.rectify(waveform, cosim.tune(start, waveform).rectifier, engine="ngspice").v_dc
        label = ", ".join(f"{name} = {value}" for name, value in values.items())
        targets.at_most(f"tune from {label}", best_time(lambda start=start: cosim.tune(start, waveform), 2), 2)
        rows.append([label, engineering(float(v_dc), "V")])
    print_table(["start", "tuned v_dc in ngspice"], rows)


def gains() -> None:
    rows = []
    for tx, tones, rx in LINKS:
        channel = cosim.draw_channel(tx_antennas=tx, tones=tones, rx_antennas=rx, seed=1, draws=DRAWS, path_loss_db=66)
        for scheme in ("rf-circuit", "dc-circuit"):
            joint = cosim.codesign(channel, scheme, power=dbm_to_watts(36))
            match = engineering(joint.values["C1"], "F", 3), engineering(joint.values["L1"], "H", 3)
            rows.append([f"{tx}, {tones}, {rx}", scheme, *(f"{gain:+.1%}" for gain in joint.gains.values()), *match])
    title = f"\nGain in mean p_dc on {DRAWS // 2} held-out draws"
    print_table(["M, N, Q", "scheme", "waveform", "match", "both", "C1", "L1"], rows, title=title)


if __name__ == "__main__":
    targets = Targets(measure_yardstick())
    poor_starts(targets)
    gains()
    targets.finish()
