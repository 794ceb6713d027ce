import numpy as np
import pytest

from cosim import CosimError
from cosim.signals.tones import centred_tones, checked_frequencies, tone_grid


def test_tones_are_centred_on_the_carrier():
    assert centred_tones(4, 5.18e9, 10e6).tolist() == [5176.25e6, 5178.75e6, 5181.25e6, 5183.75e6]
    assert centred_tones(1, 5.18e9, 10e6).tolist() == [5.18e9]


def test_the_coarsest_grid_is_found_for_tones_in_any_order():
    rng = np.random.default_rng(1)
    for _ in range(300):
        slots = rng.choice(60, rng.integers(2, 8), replace=False)
        spacing, lowest = rng.uniform(1e4, 1e7), rng.uniform(1e9, 6e9)
        grid = tone_grid(lowest + slots * spacing)
        stride = np.gcd.reduce(slots - slots.min())
        assert grid.slots.tolist() == ((slots - slots.min()) // stride).tolist()
        assert grid.spacing == pytest.approx(stride * spacing, rel=1e-9)


def test_frequencies_rounded_to_a_kilohertz_keep_their_grid():
    assert tone_grid(centred_tones(12, 5.18e9, 10e6).round(-3)).slots.tolist() == list(range(12))


@pytest.mark.parametrize(
    ("frequencies", "cause"),
    [
        ([1e9, 1.001e9, 1e9 + 1e6 * np.pi], "uniform grid"),
        ([1e9, 1e9 + 1, 1.001e9], "uniform grid"),
        ([1e9, 1e9], "twice"),
        ([1e9, np.nan], "NaN"),
        ([-1e9], "positive"),
        ([], "shape"),
        ([[1e9]], "shape"),
        ([1e9 + 1j], "real"),
        (["1e9"], "real"),
        (1e9 + np.arange(5000), "limit of 4,096"),
    ],
)
def test_bad_frequencies(frequencies, cause):
    with pytest.raises(CosimError, match=cause):
        checked_frequencies(frequencies)
