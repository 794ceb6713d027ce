import random
import re

import numpy as np
import pytest
from scipy.io import savemat

from cosim import CosimError, CosimWarning, Waveform, export, read_waveform

FREQUENCIES = [5175.3e6, 5180.3e6]
AMPLITUDES = [0.002, -0.02j]  # 2 and 200 uW
POLAR = "Frequency (GHz),Power (uW),Phase (deg)\n5.1753,2,0\n5.1803,200,-90\n"


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "tones.csv").write_bytes(text.encode(encoding))
    return read_waveform(tmp_path / "tones.csv")


@pytest.mark.parametrize(
    "text",
    [
        POLAR,
        "frequency_hz,real,imag\n5175300000,0.002,0\n5.1803E+09,0,-2e-2",
        "imag , real , Frequency [MHz]\r\n-.02 , 0 , 5180.3\r\n0 , +0.002 , 5175.3\r\n",
        POLAR.replace(",", "\t"),
        POLAR.replace(",", " "),
        POLAR.replace(",", ";").replace(".", ","),
        "sep=;\n" + POLAR.replace(",", ";"),
        "Tones for 21 December,,\nFrequency, power, phase\n,,\n" + POLAR.replace("\n", ",\n\n,,\n"),
        "# " + POLAR + "# frequency,real,imag\n",
        POLAR.replace("-", "\N{MINUS SIGN}").replace("uW", "\N{MICRO SIGN}W").replace("deg", "\N{DEGREE SIGN}"),
        '"f/GHz","Amplitude","Phase (rad)"\n"5,1753","0,002","0"\n"5,1803","0,02","-1,570796327"\n',
        'frequency,real,imag\n"5,175,300,000",0.002,0\n"5,180,300,000",0,-0.02\n',
        "FREQUENCY_KHZ;REAL;IMAG\n5.175.300;0,002;0\n5 180 300;0;-0,02\n",
        ",Tone,frequencyHz,powerDbm,phaseDeg,Note\n0,1,5175.3e6,-26.98970004,0,low\n1,2,5180.3e6,-6.98970004,270,\n",
        "name,f_hz,re,im\nlow,5175.3e6,0.002,0\nname,f_hz,re,im\nhigh,5180.3e6,0,-0.02\n",
        "Frequency,Power,Phase\nGHz,mW,deg\n5.1753,0.002,0\n5.1803,0.2,-90\n",
        "Frequency,Power,Phase\n5.1753 GHz,2uW,0 deg\n5.1803 GHz,200uW,-90 deg\n",
        "f_hz,re,im,power_uw,phase_deg\n5175.3e6,0.002,0,2,0\n5180.3e6,0,-0.02,200,-90\n",
    ],
)
def test_tables_as_people_write_them(tmp_path, text):
    waveform = read(tmp_path, text, "utf-16")
    assert waveform.frequencies.tolist() == FREQUENCIES
    np.testing.assert_allclose(waveform.amplitudes, AMPLITUDES, atol=1e-10)


