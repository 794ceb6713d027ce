"""Circuits with two steady states or none, faint peaky signals and stiff pumps, against runs of ngspice from rest."""

import numpy as np
import pytest
from random_rectifiers import from_rest
from references import DATA, HARD, case_inputs, circuit, tones, v_dc_of_deck

import cosim
from cosim.circuit.rectifier import circuit_of
from cosim.engines.hb.screen import has_one_state, is_marginal
from cosim.engines.hb.solve import solve
from cosim.engines.multisine import multisine, steady_tone
from cosim.engines.ngspice import engine as ngspice_engine
from cosim.signals.tones import tone_grid


def of_kind(kind):
    return pytest.mark.parametrize("name", [name for name, case in HARD.items() if case["kind"] == kind])


@of_kind("bistable")
@pytest.mark.parametrize("engine", ["hb", "auto", "ngspice"])
def test_of_two_states_the_one_from_rest_is_given_and_the_other_named(name, engine):
    with pytest.warns(cosim.CosimWarning, match="second steady state") as caught:
        output = cosim.rectify(*case_inputs(name), engine=engine)
    assert output.v_dc == pytest.approx(HARD[name]["v_dc"], rel=3e-3)
    assert output.other_v_dc == pytest.approx(HARD[name]["other_v_dc"], rel=3e-3)
    assert output.cautions == (str(caught[0].message),)


def test_the_envelope_engine_refuses_two_states():
    with pytest.raises(cosim.CosimError, match="may have two steady states"):
        cosim.rectify(*case_inputs("bistable_lmatch"), engine="envelope")


@pytest.mark.filterwarnings("ignore:the circuit has a second")
def test_ngspice_does_not_follow_a_wrong_answer_of_hb(monkeypatch):
    waveform, rectifier = case_inputs("bistable_lmatch")
    high = solve(circuit_of(rectifier), steady_tone(5.8e9, waveform.amplitudes[0]))
    assert high.reading > 4
    monkeypatch.setattr(ngspice_engine, "state_from_rest", lambda *_: high)
    output = cosim.rectify(waveform, rectifier, engine="ngspice")
    assert output.v_dc == pytest.approx(HARD["bistable_lmatch"]["v_dc"], rel=3e-3)


def test_a_circuit_that_only_just_fails_the_screen_is_spared_the_run_from_rest(tmp_path):
    rectifier = cosim.Rectifier.load("sms7630_lmatch").with_values({"C1": "0.084p", "L1": "5.15n", "C2": "2p"})
    waveform, flat = tones(1, -8), circuit_of(rectifier)
    signal = steady_tone(5.18e9, waveform.amplitudes[0])
    assert is_marginal(flat, signal) and not has_one_state(flat, signal)
    (run,) = ngspice_engine.transients(waveform, rectifier)
    assert "starting from its steady state" in run.deck
    assert run.v_dc == pytest.approx(from_rest(rectifier.netlist(), waveform, tmp_path, 256), rel=3e-3)


@pytest.mark.parametrize("name", [name for name, case in HARD.items() if case["kind"] in ("bistable", "oscillating")])
def test_a_circuit_with_two_states_or_none_is_far_from_marginal(name):
    waveform, rectifier = case_inputs(name)
    assert not is_marginal(circuit_of(rectifier), multisine(tone_grid(waveform.frequencies), waveform.amplitudes))


@pytest.mark.filterwarnings("ignore:the circuit has a second")
@pytest.mark.parametrize("engine", ["hb", pytest.param("ngspice", marks=pytest.mark.long)])
def test_a_storage_capacitor_does_not_hide_the_state_from_rest(engine, tmp_path):
    """20 pF is nearly as good a short as 1 uF, and the ngspice program can charge it from rest."""
    waveform, rectifier = case_inputs("bistable_lmatch")
    expected = from_rest(rectifier.with_values({"C2": "20p"}).netlist(), waveform, tmp_path)
    output = cosim.rectify(waveform, rectifier.with_values({"C2": "1u"}), engine=engine)
    assert output.v_dc == pytest.approx(expected, rel=0.04)
    assert output.other_v_dc > 3 * expected


def test_a_doubled_period_is_refused_by_hb_and_averaged_by_ngspice(tmp_path):
    waveform, rectifier = case_inputs("oscillating")
    with pytest.raises(cosim.SimulationError, match="no stable periodic state"):
        cosim.rectify(waveform, rectifier, engine="hb")
    with pytest.raises(cosim.CosimError, match="not valid"):
        cosim.rectify(waveform, rectifier, engine="envelope")
    batch = cosim.Waveform(waveform.frequencies, np.outer([1, 0.01], waveform.amplitudes))
    with pytest.warns(cosim.CosimWarning, match="no stable periodic state for 1 of 2 waveforms"):
        output = cosim.rectify(batch, rectifier)
    assert output.engine.endswith("ngspice") and output.oscillating.tolist() == [True, False]
    assert output.v_dc[0] == pytest.approx(HARD["oscillating"]["v_dc"], rel=0.01)


