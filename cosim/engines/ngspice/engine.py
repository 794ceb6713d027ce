"""The `ngspice` engine: transient runs, to the state that the circuit reaches from rest.

Where the circuit has one state, any start leads to it, and shooting is the quick way there. A run that starts off the
steady state drifts. The drift gives a better start, by Broyden's method, until what is left of it is too small to
matter. Where there may be more states, or none, ngspice runs from rest until it settles.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from cosim.circuit.flat import Circuit
from cosim.circuit.parts import GROUND
from cosim.circuit.rectifier import Rectifier, circuit_of
from cosim.circuit.spice.writer import anonymous
from cosim.core import limits
from cosim.core.arrays import FloatArray
from cosim.core.errors import SimulationError, held_warnings, warn
from cosim.core.processes import WorkerPool
from cosim.core.progress import track
from cosim.core.threads import thread_map
from cosim.engines.agreement import RESOLUTION
from cosim.engines.catalogue import Request
from cosim.engines.equivalent.circuit import PLACES, equivalent
from cosim.engines.hb.rest import DISTINCT, NoSteadyState, second_state, state_from_rest
from cosim.engines.hb.screen import has_one_state, is_marginal
from cosim.engines.hb.solve import solve, solve_on_grid
from cosim.engines.hb.transient import run_from_rest, state_at_rest
from cosim.engines.multisine import Multisine, multisine, require_in_range
from cosim.engines.network import Network, network_of
from cosim.engines.ngspice import library
from cosim.engines.ngspice.baseband import decay_over
from cosim.engines.ngspice.deck import Deck
from cosim.engines.ngspice.readings import Readings, run_and_judge, run_and_read
from cosim.engines.ngspice.start import Start, blind_start, find_start
from cosim.engines.ngspice.timing import LEAD_CYCLES, timing_for
from cosim.engines.output import Output, at_samples, batch_output
from cosim.engines.startup import Settling, startup_for
from cosim.signals.bands import layout_of
from cosim.signals.waveform import Waveform, require_short, rows

# The last correction, of at most this share of the voltage, is applied without another run.
_LAST_CORRECTION = 1.5e-3
_CARRIER_SETTLED = 2e-3
_SHARE_RESOLVED = 1e-6
_FIT_EFFECT = _SAME_STATE = 5e-3
_MOST_RUNS, _PROGRESS = 30, 0.9
_LONGEST_LEAD_CYCLES = 64 * LEAD_CYCLES
_FEWEST_STEPS_PER_CYCLE = 32
_FEWEST_STEPS_FROM_REST, _MOST_STEPS_FROM_REST, _FEWEST_WINDOWS = 64, 4e6, 4
_SETTLED, _SETTLED_IF_SHORTENED = 5e-4, 5e-3
# A run is given some hundred times what it needs before it counts as hung.
_PATIENCE_SECONDS, _SECONDS_PER_STEP_AND_PART = 120, 1e-4

workers = WorkerPool("ngspice", calls_per_worker=200)


R = TypeVar("R")


class _Unsettled(SimulationError):
    pass


class _Try(NamedTuple):
    """A start, its error as the baseband model has it, and the largest of that at any node."""

    state: FloatArray
    guess: FloatArray
    size: float


@dataclass(frozen=True, eq=False)
class Transient:
    """One waveform's steady state.

    reading: the load's mean voltage, or its current if it holds the voltage; `other` is that of a second state.
    fit_error: as in `Output`, if some parts were replaced by lumped circuits.
    time, output: the load's voltage over one envelope period, with the carrier smoothed away.
    runs: how many transient runs it took.
    """

    reading: float
    p_load: float
    time: FloatArray
    output: FloatArray
    runs: int
    breakdown: bool
    _deck: Deck
    _state: FloatArray
    oscillating: bool = False
    other: float = math.nan
    fit_error: dict[str, float] | None = None

    @property
    def v_dc(self) -> float:
        return self._deck.network.circuit.load.v_dc(self.reading)

    @property
    def deck(self) -> str:
        """A stand-alone deck, for which `ngspice -b` prints v_dc."""
        return self._deck.stand_alone(self._state)

    @property
    def pwl(self) -> dict[str, str]:
        """The text of each PWL source, by the ending of its file's name."""
        return self._deck.pwl_files()


