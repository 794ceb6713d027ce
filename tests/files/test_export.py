import re
import subprocess

import numpy as np
import pandas as pd
import pytest
import sigmf
from scipy.io import loadmat

from cosim import CosimError, Rectifier, Waveform, export, rectify

WAVEFORM = Waveform([5.16e9, 5.18e9, 5.20e9], [0.002, 0.003j, -0.001 + 0.002j])


def ngspice(deck):
    printed = subprocess.run(["ngspice", "-n", "-b", deck.name], cwd=deck.parent, capture_output=True, text=True).stdout
    return float(re.search(r"^v_dc\s*=\s*(\S+)", printed, re.MULTILINE)[1])


def volts(waveform, time):
    return 2 * 50**0.5 * (np.exp(2j * np.pi * np.outer(time, waveform.frequencies)) @ waveform.amplitudes).real


def test_filesource_plays_a_pwl_file_to_the_engine_s_voltage(tmp_path):
    rectifier = Rectifier.load(values={"C2": "2p"})
    step = export(WAVEFORM, tmp_path / "rf.pwl", duration=151e-9).figures["step"]
    bench = f"""
        A1 [source] file
        .model file filesource(file="rf.pwl" amploffset=[0] amplscale=[1])
        Rantenna source in 50
        .options reltol=1e-6
        .tran {step / 2} 150n 0 {step / 2}
        .meas tran v_dc avg v(out) from=100n to=150n
        .end
    """
    (tmp_path / "bench.cir").write_text(rectifier.netlist().replace(".end", bench.replace("        ", "")))
    assert ngspice(tmp_path / "bench.cir") == pytest.approx(
        rectify(WAVEFORM, rectifier, engine="ngspice").v_dc, rel=0.005
    )


@pytest.mark.parametrize("samples_per_cycle", [None, 8])
def test_a_pwl_file_keeps_its_stated_error(tmp_path, samples_per_cycle):
    figures = export(WAVEFORM, tmp_path / "rf.txt", format="pwl", samples_per_cycle=samples_per_cycle).figures
    time, samples = np.loadtxt(tmp_path / "rf.txt").T
    np.testing.assert_allclose(samples, volts(WAVEFORM, time), atol=1e-8)
    fine = np.linspace(0, time[-1], 8 * (time.size - 1), endpoint=False)
    played = np.interp(fine, time, samples)
    error = abs(played - volts(WAVEFORM, fine)).max() / (2 * 50**0.5 * abs(WAVEFORM.amplitudes).sum())
    assert 0.5 * figures["peak_error"] < error <= figures["peak_error"]
    highest = 2 * np.mean(played * np.exp(-2j * np.pi * 5.20e9 * fine)) / (2 * 50**0.5 * WAVEFORM.amplitudes[-1])
    assert 1 - abs(highest) == pytest.approx(figures["amplitude_error"], rel=0.02)


@pytest.mark.parametrize(
    ("frequencies", "duration", "repeats"),
    [([995e6, 1005e6], 200e-9, True), ([1e9], 1e-6, True), ([1e9 + 1234, 1.01e9 + 1234], 100e-9, False)],
)
def test_a_pwl_file_is_a_whole_period_where_there_is_one(tmp_path, frequencies, duration, repeats):
    figures = export(Waveform(frequencies, np.ones(len(frequencies)) * 1j), tmp_path / "rf.pwl").figures
    time, samples = np.loadtxt(tmp_path / "rf.pwl").T
    assert (time[0], time[-1], figures["duration"]) == pytest.approx((0, duration, duration), rel=1e-9, abs=0)
    assert figures["repeats"] == repeats == (abs(samples[-1] - samples[0]) < 1e-6)


