"""Every engine against the ngspice program from rest. The long sweep ends by printing the manual's figures."""

import warnings
from typing import NamedTuple

import numpy as np
import pytest
from random_rectifiers import converged_from_rest, from_rest, random_case

import cosim

ENGINES = ("hb", "envelope", "auto", "ngspice")


class Answer(NamedTuple):
    error: float  # NaN for a refusal, or where the reference did not settle
    said: list[str]
    refused: bool


def compared(seed, folder):
    with warnings.catch_warnings(action="ignore", category=cosim.CosimWarning):
        case = random_case(seed, folder)
    rectifier, volts, said = case.rectifier(folder), {}, {}
    for engine in ENGINES:
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                volts[engine] = float(cosim.rectify(case.waveform, rectifier, engine=engine).v_dc)
                said[engine] = [str(each.message) for each in caught]
            except cosim.CosimError as error:
                volts[engine], said[engine] = np.nan, [str(error)]
    expected = from_rest(case.netlist, case.waveform, folder)
    if any(abs(v_dc / expected - 1) > 0.005 for v_dc in volts.values()):
        expected = converged_from_rest(case.netlist, case.waveform, folder, expected)
    return case.label, {
        name: Answer(float(volts[name] / expected - 1), said[name], bool(np.isnan(volts[name]))) for name in ENGINES
    }


@pytest.mark.parametrize("seed", [4, 6, 8, 9])
@pytest.mark.long
def test_a_few(seed, tmp_path):
    label, answers = compared(seed, tmp_path)
    for engine, answer in answers.items():
        assert (abs(answer.error) < 0.01 and not answer.said) or (answer.refused and engine == "envelope"), (
            label,
            engine,
        )


def test_shooting_waits_for_a_stub_match_that_rings_long(tmp_path):
    """The drift then comes from the lines, and no change of the start takes it away."""
    case = random_case(436, tmp_path)
    output = cosim.rectify(case.waveform, case.rectifier(tmp_path), engine="ngspice")
    assert output.v_dc == pytest.approx(from_rest(case.netlist, case.waveform, tmp_path, 256), rel=3e-3)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(500))
def test_no_answer_is_one_percent_off_in_silence(seed, tmp_path, record_property):
    label, answers = compared(seed, tmp_path)
    record_property(
        "random rectifier", {"seed": seed, "label": label} | {name: list(each) for name, each in answers.items()}
    )
    for engine, answer in answers.items():
        assert not abs(answer.error) > 0.01 or answer.said, (label, engine, answer.error)
    assert not answers["auto"].refused and not answers["ngspice"].refused, label
