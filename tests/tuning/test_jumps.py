"""Tuning a circuit with two steady states: what is promised must be what the ngspice program gives from rest."""

import numpy as np
import pytest
from random_rectifiers import from_rest
from references import case_inputs

import cosim

pytestmark = pytest.mark.filterwarnings("ignore:the circuit has a second steady state")


@pytest.mark.long
@pytest.mark.parametrize("start", [{"C1": "0.2p", "L1": "3n", "RL": "11k"}, {}])
def test_the_promise_holds_from_rest_and_the_jump_is_named(start, tmp_path):
    waveform, rectifier = case_inputs("bistable_lmatch")
    with pytest.warns(cosim.CosimWarning, match="near a jump"):
        tuning = cosim.tune(rectifier.with_values(start), waveform, ["C1", "L1"])
    assert tuning.after.v_dc == pytest.approx(from_rest(tuning.rectifier.netlist(), waveform, tmp_path), rel=0.01)
    assert tuning.after.v_dc > 4


def test_a_start_that_oscillates_can_be_tuned(tmp_path):
    waveform, rectifier = case_inputs("oscillating")
    with pytest.warns(cosim.CosimWarning, match="no steady state with the given values"):
        tuning = cosim.tune(rectifier, waveform, ["C1", "L1"], verify=True)
    assert np.isnan(tuning.before.v_dc) and np.isnan(tuning.ngspice["before"]["hb_error"])
    assert tuning.ngspice["before"]["v_dc"] == pytest.approx(1.3462, rel=0.03)
    assert tuning.after.v_dc == pytest.approx(from_rest(tuning.rectifier.netlist(), waveform, tmp_path), rel=0.01)
