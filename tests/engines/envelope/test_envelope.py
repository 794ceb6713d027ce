import numpy as np
import pytest
from references import CASES, board, case_inputs, circuit, faded, tones

import cosim
from cosim.engines.envelope import models, store, validity


@pytest.mark.parametrize("count", [1, 2, 5, 16])
def test_the_default_rectifier_is_never_refused_and_follows_hb(count):
    levels = [-170, -110, -75, *range(-60, 16, 7 if count < 16 else 15)]
    shapes = [
        *(faded(count, dbm, seed).amplitudes for seed, dbm in enumerate(levels)),
        *tones(count, levels).amplitudes,
    ]
    batch = cosim.Waveform(tones(count, 0).frequencies, shapes)
    fast, exact = (cosim.rectify(batch, engine=engine) for engine in ("envelope", "hb"))
    assert fast.v_dc == pytest.approx(exact.v_dc, rel=3e-3, abs=0)


def test_ripple_counts_in_p_load():
    waveform, rectifier = tones(8, -15), circuit("lmatch", C2=10e-12)
    fast, exact = (cosim.rectify(waveform, rectifier, engine=engine) for engine in ("envelope", "hb"))
    assert exact.p_load > 1.5 * exact.p_dc
    assert fast.p_load == pytest.approx(exact.p_load, rel=5e-3)


def batch_of(levels, carrier=5.18e9, count=4, bandwidth=10e6):
    shapes = [faded(count, dbm, seed).amplitudes for seed, dbm in enumerate(levels)]
    return cosim.Waveform(tones(count, 0, carrier, bandwidth).frequencies, shapes)


SEVERAL_STATES = {
    "doubler": (lambda: circuit("doubler"), batch_of([-90, -24, -14], count=16)),
    "one tone of many": (lambda: circuit("doubler"), cosim.Waveform(tones(16, 0).frequencies, 4e-3 * np.eye(16)[::5])),
    "bridge": (lambda: circuit("bridge"), batch_of([-24, -14])),
    "pump": (lambda: circuit("pump"), batch_of([-24, -21])),
    "choke": (lambda: circuit("shunt"), batch_of([-24, -21], bandwidth=100e6)),
    "sharp match": (lambda: circuit("lmatch"), batch_of([-34, -24], count=8, bandwidth=200e6)),
    "battery": (lambda: board("battery"), batch_of([-200, -9, -7], 2.45e9)),
    "microstrip": (lambda: board("microstrip"), batch_of([-24, -21], 2.45e9)),
}


@pytest.mark.parametrize("name", SEVERAL_STATES)
def test_several_slow_states_and_a_match_with_memory_follow_hb_with_their_gradients(name):
    make, batch = SEVERAL_STATES[name]
    fast, exact = (cosim.rectify(batch, make(), engine=engine, gradient=True) for engine in ("envelope", "hb"))
    assert fast.p_dc == pytest.approx(exact.p_dc, rel=4e-3, abs=0)
    assert fast.p_load == pytest.approx(exact.p_load, rel=1e-2, abs=0)
    errors, sizes = (np.linalg.norm(each, axis=1) for each in (fast.gradient - exact.gradient, exact.gradient))
    assert (errors < 0.02 * sizes).all()


def test_strong_pulses_on_a_doubler_whose_output_follows_them_are_not_refused():
    pulses, rectifier = tones(16, [-16, -15]), cosim.Rectifier.load("sms7630_doubler")
    fast, exact = (cosim.rectify(pulses, rectifier, engine=engine).v_dc for engine in ("envelope", "hb"))
    assert fast == pytest.approx(exact, rel=3e-3)


def test_lone_tones_in_a_batch_are_each_solved_at_their_own_frequency():
    amplitudes = 4e-3 * np.vstack([np.eye(4)[::-1] + 1e-6, np.full(4, 0.5)])
    batch = cosim.Waveform(tones(4, 0, bandwidth=80e6).frequencies, amplitudes)
    fast, exact = (cosim.rectify(batch, circuit("doubler"), engine=engine) for engine in ("envelope", "hb"))
    assert np.ptp(exact.v_dc[:4]) > 0.01 * exact.v_dc[0]
    assert fast.v_dc == pytest.approx(exact.v_dc, rel=3e-3)
    assert fast.p_load == pytest.approx(exact.p_load, rel=5e-3)


def test_a_doubler_follows_the_ngspice_program_into_breakdown():
    waveform, rectifier = case_inputs("doubler_n4_-15dbm_inphase")
    output = cosim.rectify(waveform, rectifier, engine="envelope")
    assert output.v_dc == pytest.approx(CASES["doubler_n4_-15dbm_inphase"]["v_dc"], rel=2e-3)
    batch, light = tones(1, [-6, 4]), rectifier.with_values({"RL": "100k"})
    fast, exact = (cosim.rectify(batch, light, engine=engine) for engine in ("envelope", "hb"))
    assert fast.breakdown.tolist() == exact.breakdown.tolist() == [False, True]
    assert fast.v_dc == pytest.approx(exact.v_dc, rel=3e-3)


def test_a_result_depends_neither_on_its_batch_nor_on_the_tables_on_disk(tmp_path, monkeypatch):
    def afresh(batch):
        for cached in (validity._trusted_solver, models._diode_tables):
            cached.cache_clear()
        return cosim.rectify(batch, circuit("bridge"), engine="envelope").v_dc.tolist()

    monkeypatch.setattr(store, "cache_root", lambda: tmp_path)
    batch = batch_of([-24, -34, -25])
    first, files = afresh(batch), sorted((tmp_path / "tables").iterdir())
    with monkeypatch.context() as patched:
        patched.setattr(models, "diode_tables", lambda *_: pytest.fail("the tables were not read from the disk"))
        assert afresh(batch[2:]) == first[2:]
    for place, path in enumerate(files):
        data = bytearray(path.read_bytes())
        data[len(data) // 2] ^= 1
        path.write_bytes(data if place % 2 else data[:100])
    assert afresh(batch) == first
    monkeypatch.setattr(store, "MOST_BYTES", 2**17)
    cosim.rectify(batch_of([-44]), circuit("bridge"), engine="envelope")
    assert 0 < len(list((tmp_path / "tables").iterdir())) <= 2


def test_it_refuses_with_the_reason():
    with pytest.raises(cosim.CosimError, match="tables end at a peak power of 40 dBm"):
        cosim.rectify(tones(1, 45), engine="envelope")
    # With so small a capacitor, the harmonics of the carrier are a large part of the load's power.
    with pytest.raises(cosim.CosimError, match="on a test signal of"):
        cosim.rectify(tones(4, -10, 100e6), circuit("doubler", C1=1e-9, L1=1e-5, C2=1e-14), engine="envelope")


def test_auto_takes_hb_for_a_few_waveforms_and_for_those_past_the_tables():
    assert cosim.rectify(tones(16, -20)).engine == "hb"
    batch = tones(1, [41] + [-20] * 500)
    mixed, exact = cosim.rectify(batch, gradient=True), cosim.rectify(batch[:2], engine="hb", gradient=True)
    assert mixed.engine == "envelope+hb"
    assert mixed.v_dc[:2].tolist() == [exact.v_dc[0], cosim.rectify(tones(1, -20), engine="envelope").v_dc]
    assert mixed.gradient[:2] == pytest.approx(exact.gradient, abs=2e-3 * np.abs(exact.gradient).max())
