import numpy as np
import pytest

from cosim import Channel, CosimError


def test_real_gains_in_any_memory_order_become_complex():
    gains = np.arange(24).reshape(4, 3, 2).T
    channel = Channel([1e9, 1.001e9], gains)
    assert channel.gains.dtype == complex
    np.testing.assert_array_equal(channel.gains, gains)


@pytest.mark.parametrize(
    ("gains", "cause"),
    [
        (np.ones((2, 2)), "tone, rx, tx"),
        (np.ones((3, 2, 2)), "with 2 tones"),
        (np.ones((2, 0, 2)), "shape"),
        (np.full((2, 1, 1), np.nan), "NaN"),
        (np.ones((2, 1, 2000)), "antennas is past the limit"),
    ],
)
def test_bad_gains(gains, cause):
    with pytest.raises(CosimError, match=cause):
        Channel([1e9, 1.001e9], gains)