@pytest.mark.parametrize(
    ("text", "hertz"),
    [
        ("f (GHz);real;imag\n5,175;1;0", 5.175e9),
        ("f (GHz)\treal\timag\n5,175\t1\t0", 5.175e9),
        ("f (MHz),real,imag\n5.175,1,0", 5.175e6),
        ("f (MHz);real;imag\n5.175;0,5;0", 5175e6),
        ("f (MHz)\treal\timag\n5,175\t0.5\t0", 5175e6),
    ],
)
def test_three_digits_after_a_mark_are_read_by_the_evidence(tmp_path, text, hertz):
    assert read(tmp_path, text).frequencies.tolist() == [hertz]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("5.18e9,0.1,0\n", "no header"),
        ("frequency_hz,real,imag\n", "no rows"),
        ("frequency_hz,real\n5e9,1\n", "both real and imag"),
        ("frequency_hz,real,imag\n5e9,1\n", 'tones.csv:2: there is no value under "imag"'),
        ("frequency_hz,real,imag\n5e9,0,1,0,2\n", "decimal commas"),
        ("frequency_hz,real,imag\n5e9,NaN,0\n", '"NaN" under "real"'),
        ("frequency_hz,real,imag\n5e9,1,0\n####,1,0\n", '"####"'),
        ("frequency_hz,real,imag\n5e9,1,0\n#N/A,1,0\n", '"#N/A"'),
        ('frequency_hz,real,imag\n5e9,"1,0\n', "quotes"),
        ("frequency_hz,real,imag\n5.18E+09,1,0\n5.18E+09,1,0\n", "listed twice, first in line 2"),
        ("frequency_hz,real,imag\n1e9,1,0\n1.001e9,1,0\n1.00314159e9,1,0\n", "uniform grid"),
        ("frequency_hz,real,imag,re\n5e9,1,0,2\n", "both give"),
        ("frequency_hz,real,imag,power_w\n5e9,1,0,2\n", "disagrees"),
        ("frequency_hz,rx,real,imag\n5e9,1,1,0\n", '"rx" has no place'),
        ("rectifier,f_hz,re,im\n1,5e9,1,0\n2,6e9,1,0\n", "no row for rectifier 1, frequency 6000000000 Hz"),
        ("f (MHz);real;imag\n5.175;1;0\n", "ambiguous"),
        ('f (MHz),real,imag\n"5,175",1,0\n', "ambiguous"),
        ("f (GHz);real;imag\n5.175;0,5;0\n", "does not go with"),
        (POLAR.replace(" (GHz)", ""), "needs its unit"),
        (POLAR.replace(" (deg)", ""), "needs its unit"),
        (POLAR.replace(" (uW)", ""), "one of these units"),
        (POLAR.replace("uW", "dB"), "one of these units"),
        (POLAR.replace("Power (uW)", "Amplitude (V)"), "one of these units"),
        (POLAR.replace("Power (uW)", "Amplitude (dB)"), "no reference level"),
        (POLAR.replace(",2,", ",-20,"), "negative"),
        ("f (GHz),real,imag\n5180 MHz,1,0\n", "marked as being in MHz"),
        ("f,real,imag\n5180 MHz,1,0\n5.19 GHz,1,0\n", "one unit"),
        pytest.param("f,re,im\n" + "".join(f"{n},x,0\n" for n in range(5000)), "5,000 tones is past", id="tones"),
        ("f_hz,power_w,Phaze\n5e9,1,x\n", 'Is "Phaze" meant'),
    ],
)
def test_faults_are_named(tmp_path, text, message):
    with pytest.raises(CosimError, match=message):
        read(tmp_path, text)


def test_what_is_assumed_or_left_out_is_said(tmp_path):
    with pytest.warns(CosimWarning, match="every phase is taken as zero"):
        assert read(tmp_path, "f_hz,power_w\n5e9,2\n6e9,8\n").amplitudes.tolist() == [2, 4]
    with pytest.warns(CosimWarning, match='"Cable loss" are not used'):
        read(tmp_path, "f_hz,re,im,Cable loss\n5e9,1,0,0.5\n")


def test_a_workbook_is_told_apart(tmp_path):
    with pytest.raises(CosimError, match="save the sheet as CSV"):
        read_waveform(tmp_path / "tones.xlsx")


def test_matlab_column_vectors(tmp_path):
    savemat(tmp_path / "a.mat", {"frequencies": FREQUENCIES, "amplitudes": AMPLITUDES}, oned_as="column")
    assert read_waveform(tmp_path / "a.mat").amplitudes.tolist() == AMPLITUDES


def random_waveform(rng):
    slots = np.sort(rng.choice(40, rng.integers(1, 7), replace=False))
    shape = (*rng.integers(2, 4, rng.integers(0, 3)), slots.size)
    amplitudes = (rng.normal(size=shape) + 1j * rng.normal(size=shape)) * 10 ** rng.uniform(-9, 1)
    return Waveform(rng.uniform(1e8, 6e9) + slots * rng.uniform(1e4, 1e6), amplitudes)


@pytest.mark.parametrize("suffix", [".csv", ".npz", ".mat"])
def test_a_waveform_reads_back_exactly(tmp_path, suffix):
    rng = np.random.default_rng(1)
    for _ in range(40):
        waveform = random_waveform(rng)
        export(waveform, tmp_path / f"a{suffix}")
        again = read_waveform(tmp_path / f"a{suffix}")
        np.testing.assert_array_equal(again.frequencies, waveform.frequencies, strict=True)
        np.testing.assert_array_equal(again.amplitudes, waveform.amplitudes, strict=True)


@pytest.mark.filterwarnings("ignore::cosim.CosimWarning")
def test_a_damaged_table_gives_a_waveform_or_a_cosim_error(tmp_path):
    rng, loaded = random.Random(1), 0
    scraps = [*',;\t" .-#\n(µ²', "", "1e308", "1e999", "nan", "dBm", "dB", "Hz", "draw", "real", "imag", "9" * 400]
    for _ in range(800):
        pieces = re.findall(r"\w+|\W", rng.choice([POLAR, "draw;f_hz;re;im\n1;5e9;0,1;0\n2;5e9;0;1\n"]))
        for _ in range(rng.randint(1, 3)):
            start = rng.randrange(len(pieces))
            pieces[start : start + rng.randint(0, 2)] = [rng.choice(scraps)]
        try:
            loaded += np.isfinite(read(tmp_path, "".join(pieces)).p_rf).all()
        except CosimError as error:
            assert "tones.csv" in str(error)
    assert 20 < loaded < 780