def ngspice(waveform: Waveform, rectifier: Rectifier, request: Request) -> Output:
    return output_of(transients(waveform, rectifier), waveform, rectifier)


def output_of(runs: list[Transient], waveform: Waveform, rectifier: Rectifier) -> Output:
    load, names = circuit_of(rectifier).load, ("reading", "p_load", "breakdown", "oscillating", "other")
    results: dict[str, Any] = {name: np.array([getattr(run, name) for run in runs]) for name in names}
    results["other_v_dc"] = load.v_dc(results.pop("other"))
    if errors := [run.fit_error for run in runs if run.fit_error]:
        results["fit_error"] = {place: np.array([each[place] for each in errors]) for place in errors[0]}
    if waveform.sampling:
        spacings = (multisine(layout_of(waveform.frequencies), row).spacing for row in rows(waveform))
        results["volts"] = np.array(
            [at_samples(waveform, hz, run.output[:-1]) for hz, run in zip(spacings, runs, strict=True)]
        )
    return batch_output("ngspice", waveform, load, **results)


def transients(waveform: Waveform, rectifier: Rectifier) -> list[Transient]:
    """Return the steady state of each waveform in the flattened batch."""
    require_short(waveform, "the ngspice engine")
    grid = layout_of(waveform.frequencies)
    require_in_range(waveform, circuit_of(rectifier))
    library.find_library()
    circuit = anonymous(circuit_of(rectifier))
    signals = [multisine(grid, amplitudes) for amplitudes in rows(waveform)]
    costs = [timing_for(signal, _FEWEST_STEPS_PER_CYCLE).steps for signal in signals]
    fault = "the record lasts too long" if waveform.sampling else "the tones are too closely spaced"
    limits.TRANSIENT_STEPS.check(max(costs), f"{fault} for ngspice; use the engine hb")

    def work(row: int) -> Transient:
        transient = _reached(circuit, signals[row])
        advance(1)
        return transient

    longest_first = sorted(range(len(signals)), key=lambda row: -costs[row])
    with track("ngspice", len(signals)) as advance:
        results = dict(zip(longest_first, thread_map(work, longest_first), strict=True))
    swings = circuit.antenna.source_voltage(abs(rows(waveform)), waveform.frequencies).sum(axis=1)
    if any(0 < abs(each.v_dc) < max(RESOLUTION, _SHARE_RESOLVED * swings[row]) for row, each in results.items()):
        warn(
            "a v_dc below 10 nV, or a millionth of the antenna's voltage, may be lost in ngspice's rounding; the "
            "engine hb resolves it"
        )
    effects = [abs(each.fit_error["effect"]) for each in results.values() if each.fit_error]
    if (effect := max(effects, default=0)) > _FIT_EFFECT:
        warn(f"ngspice runs lumped circuits in place of S-parameters, and their error moves the output by {effect:.1%}")
    return [results[row] for row in range(len(signals))]


def ngspice_version() -> str:
    return workers.call(library.version, library.find_library(), timeout=_PATIENCE_SECONDS)


