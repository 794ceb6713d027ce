import numpy as np
import pytest

from cosim.core.kernels.fft import bit_reversed, fft, twiddles, unscaled_ifft


@pytest.mark.parametrize("size", [1, 2, 4, 8, 16, 32, 256, 512])
def test_it_agrees_with_numpy(size):
    samples = np.random.default_rng(size).normal(size=(size, 2)) @ [1, 1j]
    values = samples.copy()
    fft(values, twiddles(512))
    assert values[[bit_reversed(index, size) for index in range(size)]] == pytest.approx(np.fft.fft(samples))
    unscaled_ifft(values, twiddles(512))
    assert values / size == pytest.approx(samples)
