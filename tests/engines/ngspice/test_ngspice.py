import os
import shutil
import signal
import subprocess
import sys
import threading

import numpy as np
import psutil
import pytest
from references import CASES, DATA, case_inputs, circuit, tones, v_dc_of_deck

import cosim
from cosim.circuit.rectifier import circuit_of
from cosim.circuit.spice.writer import anonymous
from cosim.core.processes import WorkerPool
from cosim.engines.hb.engine import output_trace
from cosim.engines.hb.solve import solve
from cosim.engines.multisine import multisine
from cosim.engines.network import network_of
from cosim.engines.ngspice import engine, library
from cosim.engines.ngspice.deck import Deck
from cosim.engines.ngspice.readings import run_and_read
from cosim.engines.ngspice.start import blind_start, find_start
from cosim.engines.ngspice.timing import timing_for
from cosim.signals.tones import tone_grid


def prepared(waveform, rectifier):
    network = network_of(anonymous(circuit_of(rectifier)))
    return network, multisine(tone_grid(waveform.frequencies), waveform.amplitudes)


def run_arguments(waveform):
    network, tone_set = prepared(waveform, circuit("lmatch"))
    start = find_start(network, solve(network.circuit, tone_set))
    deck = Deck(network, tone_set, timing_for(tone_set, 32))
    return [library.find_library(), deck.to_simulate(start.state), deck.vectors, deck.timing, deck.diodes]


@pytest.fixture
def pool():
    workers = WorkerPool("ngspice")
    yield workers
    workers.close()


@pytest.mark.parametrize("factor", [0.0, 0.99, 3.0])
def test_a_wrong_start_still_ends_at_ngspices_own_answer(factor):
    name = "lmatch_n2_-20dbm_inphase"
    network, tone_set = prepared(*case_inputs(name))
    start = find_start(network, solve(network.circuit, tone_set))
    wrong = start._replace(state=factor * start.state, conductance=2 * start.conductance)
    transient = engine.shoot(network, tone_set, wrong)
    assert transient.runs > 1
    assert transient.v_dc == pytest.approx(CASES[name]["v_dc"], rel=2e-3)


def test_many_slow_capacitors_settle_with_no_help_from_hb():
    waveform, rectifier = tones(1, -10), circuit("pump")
    network, tone_set = prepared(waveform, rectifier)
    transient = engine.shoot(network, tone_set, blind_start(network, tone_set)._replace(steps_per_cycle=32))
    assert transient.v_dc == pytest.approx(cosim.rectify(waveform, rectifier, engine="hb").v_dc, rel=2e-3)


@pytest.mark.parametrize("farads", [1e-9, 1e-6, 1e-3])
def test_the_work_does_not_grow_with_the_time_constant(farads):
    (transient,) = engine.transients(tones(1, -20), circuit("lmatch", C2=farads))
    assert transient.runs == 1
    assert transient.v_dc == pytest.approx(CASES["lmatch_n1_-20dbm_inphase"]["v_dc"], rel=2e-3)


@pytest.mark.long
def test_a_ringing_line_gets_a_longer_lead_in():
    waveform, rectifier = tones(1, -10), circuit("stub")
    expected = cosim.rectify(waveform, rectifier, engine="hb").v_dc
    assert cosim.rectify(waveform, rectifier, engine="ngspice").v_dc == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("name", ["lmatch_n2_-20dbm_inphase", "bridge_n4_-15dbm_inphase", "packaged_n4_-15dbm_faded"])
def test_the_deck_runs_unchanged_to_the_same_answer(name, tmp_path):
    (transient,) = engine.transients(*case_inputs(name))
    (tmp_path / "deck.cir").write_text(transient.deck)
    assert v_dc_of_deck(tmp_path / "deck.cir") == pytest.approx(transient.v_dc, rel=5e-4)


def test_the_pwl_sources_hold_the_waveform_and_the_trace_is_hbs():
    waveform, rectifier = tones(2, -15), circuit("lmatch", C2=10e-12)
    (transient,) = engine.transients(waveform, rectifier)
    (time, in_phase), (_, quadrature) = (np.loadtxt(transient.pwl[name].splitlines()).T for name in ("i.pwl", "q.pwl"))
    envelope = abs(np.exp(2j * np.pi * np.outer(time, waveform.frequencies)) @ waveform.amplitudes)
    assert np.hypot(in_phase, quadrature) == pytest.approx(2 * 50**0.5 * envelope, abs=2e-4)
    times, volts = output_trace(waveform, rectifier)
    assert np.interp(times, transient.time, transient.output) == pytest.approx(volts, abs=5e-3 * volts.max())


@pytest.mark.parametrize(("name", "carrier"), [("packaged", 2.45e9), ("doubler", 5.18e9)])
def test_the_netlist_given_straight_to_ngspice_agrees_with_the_parsed_one(name, carrier, tmp_path):
    """No code of ours touches this run: a SIN source, from rest, until the 10 pF output has settled."""
    shutil.copytree(DATA / "circuits", tmp_path, dirs_exist_ok=True)
    step, stop = 1 / (128 * carrier), 250e-9
    (tmp_path / "raw.cir").write_text(
        f"raw\n.include {name}.cir\nV1 src 0 SIN(0 0.2 {carrier})\nRant src in 50\n.options reltol=1e-6\n"
        f".tran {step} {stop} 0 {step}\n.meas tran v_dc avg v(out) from={stop - 50 / carrier} to={stop}\n.end\n"
    )
    waveform = cosim.Waveform([carrier], [0.2 / (2 * 50**0.5)])
    ours = cosim.rectify(waveform, circuit(name), engine="ngspice").v_dc
    assert ours == pytest.approx(v_dc_of_deck(tmp_path / "raw.cir"), rel=3e-3)