def _reached(circuit: Circuit, signal: Multisine) -> Transient:
    """Harmonic balance suggests a time step, and a start where that cannot matter. It decides only for two bands."""
    lumped, driven, errors = equivalent(circuit, signal)
    network = network_of(lumped)
    fit_error = None if lumped is circuit else dict(zip(PLACES, errors.tolist(), strict=True)) | {"effect": math.nan}
    try:
        with held_warnings() as doubts:
            true = solution = state_from_rest(circuit, signal)
        if fit_error:
            solution = solve_on_grid(lumped, driven, true.samples) or solve(lumped, driven)
            fit_error["effect"] = (solution.reading - true.reading) / true.scale
    except SimulationError as error:
        if signal.second and (isinstance(error, NoSteadyState) or not has_one_state(circuit, signal)):
            raise SimulationError(
                f"with two bands, ngspice needs hb to find the state from rest, but {str(error).partition('. Try')[0]}"
            ) from None
        if signal.second:
            return replace(shoot(network, driven, blind_start(network, driven)), fit_error=fit_error)
        return replace(_switched_on(network, driven, blind_start(network, driven)), fit_error=fit_error)
    start = find_start(network, solution)
    if signal.second:  # a run from rest would need a period that the true carriers do not have
        for doubt in doubts:
            warn(doubt)
        return replace(shoot(network, driven, start), fit_error=fit_error, other=second_state(true))
    second = second_state(true)
    # Where the screen only just fails, hb's own run from rest and both its ramps must have ended in one state.
    if has_one_state(circuit, signal) or (is_marginal(circuit, signal) and not doubts and math.isnan(second)):
        with suppress(_Unsettled):
            shot = shoot(network, driven, start)
            if has_one_state(circuit, signal) or abs(shot.reading - solution.reading) <= _SAME_STATE * true.scale:
                return replace(shot, fit_error=fit_error)
    transient = replace(_switched_on(network, driven, start), fit_error=fit_error)
    others = [each for each in (solution.reading, second) if abs(each - transient.reading) > DISTINCT * true.scale]
    return replace(transient, other=others[0]) if others and not transient.oscillating else transient


