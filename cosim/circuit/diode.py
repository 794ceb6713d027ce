"""ngspice's level-1 diode: which model parameters count, and their values at the circuit's temperature."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

from cosim.core.errors import CosimError, suggestion, warn

# ngspice's own constants (CODATA 2014), so that the native engines agree with it to many digits.
_BOLTZMANN_OVER_CHARGE = 1.38064852e-23 / 1.6021766208e-19
_REFERENCE_KELVIN = 300.15
ZERO_CELSIUS = 273.15
DEFAULT_CELSIUS = 27.0

_ALIASES = {
    "js": "is", "cj0": "cjo", "cj": "cjo", "pb": "vj", "mj": "m", "ib": "ibv", "ik": "ikf", "tref": "tnom",
    "trs1": "trs", "vb": "bv", "nz": "nbv",
}  # fmt: skip
# Catalogue data, ratings, noise, and sidewall terms, which are scaled by a perimeter of zero.
_WITHOUT_EFFECT = {
    "mfg", "type", "pn", "iave", "vpk", "ipk", "irms", "diss", "kf", "af", "fv_max", "bv_max", "id_max", "pd_max",
    "te_max", "jsw", "isw", "cjp", "cjsw", "php", "vjsw", "mjsw", "fcs", "ns", "nbvl",
}  # fmt: skip
_UNMODELLED_DEFAULTS = {"level": 1.0, "ibvl": 0.0, "vp": 0.0, "tlev": 0.0, "tlevc": 0.0, "pj": 0.0, "area": 1.0}
_UNMODELLED_DRIFTS = {"tbv1", "tbv2", "tikf", "cta", "ctc", "ctp", "tpb", "tvj", "tphp"}
_IDEAL = {"ron", "roff", "vfwd", "vrev", "rrev", "epsilon", "revepsilon", "ilimit", "revilimit"}


@dataclass(frozen=True)
class DiodeModel:
    """A `.model D` card, under SPICE's names. BV, IKF and IKR are off at 0."""

    is_: float = 1e-14
    rs: float = 0.0
    n: float = 1.0
    tt: float = 0.0
    cjo: float = 0.0
    vj: float = 1.0
    m: float = 0.5
    fc: float = 0.5
    eg: float = 1.11
    xti: float = 3.0
    bv: float = 0.0
    ibv: float = 1e-3
    nbv: float = 1.0
    isr: float = 0.0
    nr: float = 2.0
    ikf: float = 0.0
    ikr: float = 0.0
    tnom: float = DEFAULT_CELSIUS
    tcv: float = 0.0
    trs: float = 0.0
    trs2: float = 0.0
    ttt1: float = 0.0
    ttt2: float = 0.0
    tm1: float = 0.0
    tm2: float = 0.0


MODEL_FIELDS = {entry.name.rstrip("_"): entry.name for entry in fields(DiodeModel)}


class Junction(NamedTuple):
    """One diode at its area and temperature, in SI units. The three slopes are N Vt, NBV Vt and NR Vt."""

    saturation_current: float
    forward_slope: float
    breakdown_voltage: float
    breakdown_slope: float
    recombination_current: float
    recombination_slope: float
    forward_knee: float
    reverse_knee: float
    capacitance: float
    potential: float
    grading: float
    linear_from: float
    transit_time: float
    series_resistance: float


def read_model(
    pairs: Iterable[tuple[str, str]], evaluate: Callable[[str], float], *, celsius: float, tnom: float, label: str
) -> DiodeModel:
    """Build a model, refusing by name any parameter that would change the answer and is not modelled."""
    given: dict[str, float] = {}
    pairs = list(pairs)
    if ideal := [key for key, _ in pairs if key in _IDEAL]:
        raise CosimError(
            f"{', '.join(key.capitalize() for key in ideal)} describe LTspice's ideal diode, which is not modelled; "
            "use a model with IS, N, RS and CJO"
        )
    for written, text in pairs:
        key = _ALIASES.get(written, written)
        if key in _WITHOUT_EFFECT:
            continue
        if key not in (*MODEL_FIELDS, *_UNMODELLED_DEFAULTS, *_UNMODELLED_DRIFTS):
            known = [name.upper() for name in MODEL_FIELDS]
            raise CosimError(f"the diode parameter {key.upper()} is not modelled.{suggestion(key, known)}")
        try:
            value = evaluate(text)
        except CosimError as error:
            raise (error if type(error) is not CosimError else CosimError(f"{written.upper()}: {error}")) from None
        if given.setdefault(key, value) != value:
            raise CosimError(f"{key.upper()} is given twice, as {given[key]:g} and {value:g}")
    given = {"tnom": tnom, "nbv": given.get("n", 1.0)} | given
    for key, value in given.items():
        if value != _UNMODELLED_DEFAULTS.get(key, value):
            raise CosimError(f"the diode parameter {key.upper()}={value:g} is not modelled; remove it to go without")
        if key in _UNMODELLED_DRIFTS and value and celsius != given["tnom"]:
            raise CosimError(f"the diode parameter {key.upper()} is not modelled, and matters away from TNOM")
    if given.get("isr") and "nr" not in given:
        warn(f"{label}: ISR is given without NR; taking NR=2, as PSpice, LTspice and ngspice from 40 do")
    if given.get("bv") == 0:
        raise CosimError("BV must be positive; leave it out for a diode with no breakdown")
    return _checked(
        DiodeModel(**{MODEL_FIELDS[key]: given[key] for key in given if key in MODEL_FIELDS}), celsius, label
    )


