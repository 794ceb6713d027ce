"""The diode's formulas stand twice: with branches, and in loops for vector instructions."""

import numpy as np
import pytest

import cosim
from cosim.circuit.rectifier import circuit_of
from cosim.engines.hb.junction import junction_records, respond


@pytest.mark.parametrize(
    "card",
    ["IS=5u TT=10p CJO=0.14p VJ=0.34 M=0.4 BV=2 IBV=100u", "IS=1f N=1.8 CJO=2p VJ=0.8 M=0.1 FC=0.8", "IS=1n"],
)
def test_both_forms_agree_in_every_region(card, tmp_path):
    (tmp_path / "d.cir").write_text(f"* one diode\nD1 in out DX\nC1 out 0 1n\nRL out 0 1k\n.model DX D({card} RS=1)\n")
    (record,) = junction_records(circuit_of(cosim.Rectifier.load(tmp_path / "d.cir")).diodes)
    faint = np.geomspace(1e-9, 1e-2, 60)
    volts = np.concatenate([np.linspace(-2.6, 1.1, 2001), faint, -faint])
    vectorised, branching = np.empty((2, 4, volts.size))
    respond(record, volts, vectorised)
    record["forward_knee"] = 1e100  # too high to matter, but it selects the other form
    respond(record, volts, branching)
    assert vectorised == pytest.approx(branching, rel=1e-9, abs=0)
