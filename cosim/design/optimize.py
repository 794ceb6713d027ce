"""The one way in to every scheme."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from cosim.circuit.rectifier import Rectifier, circuit_of, given_or_default
from cosim.core.arrays import Array, ComplexArray, FloatArray, positive, require_type
from cosim.core.errors import CosimError, held_warnings, require_choice
from cosim.core.threads import thread_map
from cosim.design.baselines import BASELINES
from cosim.design.beams import Beamformer, joined
from cosim.design.catalogue import FAIR, OBJECTIVES, SCHEMES, check_request
from cosim.design.circuit.refine import CircuitObjective, refine, unseen
from cosim.design.direct.solver import directly
from cosim.design.fast.solver import FAST
from cosim.design.goal import (
    Goal,
    checked_amplifier,
    checked_exponent,
    checked_papr,
    checked_phase_bits,
    checked_weights,
    group_sizes,
    require_free_voltage,
)
from cosim.design.own import SchemeFunction, called, checked_combiner, checked_transmit, name_of, require_within
from cosim.design.paper.run import ALGORITHMS, as_printed
from cosim.design.result import Design, delivered, from_weights
from cosim.design.selection import Codebook, as_scheme
from cosim.engines.cautions import warned_of_taylor
from cosim.engines.rectify import rectify
from cosim.engines.taylor import TaylorModel, model_or_default
from cosim.signals.amplifier import Amplifier
from cosim.signals.channel import Channel, as_draws
from cosim.signals.tones import tone_grid

# Enough work to hide Python's share and be worth a thread, and little enough that all its starts stay in the cache.
_GAINS_AT_ONCE = 2**17
_DRAWS_AT_ONCE = 500


def optimize(
    channel: Channel,
    scheme: str | SchemeFunction,
    *,
    power: float,
    solver: str = "fast",
    taylor: TaylorModel | None = None,
    rectifier: Rectifier | None = None,
    groups: int | Sequence[int] | None = None,
    weights: ArrayLike | None = None,
    objective: str = "power",
    phase_bits: int | None = None,
    exponent: float | None = None,
    amplifier: Amplifier | None = None,
    papr: float | None = None,
) -> Design:
    """Design the transmit waveform and the combiner for a channel, or for each of a batch.

    scheme: dc-opt, dc-ass, dc-up, rf-opt, rf-ass, rf-abf, rf-mf, rf-smf, hybrid-opt, dc-circuit, rf-circuit or
        abf-circuit. Or your own function(channel, power), which gets gains (draw, tone, rx, tx) and returns transmit
        (draw, tone, tx), or that and a combiner (draw, tone, rectifier, rx); see `Design.of`. Or a `Codebook`.
    power: the limit on sum |s|^2 / 2, in W.
    solver: "fast", or "paper" for the algorithms of Shen and Clerckx as printed.
    taylor: the model to optimise on, by default the paper's.
    rectifier: gives the load RL, and the circuit for the circuit schemes and for the pick from a codebook.
    groups: for hybrid-opt, a number of groups (2 by default), or a list of their sizes. Antennas are taken in order.
    weights: (rectifier,), for dc-opt, hybrid-opt and dc-circuit.
    objective: "power" or "voltage", the quantity that is weighted and summed, for dc-opt and hybrid-opt. Or
        "min-voltage", for those and dc-circuit: the least v_dc of any rectifier, which is max-min fairness.
    phase_bits: the resolution of the phase shifters, for rf-abf and abf-circuit.
    exponent: for rf-smf, where amplitudes follow gain^exponent; 3 by default.
    amplifier: at each transmit antenna; `power` is at the amplifiers' inputs. The optimised and the circuit schemes
        design for it, and all others are judged behind it.
    papr: the most peak envelope power over the mean at each antenna, for the optimised and the circuit schemes. It is
        a ratio, and one tone has 1.
    """
    require_type("channel", channel, Channel)
    require_choice("objective", objective, OBJECTIVES)
    options: dict[str, object] = {"groups": groups, "weights": weights, "phase_bits": phase_bits, "exponent": exponent}
    options |= {"objective": None if objective == "power" else objective, "papr": papr}
    amplifier = checked_amplifier(amplifier)
    if callable(scheme):
        for name, value in (options | {"solver": None if solver == "fast" else solver}).items():
            if value is not None:
                raise CosimError(f"{name} is an option of the built-in schemes; a function gets the channel and power")
        watts = positive("power", power)
        name = name_of(scheme)
        if isinstance(scheme, Codebook):
            scheme = as_scheme(scheme, channel, watts, taylor, rectifier, amplifier)
        return own_design(scheme, name, channel, watts, taylor, rectifier, amplifier=amplifier)
    check_request(scheme, solver, options, amplifier)
    rectifier = given_or_default(rectifier)
    sizes = group_sizes(SCHEMES[scheme], groups, channel.gains.shape[-2])
    goal = Goal(
        grid=tone_grid(channel.frequencies),
        power=positive("power", power),
        model=model_or_default(taylor),
        load=circuit_of(rectifier).load.for_taylor,
        groups=sizes,
        weights=checked_weights(weights, len(sizes)),
        degree=2 if objective == "power" else 1,
        phase_bits=checked_phase_bits(phase_bits),
        exponent=checked_exponent(exponent),
        fair=objective == FAIR,
        papr=checked_papr(papr),
        amplifier=amplifier,
    )
    if goal.fair and SCHEMES[scheme].twin:
        require_free_voltage(rectifier)
    if "papr" in SCHEMES[scheme].options and (goal.fair or goal.shaped):
        return _direct_design(channel, scheme, goal, rectifier)
    return _usual_design(channel, scheme, solver, goal, rectifier)


def own_design(
    function: SchemeFunction,
    name: str,
    channel: Channel,
    power: float,
    taylor: TaylorModel | None,
    rectifier: Rectifier | None,
    first: int = 0,
    amplifier: Amplifier | None = None,
) -> Design:
    """Call a user's function, and check what it returns. first: the number of the channel's first draw in a study."""
    batch, draws = channel.gains.shape[:-3], as_draws(channel)
    transmit, combiner = called(function, name, draws, power)
    # Weights that were worked out beforehand have the caller's own batch axes.
    shape = (channel if getattr(transmit, "shape", ())[:-2] == batch else draws).gains.shape
    try:
        weights = checked_transmit(transmit, shape, first), checked_combiner(combiner, shape, first)
        require_within(weights[0], power, name, first)
    except CosimError as error:
        raise type(error)(f"the scheme {name}: {error}") from None
    sent, combined = (each.reshape(*batch, *each.shape[len(shape) - 3 :]) for each in weights)
    return from_weights(channel, sent, combined, name, taylor, rectifier, amplifier)


def _usual_design(channel: Channel, scheme: str, solver: str, goal: Goal, rectifier: Rectifier) -> Design:
    twin = SCHEMES[scheme].twin
    if not twin:
        return _taylor_design(channel, scheme, solver, goal)
    with held_warnings():  # the model's figure is not reported
        start = _taylor_design(channel, twin, solver, goal)
    return refine(start, channel, goal.power, rectifier, weights=goal.weights, phase_bits=goal.phase_bits)


def _direct_design(channel: Channel, scheme: str, goal: Goal, rectifier: Rectifier) -> Design:
    """Each stage starts from those before it: the sum, then fairness, and then the transmitter's limits."""
    gains, twin = as_draws(channel).gains, SCHEMES[scheme].twin
    linear = replace(goal, amplifier=None, papr=None)
    circuit = CircuitObjective(channel.frequencies, goal.amplitude, rectifier, goal.weights) if twin else None

    def summed(name: str) -> Beamformer:
        with held_warnings():  # its figure is not reported
            design = _usual_design(as_draws(channel), name, "fast", replace(linear, fair=False), rectifier)
        return Beamformer(design.transmit / goal.amplitude, design.combiner)

    on_model = summed(twin or scheme)
    on_circuit = summed(scheme) if twin else on_model
    for stage in [linear] * goal.fair + [goal] * goal.shaped:
        on_model = directly(scheme, gains, stage, [on_model], None)
        on_circuit = directly(scheme, gains, stage, [on_circuit, on_model], circuit) if twin else on_model
    if circuit is None:
        return _on_the_model(on_model, channel, scheme, goal)
    transmit, combiner, received = delivered(on_circuit, channel, goal.amplitude, goal.amplifier)
    with unseen():
        objective = goal.value_on(rectify(received, rectifier))
    return Design(
        scheme=scheme,
        solver="fast",
        transmit=transmit,
        combiner=combiner,
        received=received,
        objective=objective,
        amplifier=goal.amplifier,
    )