def _checked(model: DiodeModel, celsius: float, label: str) -> DiodeModel:
    for key in ("is", "n", "vj", "nbv", "nr", "eg"):
        if getattr(model, MODEL_FIELDS[key]) <= 0:
            raise CosimError(f"{key.upper()} must be positive")
    for key in ("rs", "tt", "cjo", "m", "fc", "bv", "ibv", "isr", "ikf", "ikr"):
        if getattr(model, key) < 0:
            raise CosimError(f"{key.upper()} must not be negative")
    if model.is_ >= 0.1:
        raise CosimError(f"IS={model.is_:g} A is no diode's saturation current; is its suffix missing?")
    if model.cjo >= 1e-4:
        raise CosimError(f"CJO={model.cjo:g} F is no diode's capacitance; is its suffix missing?")
    if not -250 <= model.tnom <= 500:
        raise CosimError(f"TNOM={model.tnom:g} is outside -250 to 500 degrees Celsius")
    if model.fc >= 1:
        raise CosimError("FC must be below 1")
    if model.m > 0.9:
        warn(f"{label}: M={model.m:g} is limited to 0.9, as ngspice up to 42 does")
    return _with_limited_potential(replace(model, m=min(model.m, 0.9), is_=max(model.is_, 1e-28)), celsius, label)


def _with_limited_potential(model: DiodeModel, celsius: float, label: str) -> DiodeModel:
    """Put ngspice's old limit on the warm junction's potential into the model, so that every version obeys it."""
    kelvin, nominal = celsius + ZERO_CELSIUS, model.tnom + ZERO_CELSIUS
    highest = (
        _potential_shift(nominal) + (1 / model.fc - _potential_shift(kelvin)) * nominal / kelvin if model.fc else 0
    )
    if not 0 < highest < model.vj:
        return model
    warn(f"{label}: VJ={model.vj:g} is limited to 1/FC, as ngspice up to 42 does")
    limited = replace(model, vj=highest)
    return replace(limited, cjo=model.cjo * _depletion(model, celsius)[0] / _depletion(limited, celsius)[0])


def junction(model: DiodeModel, *, area: float, multiplier: float, celsius: float) -> Junction:
    """Scale a model to an instance, by the equations of ngspice's diotemp.c with TLEV = TLEVC = 0."""
    kelvin, nominal = celsius + ZERO_CELSIUS, model.tnom + ZERO_CELSIUS
    warming, size, thermal = celsius - model.tnom, area * multiplier, _BOLTZMANN_OVER_CHARGE * kelvin

    def drift(first: float, second: float) -> float:
        return 1 + first * warming + second * warming**2

    def activation(emission: float) -> float:
        ratio = kelvin / nominal
        return math.exp((ratio - 1) * model.eg / (emission * thermal)) * ratio ** (model.xti / emission)

    widening, potential, grading = _depletion(model, celsius)
    saturation = model.is_ * size * activation(model.n)
    breakdown = math.inf
    if model.bv:
        knee = model.ibv * multiplier
        breakdown = _breakdown_onset(model.bv - model.tcv * warming, knee, saturation, model.nbv, thermal)
    return Junction(
        saturation_current=saturation,
        forward_slope=model.n * thermal,
        breakdown_voltage=breakdown,
        breakdown_slope=model.nbv * thermal,
        recombination_current=model.isr * size * activation(model.nr),
        recombination_slope=model.nr * thermal,
        forward_knee=model.ikf * size,
        reverse_knee=model.ikr * size,
        capacitance=model.cjo * size * widening,
        potential=potential,
        grading=grading,
        linear_from=model.fc,
        transit_time=model.tt * drift(model.ttt1, model.ttt2),
        series_resistance=model.rs * drift(model.trs, model.trs2) / size,
    )


def _depletion(model: DiodeModel, celsius: float) -> tuple[float, float, float]:
    """Return the factor on CJO, the junction potential and the grading coefficient at a temperature."""
    kelvin, nominal, warming = celsius + ZERO_CELSIUS, model.tnom + ZERO_CELSIUS, celsius - model.tnom
    grading = model.m * (1 + model.tm1 * warming + model.tm2 * warming**2)
    at_reference = (model.vj - _potential_shift(nominal)) * _REFERENCE_KELVIN / nominal
    potential = _potential_shift(kelvin) + at_reference * kelvin / _REFERENCE_KELVIN

    def widening(temperature: float, barrier: float) -> float:
        return 1 + grading * (4e-4 * (temperature - _REFERENCE_KELVIN) - (barrier - at_reference) / at_reference)

    return widening(kelvin, potential) / widening(nominal, model.vj), potential, grading


def _potential_shift(kelvin: float) -> float:
    silicon_gap = 1.16 - 7.02e-4 * kelvin**2 / (kelvin + 1108)
    ratio = kelvin / _REFERENCE_KELVIN
    return silicon_gap - 1.1150877 * ratio - 3 * _BOLTZMANN_OVER_CHARGE * kelvin * math.log(ratio)


def _breakdown_onset(voltage: float, current: float, saturation: float, emission: float, thermal: float) -> float:
    """Return where the breakdown exponential must start for `current` to flow at `voltage`."""
    if current < saturation * voltage / thermal:
        return voltage
    onset = voltage - emission * thermal * math.log(1 + current / saturation)
    for _ in range(25):
        onset = voltage - emission * thermal * math.log(current / saturation + 1 - onset / thermal)
    return onset
