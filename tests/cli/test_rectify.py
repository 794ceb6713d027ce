import json
from pathlib import Path

import pytest

import cosim
from cosim.core.units import engineering

WAVEFORM = cosim.Waveform([5.17e9, 5.18e9, 5.19e9], [0.003, 0, 0.002j])


@pytest.fixture
def command(cli):
    cosim.export(WAVEFORM, "w.csv")
    return lambda line: cli(f"rectify {line}")


@pytest.mark.parametrize("engine", ["taylor", "hb", "ngspice"])
def test_json_is_keyed_by_the_output_s_attributes(command, engine):
    status, out, err = command(f"w.csv --engine {engine} --set RL=5k --diode SMS7621 --json")
    rectifier, printed = cosim.Rectifier.load(values={"RL": 5e3}, diode="SMS7621"), json.loads(out)
    output = cosim.rectify(WAVEFORM, rectifier, engine=engine)
    assert (status, err, printed["engine"]) == (0, "", engine)
    for name in ("v_dc", "p_dc", "p_load", "p_rf", "efficiency"):
        assert printed[name] == pytest.approx(getattr(output, name), rel=1e-9, abs=0)
    assert printed["taylor"]["v_dc"] == cosim.rectify(WAVEFORM, rectifier, engine="taylor").v_dc
    if engine == "hb":
        assert sum(printed["power_split"].values()) == pytest.approx(printed["p_rf"], rel=1e-3)
        assert printed["reflection"]["real"][1] is None
        assert printed["breakdown"] is False


def test_the_table_shows_the_circuit_the_model_and_the_details(command):
    out, output = command("w.csv --engine hb")[1], cosim.rectify(WAVEFORM, engine="hb")
    assert engineering(output.v_dc, "V", 5) in out
    assert engineering(cosim.rectify(WAVEFORM, engine="taylor").v_dc, "V", 5) in out
    assert f"{output.power_split['diode'] / output.p_rf:.1%}" in out
    assert f"{abs(output.reflection[2]):.3f}" in out
    assert "breakdown" in out
    assert "nan" not in out


def test_a_design_gives_a_row_for_each_rectifier_and_their_total(command):
    channel = cosim.draw_channel(tx_antennas=2, tones=2, rx_antennas=2, seed=1)
    design = cosim.optimize(channel, "dc-ass", power=1e-5)
    cosim.export(design, "d.npz")
    p_dc = cosim.rectify(design.received, engine="hb").p_dc
    rows = command("d.npz --engine hb")[1].splitlines()[4:7]
    for row, label, power in zip(rows, ("1", "2", "total"), (*p_dc, p_dc.sum()), strict=True):
        assert row.startswith(label)
        assert engineering(power, "W", 5) in row


def test_silence_gives_nothing(command):
    Path("zero.csv").write_text("frequency_hz,real,imag\n5.18e9,0,0\n")
    status, out, err = command("zero.csv --engine hb")
    assert (status, err, out.splitlines()[4].split()[:5]) == (0, "", ["1", "0", "W", "0", "V"])


def test_the_default_rectifier_far_from_its_match_is_warned_of(command):
    Path("low.csv").write_text("frequency_hz,real,imag\n2.4e9,0.01,0\n")
    status, _, err = command("low.csv --engine hb")
    assert status == 0
    assert "matched at 5.18 GHz" in err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("absent.csv", "no such file"),
        ("w.csv --engine spice", "Did you mean ngspice"),
        ("w.csv --set RL", "NAME=VALUE"),
        ("w.csv --set RL=1k --set rl=2k", "twice"),
        ("w.csv --load R9", "no load resistor"),
        ("w.csv --input-node rf", 'no node "rf"'),
        ("w.csv --rectifier doubler", "sms7630_doubler"),
        ("w.csv --order 3", "even"),
    ],
)
def test_bad_input_gives_one_message_and_status_2(command, line, message):
    status, out, err = command(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
