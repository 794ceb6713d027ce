"""Quantities as people type and read them. Inside the package everything is an SI float."""

import math
import re

from cosim.core.errors import CosimError

PREFIXES = {"f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
_QUANTITY = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?)\s*(\S*)")
_TYPOGRAPHY = str.maketrans({"\N{MICRO SIGN}": "u", "\N{GREEK SMALL LETTER MU}": "u", "\N{MINUS SIGN}": "-"})


def plain(text: str) -> str:
    """Replace both micro signs and the typeset minus by their ASCII forms."""
    return text.translate(_TYPOGRAPHY)


def dbm_to_watts(dbm: float) -> float:
    if abs(dbm) > 1000:
        raise CosimError(f"{dbm:g} dBm is out of range")
    return 1e-3 * 10 ** (dbm / 10)


def watts_to_dbm(watts: float) -> float:
    return 10 * math.log10(watts / 1e-3) if watts > 0 else -math.inf


def unit_scale(suffix: str, unit: str) -> float | None:
    """Return the factor that a suffix such as 'GHz', 'mW' or 'k' stands for, or None if it is no multiple of unit."""
    prefix = suffix[: -len(unit)] if suffix.lower().endswith(unit.lower()) else suffix
    if unit == "Hz":  # nobody means millihertz, so the case is free
        prefix = {"k": "k", "m": "M", "g": "G", "t": "T"}.get(prefix.lower(), prefix)
    return PREFIXES.get(prefix)


def parse_quantity(text: str, unit: str) -> float:
    """Read '5.18GHz', '25.85m' or, for a power, '-30dBm'. A bare number is in the unit itself."""
    match = _QUANTITY.fullmatch(plain(text).strip())
    if match:
        number, suffix = float(match[1]), match[2]
        if unit == "W" and suffix.lower() in ("dbm", "dbw"):
            return dbm_to_watts(number + (30 if suffix.lower() == "dbw" else 0))
        scale = unit_scale(suffix, unit)
        if scale is not None and math.isfinite(number * scale):
            return number * scale
    examples = {"W": "-30dBm, 1uW or 1e-6", "Hz": "5.18GHz or 5.18e9"}.get(unit, f"25m{unit} or 0.025")
    raise CosimError(f'cannot read "{text}" as a value in {unit}; write it like {examples}')


def prefix_for(value: float) -> tuple[str, float]:
    """Return the SI prefix, and its factor, that puts the value between 1 and 1000."""
    if value == 0 or not math.isfinite(value):
        return "", 1.0
    fitting = [(prefix, scale) for prefix, scale in PREFIXES.items() if abs(value) >= scale * (1 - 1e-9)]
    return fitting[-1] if fitting else ("f", 1e-15)


def engineering(value: float, unit: str = "", digits: int = 4) -> str:
    """Write a value to so many significant digits, with an SI prefix: '270 uW'."""
    rounded = float(f"{value:.{digits}g}")
    prefix, scale = prefix_for(rounded)
    return f"{rounded / scale:.{max(digits, 3)}g} {prefix}{unit}".rstrip()
