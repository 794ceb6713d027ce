"""The steady state of one waveform, on a grid that is refined until the answer holds."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from cosim.circuit.flat import Circuit
from cosim.core.arrays import ComplexArray, FloatArray, IntArray, power_of_two
from cosim.core.errors import SimulationError
from cosim.engines.hb.coupled import FINEST_TOLERANCE, Budget, coupled_newton
from cosim.engines.hb.grid import Grid, resampled, spectrum, tails_of
from cosim.engines.hb.newton import MOST_ROWS, newton, newton_for_each
from cosim.engines.hb.ports import Ports, ports_for
from cosim.engines.hb.preconditioner import allocate, factor
from cosim.engines.multisine import UNRELATED, Multisine

TOLERANCE = 2e-6
_ROUGH_TOLERANCE = 1e-2
_HARMONICS = (3, 7, 11, 15, 23, 31, 47, 63, 95, 127, 191, 255)
_MOST_SAMPLES, _MOST_FAST_SAMPLES = 2**22, 2**11
_MOST_TOGETHER = 2**15  # on a grid with more samples, Python's share no longer counts
# An axis is fine enough if, for one pair, both its spectrum's tail and the last change of v_dc are smaller. The change
# alone can be small by accident. A steady tone has no envelope to average its aliasing away, so it needs more.
_ENOUGH_SLOW = ((2e-5, math.inf), (1e-4, 3e-3), (1e-3, 3e-4))
_ENOUGH_FAST = ((1e-6, math.inf), (1e-5, 1e-2))
_ENOUGH_FAST_WHEN_STEADY = ((1e-9, math.inf), (1e-7, 2e-4))
_HARMONICS_PAST_ALIASING, _STILL = 31, 2e-4
# With an envelope, two changes in turn that are this small will do, from this many harmonics and with this tail.
_SHRINKING_CHANGES, _HARMONICS_TO_TRUST, _TAIL_TO_TRUST = (4e-3, 6e-4), 15, 4e-4
# A grid that would take gigabytes is not tried after a last change this small, which leaves an error of half of it.
_CHANGE_IF_HUGE = 2.5e-3
# A solution may take this much work (some 4 s), and this much more for each sample of its first grid.
_WORK, _WORK_PER_SAMPLE = 4e7, 2e4


@dataclass(frozen=True, eq=False)
class SteadyState:
    """One waveform's. From `solve_together` it is a stack of several, with one more axis in front of each array."""

    signal: Multisine
    ports: Ports
    samples: FloatArray  # (junction, fast, slow), in V
    phasors: ComplexArray  # (junction, harmonic, slow), their spectrum
    state: FloatArray  # as `residual` fills it
    residual: float | FloatArray

    @cached_property
    def grid(self) -> Grid:
        return Grid.of(self.samples, self.signal.multiples)

    @cached_property
    def reading(self) -> float:
        """The load's DC voltage, or its current if it holds the voltage."""
        ports, means = self.ports, self.phasors[..., 0, 0].real
        if not ports.circuit.load.holds_voltage:
            return ports.reading(means)
        # That current is a small difference of voltages over RS. The junctions' own currents give it far better.
        admittance, driven = ports.system.admittance[0, :, :, 0].real, ports.source(self.signal)[:, 0, 0]
        excess = admittance @ means + self.state[:, 0].mean(axis=1) - driven
        return ports.reading(means - np.linalg.lstsq(admittance, excess, rcond=1e-9)[0])

    @property
    def scale(self) -> float:
        """What an error in the reading counts against, which may itself cancel to nothing."""
        if self.ports.circuit.load.holds_voltage:
            return max(abs(self.reading), 0.1 * float(abs(self.state[:, 0]).mean()) + 1e-300)
        share = 0.1 if self.ports.circuit.load.is_source else 1e-3
        return np.maximum(abs(self.reading), share * abs(self.phasors[..., 0, 0]).max(axis=-1) + 1e-300)

    @property
    def conductance(self) -> FloatArray:
        """(junction, junction): how the mean currents answer a slow change of the mean voltages."""
        count, fast, slow = self.samples.shape
        factors = allocate(count, fast, slow, MOST_ROWS)
        factor(self.ports.system, self.state, np.bool_(False), factors)
        return factors.conductance


class NotConverged(SimulationError):
    pass


def first_grid(signal: Multisine, harmonics: int = _HARMONICS[0], samples_per_tone: int = 4) -> Grid:
    return Grid(power_of_two(samples_per_tone * signal.size) if signal.size > 1 else 1, harmonics, signal.multiples)