def _switched_on(network: Network, signal: Multisine, start: Start) -> Transient:
    """Run from rest for ever longer. Only `start`'s time step and conductance are used."""
    startup = startup_for(network.circuit, signal)
    window, quick = startup.window, network_of(startup.circuit)
    usual = timing_for(signal, max(start.steps_per_cycle, _FEWEST_STEPS_FROM_REST))
    length, rest = window.cycles / usual.carrier, state_at_rest(quick)[0]
    driven = startup.signal._replace(spacing=window.periods / length)
    most = max(_FEWEST_WINDOWS, int(_MOST_STEPS_FROM_REST * usual.step / length))
    tolerance = _SETTLED_IF_SHORTENED if startup.shortened else _SETTLED
    likely = run_from_rest(
        startup, _FEWEST_STEPS_FROM_REST, tolerance, most * window.cycles * _FEWEST_STEPS_FROM_REST
    ).windows
    windows, runs = max(_FEWEST_WINDOWS, likely), 0
    while True:
        windows, runs = min(windows, most), runs + 1
        timing = usual._replace(begin=(windows - 1) * length, period=length / window.periods, end=windows * length)
        deck = Deck(quick, driven, timing, from_rest=True)
        readings, verdict = _run(run_and_judge, deck, rest, Settling(window, tolerance))
        if verdict or windows == most:
            break
        windows *= 2
    if verdict == "periodic" and not startup.shortened:
        return _transient(readings, 0.0, runs, deck, rest)
    if verdict != "oscillating":
        final = dict(zip(deck.vectors[1:], readings.final, strict=True))
        state = np.zeros(network.size)
        names = Deck(network, signal, usual).vectors[1:]
        state[: len(names)] = [final[name] for name in names]
        return shoot(network, signal, start._replace(state=state))
    deck = Deck(quick, driven, timing._replace(begin=windows // 2 * length), from_rest=True)
    return replace(_transient(readings, 0.0, runs, deck, rest), oscillating=True)


def shoot(network: Network, signal: Multisine, start: Start) -> Transient:
    """The network's circuit must be anonymous."""
    lead, state, nodes = LEAD_CYCLES, start.state, len(network.index)
    deck = Deck(network, signal, timing_for(signal, start.steps_per_cycle))
    decay = decay_over(deck.timing.end - deck.timing.begin, network, start.conductance)
    load = network.reading
    inverse: FloatArray = np.eye(network.size)
    tries: list[_Try] = []
    for run in range(1, _MOST_RUNS + 1):
        readings = _run(run_and_read, deck, state)
        drift = np.zeros(network.size)
        drift[: readings.baseband.shape[1]] = readings.baseband[1] - readings.baseband[0]
        guess = decay.from_drift @ drift
        if tries:
            inverse = _broyden(inverse, state - tries[-1].state, guess - tries[-1].guess, decay.to_mean[:nodes])
        tries.append(_Try(state, guess, float(abs(decay.to_mean[:nodes] @ guess).max())))
        error = inverse @ guess
        mean_error, allowed = decay.to_mean @ error, _LAST_CORRECTION * _scales(readings, network)
        still = abs(load @ mean_error) <= allowed[0] and abs(mean_error[:nodes]).max() <= allowed[1]
        ringing, state = not _carrier_settled(readings, network), state - error
        if still and not ringing:
            return _transient(readings, float(load @ mean_error), run, deck, state)
        if not still and not _stalled(tries, ringing):
            continue
        if lead == _LONGEST_LEAD_CYCLES:
            break
        if not still:  # corrections that did not help may have led far away
            state, inverse = min(tries, key=lambda each: each.size).state, np.eye(network.size)
        lead, tries = 4 * lead, []
        deck = Deck(network, signal, timing_for(signal, start.steps_per_cycle, lead))
    raise _Unsettled(f"ngspice found no periodic steady state in {run} runs; the circuit may oscillate")


def _stalled(tries: list[_Try], ringing: bool) -> bool:
    """Say whether the drift no longer answers to the start. It then comes from the match, which needs more time."""
    patience = 1 if ringing else 2
    if len(tries) <= patience:
        return False
    return min(each.size for each in tries[-patience:]) > _PROGRESS * min(each.size for each in tries[:-patience])


def _transient(readings: Readings, error: float, runs: int, deck: Deck, state: FloatArray) -> Transient:
    """`error` is what is left in the load's voltage, and is taken off."""
    circuit = deck.network.circuit
    p_load = circuit.load.mean_power(readings.mean - error, readings.mean_square - error * (2 * readings.mean - error))
    breakdown = bool((readings.lowest < [-diode.junction.breakdown_voltage for diode in circuit.diodes]).any())
    return Transient(
        readings.mean - error,
        p_load,
        readings.time,
        circuit.load.v_dc(readings.output - error),
        runs,
        breakdown,
        deck,
        state,
    )


def _run(read: Callable[..., R], deck: Deck, state: FloatArray, *more: object) -> R:
    steps = deck.timing.steps
    limits.TRANSIENT_STEPS.check(steps, "ngspice would need too fine a time step for this circuit; use the engine hb")
    patience = _PATIENCE_SECONDS + _SECONDS_PER_STEP_AND_PART * steps * len(deck.network.circuit.parts)
    arguments = library.find_library(), deck.to_simulate(state), deck.vectors, deck.timing, deck.diodes
    return workers.call(read, *arguments, *more, timeout=patience)


def _broyden(inverse: FloatArray, step: FloatArray, change: FloatArray, slow_part: FloatArray) -> FloatArray:
    """Update the inverse Jacobian so that it maps `change` to `step`. Only the slow voltages count."""
    direction = (slow_part @ step) @ slow_part @ inverse
    overlap = direction @ change
    # A change against the step would mean an unstable circuit, and is more likely noise.
    return inverse + np.outer(step - inverse @ change, direction) / overlap if overlap > 0 else inverse


def _scales(readings: Readings, network: Network) -> FloatArray:
    """Return what errors count against, at the load and at any node. A load's voltage can cancel to nothing."""
    nodes, load = len(network.index), network.circuit.load
    floor = 1e-5 * readings.carrier[:, :nodes].max() + 1e-12
    largest = max(abs(readings.baseband[:, :nodes]).max(), abs(load.v_dc(readings.mean)))
    per_volt = 1 / load.resistance if load.holds_voltage else 1.0
    return np.array([max(abs(readings.mean), 1e-2 * largest * per_volt) + floor * per_volt, largest + floor])


def _carrier_settled(readings: Readings, network: Network) -> bool:
    """Say whether the lead-in was long enough for the match to stop ringing at the diodes."""
    terminals = [network.index[node] for diode in network.circuit.diodes for node in diode.nodes if node != GROUND]
    before, after = readings.carrier[:, terminals]
    return bool(abs(after - before).max() <= _CARRIER_SETTLED * max(after.max(), abs(readings.mean)) + 1e-12)
