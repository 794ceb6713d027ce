import math

import pytest

from cosim import CosimError
from cosim.core.units import dbm_to_watts, engineering, parse_quantity, watts_to_dbm


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("-30dBm", "W", 1e-6),
        ("\N{MINUS SIGN}30 DBM", "W", 1e-6),
        ("-10dBW", "W", 0.1),
        ("200mW", "W", 0.2),
        ("1\N{MICRO SIGN}W", "W", 1e-6),
        ("1\N{GREEK SMALL LETTER MU}W", "W", 1e-6),
        ("1e-6", "W", 1e-6),
        ("5.18GHz", "Hz", 5.18e9),
        ("10 mhz", "Hz", 1e7),
        ("25.85m", "V", 25.85e-3),
        ("50us", "s", 50e-6),
    ],
)
def test_quantities(text, unit, value):
    assert parse_quantity(text, unit) == pytest.approx(value, rel=1e-14, abs=0)


@pytest.mark.parametrize("text", ["", "0,2", "3dB", "1V", "nan", "inf", "1e999", "1e308kW", "2 W W", "5000dBm"])
def test_what_is_no_power_is_refused(text):
    with pytest.raises(CosimError):
        parse_quantity(text, "W")


def test_dbm_round_trip():
    assert watts_to_dbm(dbm_to_watts(-17.5)) == pytest.approx(-17.5)
    assert watts_to_dbm(0) == -math.inf


@pytest.mark.parametrize(
    ("value", "digits", "text"),
    [
        (271e-6, 2, "270 uW"),
        (271e-6, 1, "300 uW"),
        (27.4e-6, 2, "27 uW"),
        (999.96e-6, 4, "1 mW"),
        (-1.2345678e3, 6, "-1.23457 kW"),
        (0.0, 4, "0 W"),
        (math.inf, 4, "inf W"),
    ],
)
def test_engineering(value, digits, text):
    assert engineering(value, "W", digits) == text