@pytest.mark.long
def test_a_deck_from_rest_runs_to_the_same_answer(tmp_path):
    exported = cosim.export(
        case_inputs("bistable_two_tones")[0], tmp_path / "deck.cir", rectifier=case_inputs("bistable_two_tones")[1]
    )
    assert v_dc_of_deck(*exported.files) == pytest.approx(HARD["bistable_two_tones"]["v_dc"], rel=3e-3)


def test_stored_charge_in_a_pn_diode_doubles_the_period(tmp_path):
    """The resistor, inductor and diode of the textbooks on chaos."""
    (tmp_path / "pn.cir").write_text(
        "* RLD\nL1 in a 2.5u\nD1 a out PN\nC2 out 0 1n\nRL out 0 20\n.model PN D(IS=1n N=1.7 RS=1 CJO=20p TT=200n)\n"
    )
    with pytest.raises(cosim.SimulationError, match="no stable periodic state"):
        cosim.rectify(tones(1, 14, carrier=20e6), cosim.Rectifier.load(tmp_path / "pn.cir"), engine="hb")


@of_kind("faint")
def test_the_envelope_engine_has_no_offset(name):
    assert cosim.rectify(*case_inputs(name), engine="envelope").v_dc == pytest.approx(HARD[name]["v_dc"], rel=2e-3)


@pytest.mark.parametrize(("name", "count"), [("lmatch", 32), ("lmatch", 256), ("cold", 64), ("hot", 64)])
def test_faint_peaky_signals_follow_hb_in_every_table(name, count):
    waveform = tones(count, np.arange(-72, -29, 3.0))
    fast, exact = (cosim.rectify(waveform, circuit(name), engine=engine).v_dc for engine in ("envelope", "hb"))
    assert fast == pytest.approx(exact, rel=3e-3, abs=0)


@of_kind("stubborn")
def test_hb_solves_pumps_and_stacks_with_their_gradients(name):
    waveform, rectifier = case_inputs(name)
    output = cosim.rectify(waveform, rectifier, engine="hb", gradient=name == "stubborn_stack")
    assert output.v_dc == pytest.approx(HARD[name]["v_dc"], rel=2e-3)
    if output.gradient is not None:
        around = cosim.Waveform(waveform.frequencies, np.outer([0.97, 1.03], waveform.amplitudes))
        change = np.diff(cosim.rectify(around, rectifier, engine="hb").p_dc)[0] / 0.06
        assert np.vdot(output.gradient, waveform.amplitudes).real == pytest.approx(change, rel=0.02)


@pytest.mark.parametrize("name", ["sms7630_lmatch", "sms7630_doubler", "sms7630_bridge"])
def test_the_shipped_rectifiers_need_no_run_from_rest_at_any_power(name):
    assert has_one_state(circuit_of(cosim.Rectifier.load(name)), steady_tone(5.18e9, 10.0))


@pytest.mark.parametrize("engine", ["hb", "envelope", "ngspice"])
def test_every_circuit_engine_reports_breakdown(engine):
    """With the crest at about +0.15 V, the junction reaches -2 V when the output is near 0.95 V."""
    output = cosim.rectify(tones(1, [-20, -7, -1, 8]), engine=engine)
    assert output.breakdown.tolist() == [False, False, True, True]
    assert output.v_dc[1] < 0.9 < output.v_dc[2]
    assert "reverse breakdown for 2 of 4" in output.cautions[0]


def test_a_carrier_far_from_the_band_is_a_caution():
    assert "responds most near 5.1 GHz" in cosim.rectify(tones(1, -20, carrier=2.45e9), engine="hb").cautions[0]
    assert cosim.rectify(tones(1, -50), engine="hb").cautions == ()


def test_more_dc_than_rf_from_the_taylor_model_is_a_warning():
    channel = cosim.draw_channel(tx_antennas=2, tones=4, rx_antennas=1, seed=1)
    with pytest.warns(cosim.CosimWarning, match="which no rectifier can.*path loss"):
        design = cosim.optimize(channel, "rf-opt", power=4.0)
    with pytest.warns(cosim.CosimWarning, match="which no rectifier can"):
        assert cosim.rectify(design.received, engine="taylor").cautions


@pytest.mark.parametrize("more", ["", "TT=10p IKF=5m"])
def test_the_recombination_current_is_the_same_in_hb_and_any_ngspice(more, tmp_path):
    text = (
        (DATA / "circuits" / "lmatch.cir").read_text().replace("SMS7630", "LEAKY").replace(".include sms7630.lib", "")
    )
    (tmp_path / "isr.cir").write_text(
        f"{text}\n.model LEAKY D(IS=1u ISR=5u NR=2 RS=20 N=1.05 CJO=0.14p VJ=0.34 {more})\n"
    )
    rectifier = cosim.Rectifier.load(tmp_path / "isr.cir")
    spice, exact = (cosim.rectify(tones(1, -15), rectifier, engine=engine).v_dc for engine in ("ngspice", "hb"))
    assert spice == pytest.approx(exact, rel=3e-3)
