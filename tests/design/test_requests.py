"""A bad request gets one message that names the cause."""

import numpy as np
import pytest
from design.oracles import POWER, fading

import cosim


@pytest.mark.parametrize(
    ("scheme", "options", "message"),
    [
        ("rf-otp", {}, "Did you mean rf-opt"),
        ("rf-opt", {"solver": "slow"}, 'unknown solver "slow"'),
        ("rf-opt", {"power": 0}, "power must be a positive"),
        ("rf-opt", {"power": np.nan}, "power must be a positive"),
        ("rf-opt", {"power": "1uW"}, "power must be a positive"),
        ("rf-opt", {"power": 1e300}, "received power is out of range"),
        ("rf-opt", {"taylor": 4}, "taylor must be a cosim.TaylorModel"),
        ("rf-opt", {"weights": [1]}, "rf-opt does not take the option weights"),
        ("rf-opt", {"solver": "paper", "taylor": cosim.TaylorModel(order=6)}, "for Taylor order 4"),
        ("dc-opt", {"weights": [1, 2]}, r"weights must have shape \(3,\)"),
        ("dc-opt", {"weights": [1, -1, 1]}, "zero or positive"),
        ("dc-opt", {"weights": [0, 0, 0]}, "not all zero"),
        ("dc-opt", {"weights": [1, np.nan, 1]}, "NaN"),
        ("dc-opt", {"objective": "current"}, 'unknown objective "current"'),
        ("dc-circuit", {"objective": "voltage"}, "does not take the option objective"),
        ("rf-circuit", {"solver": "paper"}, "not in the paper"),
        ("rf-circuit", {"rectifier": "sms7630_lmatch"}, "rectifier must be a cosim.Rectifier"),
        ("hybrid-opt", {"groups": 4}, "more than the number of receive antennas"),
        ("hybrid-opt", {"groups": [1, 1]}, "add up to 2"),
        ("hybrid-opt", {"groups": 1.5}, "groups must be a whole number"),
        ("rf-abf", {"phase_bits": 0}, "phase_bits must be a whole number"),
        ("rf-abf", {"phase_bits": 17}, "past the limit of 16"),
        ("rf-abf", {"phase_bits": 2, "solver": "paper"}, "does not take the option phase_bits"),
        ("rf-smf", {"exponent": -1}, "exponent must be"),
    ],
)
def test_bad_options(scheme, options, message):
    with pytest.raises(cosim.CosimError, match=message):
        cosim.optimize(fading(2, 4, 3), scheme, **{"power": POWER} | options)


def test_gains_alone_are_not_a_channel():
    with pytest.raises(cosim.CosimError, match="channel must be a cosim"):
        cosim.optimize(np.ones((4, 3, 2)), "rf-opt", power=POWER)


def test_algorithm_1_refuses_a_matrix_that_is_too_large():
    with pytest.raises(cosim.CosimError, match='for solver "paper"'):
        cosim.optimize(fading(64, 64, 2), "dc-opt", power=POWER, solver="paper")