def budget_for(circuit: Circuit, signal: Multisine) -> Budget:
    grid = first_grid(signal)
    return Budget(_WORK + _WORK_PER_SAMPLE * len(circuit.diodes) * grid.fast * grid.slow)


def solve(
    circuit: Circuit, signal: Multisine, start: FloatArray | None = None, budget: Budget | None = None
) -> SteadyState:
    """Return a periodic solution, from nothing or from some samples. It may not be the state reached from rest."""
    if start is None:
        first = first_grid(signal)
        start = np.zeros((len(circuit.diodes), first.fast, first.slow))
    plan, budget = _Refinement(Grid.of(start, signal.multiples), len(start)), budget or budget_for(circuit, signal)
    while plan.goes_on and not budget.exhausted:
        finer = start if start.shape[1:] == (plan.grid.fast, plan.grid.slow) else resampled(start, plan.grid)
        solution = solve_on_grid(circuit, signal, finer, plan.tolerance, budget)
        if not solution:  # too coarse a grid can have no solution
            plan.failed()
        elif plan.accepts(solution.reading, solution.scale, *tails(solution)):
            return solution
        else:
            start = solution.samples
    cause = "Newton's method did not converge" if plan.failures else "the answer still moved on the finest grid allowed"
    raise NotConverged(f"harmonic balance failed for {signal}: {cause}. Try the ngspice engine")


def solve_together(circuit: Circuit, signals: Multisine) -> Iterator[tuple[IntArray, SteadyState]]:
    """Do as `solve` does for amplitudes (waveform, tone), with Python's share of the work spread over all of them.

    Yield some rows and the stack of their solutions. A waveform that gives any trouble is left out.
    """
    count, first = len(circuit.diodes), first_grid(signals)
    plans = [_Refinement(first, count) for _ in signals.amplitudes]
    if not plans or plans[0].samples > _MOST_TOGETHER:
        return
    at_rest = np.zeros((len(plans), count, first.fast, first.slow))
    groups: list[tuple[IntArray, FloatArray]] = [(np.arange(len(plans)), at_rest)]
    while groups:
        rows, starts = groups.pop()
        plan, some = plans[rows[0]], signals._replace(amplitudes=signals.amplitudes[rows])
        ports = ports_for(circuit, some, plan.grid)
        samples, sources = resampled(starts, plan.grid), ports.source(some)
        errors, states, _ = newton_for_each(ports.system, samples, sources, plan.tolerance)
        solved = np.flatnonzero(errors <= plan.tolerance).tolist()
        with np.errstate(all="ignore"):
            phasors = spectrum(samples)
            stack = SteadyState(some, ports, samples, phasors, states, errors)
            figures = np.column_stack([stack.reading, stack.scale, tails_of(phasors, plan.grid)]).tolist()
        if done := [place for place in solved if plans[rows[place]].accepts(*figures[place])]:
            kept = slice(None) if len(done) == len(rows) else done
            some = some._replace(amplitudes=some.amplitudes[kept])
            yield rows[kept], SteadyState(some, ports, samples[kept], phasors[kept], states[kept], errors[kept])
        finer: dict[Grid, list[int]] = defaultdict(list)
        for place in solved:
            if place not in done and plans[rows[place]].goes_on and plans[rows[place]].samples <= _MOST_TOGETHER:
                finer[plans[rows[place]].grid].append(place)
        groups += [(rows[places], samples[places]) for places in finer.values()]