def test_no_text_of_a_netlist_reaches_ngspice(tmp_path):
    marker = tmp_path / "ran"
    (tmp_path / "odd.cir").write_text(
        f"* title\n*# echo ran > {marker}\n.model Private D(IS=5u)\nDsecret in hidden Private\n"
        f"Csecret hidden 0 10p\nRL hidden 0 1k\n.control\necho ran > {marker}\n.endc\n"
    )
    rectifier = cosim.Rectifier.load(tmp_path / "odd.cir")
    (transient,) = engine.transients(tones(1, -10), rectifier)
    assert not any(word in transient.deck.lower() for word in ("secret", "private", "hidden", "echo"))
    assert transient.v_dc > 0 and not marker.exists()


@pytest.mark.parametrize(("name", "dbm"), [("doubler", -80), ("cold", -62)])
def test_a_faint_signal_keeps_its_dc(name, dbm):
    """ngspice's own test of convergence loses 2% of the first and all of the second."""
    spice, exact = (cosim.rectify(tones(1, dbm), circuit(name), engine=each).v_dc for each in ("ngspice", "hb"))
    assert spice == pytest.approx(exact, rel=1e-3, abs=0)


def test_a_voltage_lost_in_rounding_is_flagged():
    with pytest.warns(cosim.CosimWarning, match="below 10 nV"):
        cosim.rectify(tones(1, -120), engine="ngspice")


def test_too_long_a_period_is_refused_at_once():
    with pytest.raises(cosim.CosimError, match=r"too closely spaced.*simulated time steps is past the limit"):
        cosim.rectify(tones(2, -20, bandwidth=1e3), engine="ngspice")


@pytest.mark.parametrize(("fault", "cause"), [(signal.SIGSEGV, "crashed"), (signal.SIGSTOP, "hung")])
def test_a_crash_or_hang_is_an_error_and_the_next_run_works(pool, fault, cause):
    long_run, worker = run_arguments(tones(64, -30)), pool.call(os.getpid)
    threading.Timer(0.3, os.kill, (worker, fault)).start()
    with pytest.raises(cosim.SimulationError, match=f"the ngspice process {cause}"):
        pool.call(run_and_read, *long_run, timeout=2 if cause == "hung" else 120)
    assert not psutil.pid_exists(worker)
    assert pool.call(run_and_read, *run_arguments(tones(1, -20))).mean == pytest.approx(0.108, rel=1e-2)


@pytest.mark.parametrize(
    ("card", "cause"),
    [
        ("Bfault n2 0 I=time>20n ? exp(1e9*v(n2)*time/20n) : 0", "ngspice stopped after|could not hold its time step"),
        ("Dfault n2 0 nosuchmodel", "ngspice failed: .*model"),
    ],
)
def test_a_truncated_or_refused_run_is_an_error(pool, card, cause):
    arguments = run_arguments(tones(1, -20))
    arguments[1] = arguments[1].replace("\n.options", f"\n{card}\n.options")
    with pytest.raises(cosim.SimulationError, match=cause):
        pool.call(run_and_read, *arguments, timeout=120)


@pytest.mark.long
def test_a_workers_memory_stays_flat(pool):
    arguments, worker, sizes = run_arguments(tones(1, -20)), psutil.Process(pool.call(os.getpid)), []
    for _ in range(40):
        pool.call(run_and_read, *arguments)
        sizes.append(worker.memory_info().rss)
    one_run = 8 * arguments[3].steps * (1 + len(arguments[2]))
    assert sizes[-1] - sizes[9] < 3 * one_run


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("stderr Using SPARSE 1.3 as Direct Linear Solver", False),
        ("stderr Note: can't find init file.", False),
        ("stdout no error here", False),
        ("stderr doAnalyses: TRAN:  Timestep too small", True),
    ],
)
def test_harmless_lines_are_told_from_complaints(line, expected):
    assert library.is_complaint(line) is expected


def test_a_missing_ngspice_is_one_message(tmp_path):
    (tmp_path / "tone.csv").write_text("frequency_hz,real,imag\n5.18e9,0.004,0\n")
    done = subprocess.run(
        [sys.executable, "-m", "cosim", "rectify", tmp_path / "tone.csv", "--engine", "ngspice"],
        env=os.environ | {"NGSPICE_LIBRARY_PATH": str(tmp_path / "libngspice.so")},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1 and not done.stdout
    (message,) = done.stderr.splitlines()
    assert message.startswith("error: ngspice is missing") and "apt-get install ngspice libngspice0" in message


def test_a_dc_that_is_lost_under_a_strong_carrier_is_a_warning(tmp_path):
    """This zener is all capacitance at 0.8 V: it rectifies 0.2 nV, and ngspice's rounding is 50 times that."""
    card = "IS=1.5f RS=0.5 CJO=185p M=0.35 VJ=0.75 BV=4.7 IBV=20m"
    (tmp_path / "z.cir").write_text(f"* z\nR1 in a 1\nD1 a out Z\nC2 out 0 200p\nRL out 0 1k\n.model Z D({card})\n")
    with pytest.warns(cosim.CosimWarning, match="a millionth of the antenna's voltage"):
        cosim.rectify(tones(1, 5, carrier=1e8), cosim.Rectifier.load(tmp_path / "z.cir"), engine="ngspice")
