import numpy as np
import pytest
from references import circuit, faded, tones

import cosim


@pytest.mark.parametrize(
    ("engine", "name", "dbm"),
    [
        ("taylor", "lmatch", -20),
        ("envelope", "lmatch", -30),
        ("envelope", "lmatch", -12),
        ("hb", "lmatch", -12),
        ("hb", "lmatch", 2),
        ("hb", "bridge", -12),
        ("auto", "doubler", -15),
    ],
)
@pytest.mark.parametrize("count", [1, 4])
def test_amplitude_gradient_matches_central_differences(engine, name, dbm, count):
    waveform, rectifier = faded(count, dbm, seed=count), circuit(name)
    gradient = cosim.rectify(waveform, rectifier, engine=engine, gradient=True).gradient
    # Small enough that no step makes an engine choose another grid.
    steps = 2e-4 * np.linalg.norm(waveform.amplitudes) * np.array([np.eye(count), 1j * np.eye(count)])
    both_ways = cosim.Waveform(waveform.frequencies, waveform.amplitudes + np.array([steps, -steps]))
    higher, lower = cosim.rectify(both_ways, rectifier, engine=engine).p_dc
    real, imaginary = (higher - lower) / (2 * abs(steps).max())
    assert gradient == pytest.approx(real + 1j * imaginary, abs=3e-3 * abs(gradient).max())


@pytest.mark.parametrize("engine", ["hb", "envelope"])
def test_a_silent_tone_has_a_gradient(engine):
    hz, amplitudes = tones(3, 0).frequencies, np.array([3e-3, 3e-3, 0])
    gradient = cosim.rectify(cosim.Waveform(hz, amplitudes), engine=engine, gradient=True).gradient
    both_ways = cosim.Waveform(hz, amplitudes + np.array([[0, 0, 2e-5], [0, 0, -2e-5]]))
    higher, lower = cosim.rectify(both_ways, engine=engine).p_dc
    assert gradient[2] == pytest.approx((higher - lower) / 4e-5, rel=1e-2)


@pytest.mark.parametrize(
    ("name", "carrier", "names"),
    [
        ("lmatch", 5e9, ["C1", "L1", "C2", "RL"]),
        ("doubler", 5e9, ["C1", "C3", "RL"]),
        ("packaged", 2.45e9, ["Lm", "Qm", "X1.Lp"]),
    ],
)
def test_value_sensitivities_match_central_differences(name, carrier, names):
    waveform, rectifier = tones(4, -15, carrier), circuit(name)
    found = cosim.rectify(waveform, rectifier, sensitivities=names).sensitivities
    for each in names:
        value = rectifier.values[each]
        higher, lower = (
            cosim.rectify(waveform, rectifier.with_values({each: value * factor}), engine="hb").p_dc
            for factor in (1.002, 0.998)
        )
        assert found[each] * value == pytest.approx((higher - lower) / 0.004, rel=5e-3, abs=0)
