import math

import numpy as np
import pytest
from references import circuit

import cosim


@pytest.mark.parametrize("order", [2, 4, 6, 10])
def test_the_moments_are_time_averages_of_the_sampled_waveform(order):
    hz = np.array([100, 101, 102, 105, 107]) * 1e6
    amplitudes = np.random.default_rng(order).normal(size=(5, 2)) @ [2e-3, 2e-3j]
    y = (np.exp(2j * np.pi * np.outer(np.arange(4096) / 4096e6, hz)) @ amplitudes).real
    slope = 1.1 * 0.026
    terms = (50 ** (i / 2) * np.mean(y**i) / (math.factorial(i) * slope ** (i - 1)) for i in range(2, order + 1, 2))
    model = cosim.TaylorModel(ideality=1.1, thermal_voltage=0.026, order=order)
    output = cosim.rectify(cosim.Waveform(hz, amplitudes), circuit("lmatch", RL=5e3), engine="taylor", taylor=model)
    assert output.v_dc == pytest.approx(sum(terms), rel=1e-10)
    assert output.p_dc == pytest.approx(output.v_dc**2 / 5e3)
    assert output.p_rf == pytest.approx(np.mean(y**2))


@pytest.mark.parametrize("options", [{"order": 3}, {"order": 0}, {"ideality": -1}, {"thermal_voltage": math.nan}])
def test_a_bad_model_names_its_parameter(options):
    with pytest.raises(cosim.CosimError, match=next(iter(options))):
        cosim.TaylorModel(**options)
