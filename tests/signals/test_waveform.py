import numpy as np
import pytest

from cosim import CosimError, Waveform
from cosim.signals.tones import tone_grid
from cosim.signals.waveform import envelope, in_phase, peak_power

FREQUENCIES = np.array([103e6, 100e6, 101e6])
AMPLITUDES = np.array([0.3 - 0.1j, 0.2j, -0.5])


def test_the_available_power_is_the_mean_square_of_the_signal():
    time = np.arange(1000) * 1e-9
    signal = (np.exp(2j * np.pi * np.outer(time, FREQUENCIES)) @ AMPLITUDES).real
    assert Waveform(FREQUENCIES, AMPLITUDES).p_rf == pytest.approx(np.mean(signal**2))


def test_the_envelope_is_the_sum_of_the_tones():
    expected = np.exp(2j * np.pi * np.outer(np.arange(16) / 16e6, FREQUENCIES - 100e6)) @ AMPLITUDES
    np.testing.assert_allclose(envelope(tone_grid(FREQUENCIES), AMPLITUDES, 16), expected, atol=1e-14)


def test_tones_in_phase_peak_at_their_number_times_their_power():
    waveform = in_phase(FREQUENCIES, [1.0, 2.0])
    np.testing.assert_allclose([waveform.p_rf, peak_power(waveform)], [[1, 2], [3, 6]])


def test_a_waveform_keeps_its_own_read_only_copy():
    given = AMPLITUDES.copy()
    waveform = Waveform(FREQUENCIES, given)
    given[0] = 0
    assert waveform.amplitudes[0] == AMPLITUDES[0]
    assert not waveform.amplitudes.flags.writeable


@pytest.mark.parametrize(
    ("amplitudes", "cause"),
    [
        ([1, 2], r"shape \(\.\.\., 3\)"),
        (1.0, "shape"),
        (np.empty((0, 3)), "shape"),
        ([1, np.nan, 1], r"NaN at index \[1\]"),
        ([1, complex(0, np.inf), 1], "infinity"),
        ([[1, 2, 3], [1]], "rectangular"),
        (None, "complex numbers"),
        ([1e200, 0, 0], "out of range"),
        (np.ma.masked_array([1, 2, 3], [0, 1, 0]), "masked"),
    ],
)
def test_bad_amplitudes(amplitudes, cause):
    with pytest.raises(CosimError, match=cause):
        Waveform(FREQUENCIES, amplitudes)