class _Refinement:
    """Which grid to try next, until the answer holds."""

    def __init__(self, grid: Grid, junctions: int) -> None:
        self.grid, self.failures, self._junctions, self._finest = grid, 0, junctions, False
        self._last: tuple[float, Grid] | None = None
        self._slow_change, self._fast_changes = math.inf, [math.inf]

    @property
    def samples(self) -> int:
        return self.grid.slow * self.grid.fast * self._junctions

    @property
    def goes_on(self) -> bool:
        return self.samples <= _MOST_SAMPLES and self.failures < 3 and not self._finest

    @property
    def tolerance(self) -> float:
        return _ROUGH_TOLERANCE if self.grid.harmonics == _HARMONICS[0] else TOLERANCE

    def failed(self) -> None:
        self.failures += 1
        self._refine(self.grid.slow == 1, fast_holds=False)

    def accepts(self, reading: float, scale: float, slow_tail: float, fast_tail: float) -> bool:
        grid, change = self.grid, math.inf
        if self._last:
            change, before = abs(reading - self._last[0]) / scale, self._last[1]
            self._slow_change = change if grid.slow != before.slow else self._slow_change
            self._fast_changes += [change] if grid.harmonics != before.harmonics else []
        slow_holds = _holds(slow_tail, self._slow_change, _ENOUGH_SLOW)
        fast_holds = grid.harmonics != _HARMONICS[0] and _fast_holds(grid, fast_tail, self._fast_changes)
        if slow_holds and fast_holds:
            return True
        self._last = reading, grid
        self._refine(slow_holds, fast_holds)
        huge = self.samples > _MOST_SAMPLES / 2 and not self._finest
        return huge and change <= _CHANGE_IF_HUGE and max(slow_tail, fast_tail) < _TAIL_TO_TRUST

    def _refine(self, slow_holds: bool, fast_holds: bool) -> None:
        if finer := self.grid if fast_holds else _more_harmonics(self.grid):
            self.grid = finer._replace(slow=finer.slow if slow_holds else 2 * finer.slow)
        self._finest = finer is None


def solve_on_grid(
    circuit: Circuit, signal: Multisine, start: FloatArray, tolerance: float = TOLERANCE, budget: Budget | None = None
) -> SteadyState | None:
    """Solve from the given samples, on their grid."""
    ports = ports_for(circuit, signal, Grid.of(start, signal.multiples))
    source, samples = ports.source(signal), start.copy()
    error, state, products = newton(ports.system, samples, source, tolerance)
    if budget:
        budget.spend(products * samples.size)
    if error == math.inf:
        budget, tolerance = budget or budget_for(circuit, signal), max(tolerance, FINEST_TOLERANCE)
        error, state = coupled_newton(ports.system, samples, source, tolerance, budget)
    if not error <= tolerance:
        return None
    return SteadyState(signal, ports, samples, spectrum(samples, signal.multiples), state, error)


def tails_allowed(checked: SteadyState) -> tuple[float, float]:
    """Return the tails up to which a nearby solution may stay on the grid of one that was found fine enough."""
    slow, fast = tails(checked)
    enough = _ENOUGH_FAST if _has_envelope(checked.grid) else _ENOUGH_FAST_WHEN_STEADY
    return max(_ENOUGH_SLOW[0][0], 3 * slow), max(enough[-1][0] / 10, 3 * fast)


def confirmed(state: SteadyState, tolerance: float) -> SteadyState | None:
    """Return a steady tone's solution on the first grid, from its own on, that the next finer one bears out."""
    while state.grid.slow == 1 and (grid := _more_harmonics(state.grid)):
        if not (finer := solve_on_grid(state.ports.circuit, state.signal, resampled(state.samples, grid), tolerance)):
            break
        if _fast_holds(grid, tails(finer)[1], [abs(finer.reading - state.reading) / finer.scale]):
            return state
        state = finer
    return None


def tails(state: SteadyState) -> list[float]:
    return tails_of(state.phasors, state.grid).tolist()


@lru_cache(maxsize=64)
def _more_harmonics(grid: Grid) -> Grid | None:
    finer = (grid._replace(harmonics=harmonics) for harmonics in _HARMONICS if harmonics > grid.harmonics)
    return next((each for each in finer if each.fast <= _MOST_FAST_SAMPLES), None)


def _has_envelope(grid: Grid) -> bool:
    """The beat between two unrelated carriers is one."""
    return grid.slow > 1 or grid.multiples == UNRELATED


def _fast_holds(grid: Grid, tail: float, changes: list[float]) -> bool:
    # Where the voltage jumps, as at a diode with no capacitance, the tail never dies away but the answer settles.
    if grid.harmonics >= _HARMONICS_PAST_ALIASING and max(changes[-2:]) <= _STILL:
        return True
    trusted = _has_envelope(grid) and grid.harmonics >= _HARMONICS_TO_TRUST and tail < _TAIL_TO_TRUST
    if trusted and len(changes) > 1 and np.less_equal(changes[-2:], _SHRINKING_CHANGES).all():
        return True
    return _holds(tail, changes[-1], _ENOUGH_FAST if _has_envelope(grid) else _ENOUGH_FAST_WHEN_STEADY)


def _holds(tail: float, change: float, enough: tuple[tuple[float, float], ...]) -> bool:
    return any(tail < most_tail and change <= most_change for most_tail, most_change in enough)