def test_each_deck_runs_to_the_engine_s_voltage(tmp_path):
    batch = Waveform(WAVEFORM.frequencies, [WAVEFORM.amplitudes, 2 * WAVEFORM.amplitudes])
    rectifier = Rectifier.load("sms7630_doubler")
    exported = export(batch, tmp_path / "run.cir", rectifier=rectifier)
    assert [file.name for file in exported.files] == ["run_1.cir", "run_2.cir"]
    expected = rectify(batch, rectifier, engine="hb").v_dc
    np.testing.assert_allclose(
        [[ngspice(file) for file in exported.files], exported.figures["v_dc"]], [expected] * 2, 0.005
    )


def test_tones_read_back_in_pandas_and_scipy(tmp_path, design):
    files = export(design, tmp_path / "tones.csv").files
    for file, index, expected in zip(
        files, ("rectifier", "tx"), (design.received.amplitudes.T, design.transmit), strict=True
    ):
        table = pd.read_csv(file, converters=dict.fromkeys(("real", "imag"), float)).pivot(
            index="frequency_hz", columns=index
        )
        np.testing.assert_array_equal(table.index, design.received.frequencies)
        np.testing.assert_array_equal(table["real"] + 1j * table["imag"], expected)
    stored = loadmat(export(design, tmp_path / "tones.mat").files[0])
    np.testing.assert_array_equal(stored["frequencies"][0], design.received.frequencies)
    np.testing.assert_array_equal(stored["transmit"], design.transmit)
    np.testing.assert_array_equal(stored["received"], design.received.amplitudes)


def played(path):
    """Return a recording's samples in sqrt(W), their times with one more, and its centre frequency."""
    recording = sigmf.fromfile(path)
    recording.validate()
    samples = recording.read_samples() * recording.get_global_field("cosim:full_scale_sqrt_w")
    time = np.arange(samples.size + 1) / recording.get_global_field("core:sample_rate")
    return np.append(samples, samples[0]), time, recording.get_captures()[0]["core:frequency"]


@pytest.mark.parametrize("sample_rate", [None, 30.72e6, 10e6])
def test_each_antenna_s_recording_reads_back_in_sigmf_and_loops(tmp_path, design, sample_rate):
    exported = export(design, tmp_path / "beam.v1.sigmf-meta", sample_rate=sample_rate)
    assert len(exported.files) == 6
    peaks = []
    for antenna, amplitudes in enumerate(design.transmit.T, start=1):
        samples, time, centre = played(tmp_path / f"beam.v1_tx{antenna}.sigmf-meta")
        assert centre == 5.18e9
        expected = np.exp(2j * np.pi * np.outer(time, design.received.frequencies - centre)) @ amplitudes
        np.testing.assert_allclose(samples, expected, atol=1e-6)
        peaks.append(abs(samples).max())
    assert max(peaks) == pytest.approx(exported.figures["full_scale"])


@pytest.mark.parametrize("waveform", [WAVEFORM, Waveform([915e6], [0.1j])])
def test_a_waveform_s_recording(tmp_path, waveform):
    samples, time, centre = played(export(waveform, tmp_path / "iq", format="sigmf").files[0])
    expected = np.exp(2j * np.pi * np.outer(time, waveform.frequencies - centre)) @ waveform.amplitudes
    np.testing.assert_allclose(samples, expected, atol=1e-8)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.wav", {}, "--format"),
        ("a", {"format": "plw"}, "Did you mean pwl"),
        ("a.pwl", {"duration": 1.0}, "exported samples is past the limit"),
        ("a.pwl", {"duration": -1.0}, "positive"),
        ("a.pwl", {"samples_per_cycle": 2}, "at least 8"),
        ("a.csv", {"duration": 1e-6}, "an option of the format pwl"),
        ("a.sigmf", {"sample_rate": 20e6}, "at least the bandwidth"),
        ("a.sigmf", {"sample_rate": 2e8 * 2**0.5}, "multiple of the tone spacing"),
    ],
)
def test_a_refused_export_writes_nothing(tmp_path, name, options, message):
    with pytest.raises(CosimError, match=message):
        export(WAVEFORM, tmp_path / name, **options)
    assert not list(tmp_path.iterdir())