def _taylor_design(channel: Channel, scheme: str, solver: str, goal: Goal) -> Design:
    batch, gains = channel.gains.shape[:-3], channel.gains.reshape(-1, *channel.gains.shape[-3:])
    if solver == "paper" and scheme in ALGORITHMS:
        solution, runs = as_printed(scheme, gains, goal)
    else:
        solution, runs = _in_chunks((BASELINES | FAST)[scheme], gains, goal), []
    design = _on_the_model(solution, channel, scheme, goal)
    if solver == "fast":
        return design
    return replace(design, solver=solver, history=_ragged(runs or list(design.objective.reshape(-1, 1)), batch))


def _on_the_model(solution: Beamformer, channel: Channel, scheme: str, goal: Goal) -> Design:
    transmit, combiner, received = delivered(solution, channel, goal.amplitude, goal.amplifier)
    voltages = goal.voltages(received.amplitudes)
    warned_of_taylor(goal.load.dc_power(voltages), received.p_rf)
    return Design(
        scheme=scheme,
        solver="fast",
        transmit=transmit,
        combiner=combiner,
        received=received,
        objective=goal.value_of(voltages),
        amplifier=goal.amplifier,
    )


def _ragged(runs: list[FloatArray], batch: tuple[int, ...]) -> Array:
    return np.fromiter(runs, object, len(runs)).reshape(batch)


def _in_chunks(solve: Callable[[ComplexArray, Goal], Beamformer], gains: ComplexArray, goal: Goal) -> Beamformer:
    size = max(1, min(_DRAWS_AT_ONCE, _GAINS_AT_ONCE // gains[0].size))
    # The copies are writable, so that the kernels meet one type of array and are compiled once.
    return joined(thread_map(lambda first: solve(gains[first : first + size].copy(), goal), range(0, len(gains), size)))
