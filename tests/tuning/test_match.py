import numpy as np
import pytest
from references import DATA, by_hand, tones
from tuning.rectifiers_to_match import DOUBLER, SERIES_DIODE, SHUNT_DIODE, Q, bare, every_ladder, vendor_folder

import cosim
from cosim.tuning.matching.ladders import LUMPED, ladders

LOW, HIGH = tones(1, -15, 915e6), tones(1, -15, 2.45e9)
E12 = (1.0, 1.2, 1.5, 1.8, 2.2, 2.7, 3.3, 3.9, 4.7, 5.6, 6.8, 8.2)
pytestmark = pytest.mark.filterwarnings("ignore:the optimum has .* bound")


def test_two_parts_reach_what_the_ngspice_program_gives_on_a_deck_written_from_the_parts_list(tmp_path):
    quick = DOUBLER.replace("100p", "10p").replace("47p", "10p")
    ranked = cosim.match(bare(quick), LOW, parts=2, **Q)
    best, omega = ranked[0], 2 * np.pi * 915e6
    assert best.network == "series L, shunt C" and isinstance(best, cosim.Tuning)
    assert [each.efficiency for each in ranked] == sorted((each.efficiency for each in ranked), reverse=True)
    henries, farads = best.parts.value
    network = f"Ra source a 50\nLm a x {henries}\nRm x in {omega * henries / 50}\n"
    network += f"Cm in y {farads}\nRc y 0 {1 / (omega * farads * 300)}\n"
    volts = by_hand(tmp_path, network + quick, LOW, "v(out)", 600e-9, 40 / 915e6)
    assert volts**2 / 1e4 / LOW.p_rf == pytest.approx(best.efficiency, rel=0.01)


@pytest.mark.parametrize(("band", "least"), [(LOW, 0.485), (HIGH, 0.35)])
def test_ngspice_confirms_the_best_of_a_packaged_doubler(band, least):
    best, second = cosim.match(bare(DOUBLER), band, parts=2, **Q, count=2, verify=True)
    assert best.ngspice["after"]["p_dc"] / band.p_rf > least and second.ngspice is None
    assert best.unmatched == pytest.approx([0.0185], abs=1e-3)


def test_two_bands_are_served_by_coils_whose_q_holds_in_both():
    (best,) = cosim.match(bare(DOUBLER), [LOW, HIGH], parts=3, count=1, **Q)
    saved = cosim.Rectifier.parse(best.rectifier.netlist())
    assert all(cosim.rectify(band, saved, engine="ngspice").efficiency > 0.31 for band in (LOW, HIGH))
    assert best.efficiencies[0] == pytest.approx(best.efficiencies[1], rel=2e-3)
    henries, series, across = (saved.values[name] for name in ("Lm2", "R_Lm2_loss", "R_Lm2_ploss"))
    impedance = 1 / (1 / (series + 2j * np.pi * np.array([915e6, 2.45e9]) * henries) + 1 / across)
    assert impedance.imag / impedance.real == pytest.approx([50, 50], rel=2e-3)
    assert "R_Lm2_ploss" not in cosim.tune(saved, LOW, ["RL"], inductor_q=50).rectifier.netlist()


@pytest.mark.long
@pytest.mark.parametrize(
    ("cards", "waveform", "parts", "options"),
    [
        (SERIES_DIODE, tones(1, -20, 5.8e9), 2, Q),
        (SHUNT_DIODE, tones(1, -5, 868e6), 2, Q),
        (DOUBLER, HIGH, 2, Q),
        (DOUBLER, tones(1, -10, 2.45e9), 3, Q | {"antenna": 20 + 60j}),
        (SERIES_DIODE, tones(4, -10, 2.45e9, 80e6), 2, Q),
        ("D1 in out SMS7630\nC2 out 0 20p\nVb out 0 0.4", LOW, 2, Q),
    ],
)
def test_the_search_finds_what_trying_every_ladder_finds(cards, waveform, parts, options):
    tried = every_ladder(cards, waveform, parts, **options)
    best = cosim.match(bare(cards, antenna=options.get("antenna")), waveform, parts, **Q)[0]
    assert best.efficiency == pytest.approx(max(tried.values()), rel=4e-3)
    assert tried[best.network] == pytest.approx(best.efficiency, rel=4e-3)


def test_a_linear_load_gets_the_textbook_l_match():
    """Pozar, Microwave Engineering, Section 5.1. The diode only senses the voltage across 200 ohm."""
    load = "R1 in 0 200\nRs in a 10Meg\nD1 a out plain\nRL out 0 1Meg\nC2 out 0 1p\n.model plain D(IS=1u)"
    ranked, omega, quality = cosim.match(bare(load), tones(1, 0, 1e9)), 2e9 * np.pi, np.sqrt(200 / 50 - 1)
    found = {each.network: list(each.parts.value) for each in ranked[:2]}
    assert found["series L, shunt C"] == pytest.approx([50 * quality / omega, quality / 200 / omega], rel=0.01)
    assert found["series C, shunt L"] == pytest.approx([1 / (50 * quality * omega), 200 / quality / omega], rel=0.01)
    assert ranked[0].bounds == pytest.approx([ranked[0].efficiency], rel=2e-3)
    assert max(len(each.parts) for each in cosim.match(bare(load), tones(1, 0, 1e9), parts=3)) == 2


def test_ladders_that_are_one_circuit_are_tried_once():
    assert [sum(len(each) == count for each in ladders(LUMPED, 5)) for count in range(6)] == [1, 4, 10, 24, 58, 140]


@pytest.mark.parametrize(("cards", "last"), [(SERIES_DIODE, "shunt L"), (SHUNT_DIODE, "series C")])
@pytest.mark.long
def test_every_candidate_keeps_the_dc_path_that_its_diode_needs(cards, last):
    antenna = DATA / "circuits/antenna.s1p"
    for each in cosim.match(bare(cards, antenna=antenna, antenna_dc="open" if "L" in last else "short"), HIGH, 3, **Q):
        assert [part for part in each.parts.part if part in ("shunt L", "series C")][-1] == last
        assert each.efficiency > 0.15


@pytest.mark.long
def test_the_bound_lies_just_above_a_lossless_match_and_the_bandwidth_is_that_of_a_sweep():
    signal = tones(4, -15, 2.45e9)
    (lossy,), (lossless,) = (cosim.match(bare(SERIES_DIODE), signal, count=1, **each) for each in (Q, {}))
    assert lossy.efficiency < 0.95 * lossless.efficiency < lossless.efficiency < lossy.bounds[0]
    assert lossy.bounds[0] < 1.1 * lossless.efficiency
    table = cosim.sweep(lossy.rectifier, signal, carrier=np.linspace(2e9, 3e9, 101))
    assert lossy.bandwidths == pytest.approx([1e7 * (table.efficiency > lossy.efficiency / 2).sum()], abs=1.5e7)


def test_snapped_parts_are_the_best_of_their_series_and_within_their_bounds():
    options = {"snap": {"L": "E12", "C": "0.1p"}, "bounds": {"L": ("1n", "39n")}, "count": 2}
    best = cosim.match(bare(DOUBLER), LOW, **Q, **options)[0]
    coils = [value * decade for value in E12 for decade in (1e-9, 1e-8) if value * decade < 40e-9]
    stock = {"L": coils, "C": np.arange(1, 60) * 1e-13}
    steps = {
        name: sorted(stock[name[0]], key=lambda each: abs(each - value))[:5] for name, value in best.values.items()
    }
    assert [each[0] for each in steps.values()] == pytest.approx(list(best.values.values()), rel=1e-9)
    assert cosim.sweep(best.rectifier, LOW, values=steps).efficiency.max() == pytest.approx(best.efficiency, rel=1e-3)


@pytest.mark.long
def test_the_load_is_chosen_with_the_network_over_a_range_of_powers():
    signal, circuit = tones(1, np.arange(-25, -4, 4), 2.45e9), bare(SERIES_DIODE).with_values({"RL": 300})
    (best,) = cosim.match(circuit, signal, names=["RL"], objective="efficiency", count=1, **Q)
    bounds = {name: ("0.1p", "10p") for name in best.values if name[0] == "C"}
    again = cosim.tune(best.rectifier, signal, list(best.values), objective="efficiency", bounds=bounds)
    assert best.values["RL"] > 2e3 and best.efficiency == pytest.approx(again.after.efficiency.mean(), rel=2e-3)


@pytest.mark.long
def test_ranking_by_a_poor_board_prefers_a_blunter_match():
    options = {"tolerance": {"C": "0.05p", "L": "15%"}, "bounds": {"L": ("9n", "12n")}, "count": 1, **Q}
    circuit, signal = bare(DOUBLER), HIGH
    sharp, blunt = (cosim.match(circuit, signal, rank=rank, **options) for rank in ("nominal", "p05"))
    assert blunt[0].efficiency < sharp[0].efficiency and blunt[0].efficiency_p05 > 1.01 * sharp[0].efficiency_p05
    rng, nominal = np.random.default_rng(0), sharp[0].values
    widths = {name: 0.05e-12 if name[0] == "C" else 0.15 * value for name, value in nominal.items()}
    built = ({name: nominal[name] + widths[name] * rng.uniform(-1, 1) for name in nominal} for _ in range(100))
    powers = [cosim.rectify(signal, sharp[0].rectifier.with_values(each), engine="hb").p_dc for each in built]
    assert sharp[0].spread["median"] == pytest.approx(np.median(powers), rel=0.1)


def test_stubs_and_lines_run_in_ngspice_from_their_saved_netlist():
    (best,) = cosim.match(bare(SERIES_DIODE), HIGH, substrate="er=3.5 h=0.8m tand=0.003", snap="0.1m", count=1)
    assert best.network == "shorted stub, line" and best.parts.width_m[0] == pytest.approx(1.77e-3, rel=0.03)
    assert 1e4 * best.parts.value.to_numpy() == pytest.approx(np.round(1e4 * best.parts.value.to_numpy()))
    saved = cosim.Rectifier.parse(best.rectifier.netlist())
    assert cosim.rectify(HIGH, saved, engine="ngspice").efficiency == pytest.approx(best.efficiency, rel=0.01)
    assert best.efficiency > 0.35


@pytest.mark.parametrize("way", ["series", "shunt", "one-port"])
def test_a_library_gives_the_best_pair_of_its_part_numbers(tmp_path, way):
    coils, capacitors = (2.2, 2.7, 6.8, 8.2, 10, 12), (0.3, 1, 1.5, 2.2)
    vendor_folder(tmp_path, coils, capacitors, way=way)
    (tmp_path / "cut short.s2p").write_text("# GHz S RI R 50\n1 0 0 1")
    with pytest.warns(cosim.CosimWarning, match="1 of the 11 files .* cut short"):
        (best,) = cosim.match(bare(DOUBLER), HIGH, library=tmp_path, count=1, tolerance="5%", verify=way == "series")

    def written_out(first, second):
        cards = f"Lx p 0 {first}n Rser={0.12 * first} Cpar=0.04p\nLy p in {second}n Rser={0.12 * second} Cpar=0.04p"
        return cosim.rectify(HIGH, bare(f"{cards}\n{DOUBLER}", input_node="p"), engine="hb").efficiency

    tried = {(f"LQ_{a:g}N", f"LQ_{b:g}N"): written_out(a, b) for a in coils for b in coils}
    assert best.network == "shunt L, series L" and tuple(best.parts.number) == max(tried, key=tried.get)
    assert best.efficiency == pytest.approx(max(tried.values()), rel=3e-3)
    first, second = (float(number[3:-1]) for number in best.parts.number)
    corners = [written_out(first * a, second * b) for a in (0.95, 1.05) for b in (0.95, 1.05)]
    assert best.spread["worst"] / HIGH.p_rf == pytest.approx(min(corners), rel=0.05)


def test_a_netlist_that_has_our_names_keeps_them():
    cards = "Rm1 in m1 1\nD1 m1 out SMS7630\nCm2 out 0 20p\nRL out 0 5k"
    (best,) = cosim.match(bare(cards), HIGH, count=1, **Q)
    (plain,) = cosim.match(bare(cards.replace("m1", "x").replace("Cm2", "C2")), HIGH, count=1, **Q)
    assert best.efficiency == pytest.approx(plain.efficiency) and best.rectifier.values["Cm2"] == 20e-12


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"parts": 6}, "limit of 5"),
        ({"parts": 0}, "parts"),
        ({"rank": "p05"}, "needs a tolerance"),
        ({"snap": "0.1p"}, "both kinds"),
        ({"bounds": {"L": ("1n", "1p")}}, "empty"),
        ({"bounds": {"RL": (1, 2)}}, "RL, which is not being tuned"),
        ({"width": "1m"}, "needs a substrate"),
        ({"substrate": "FR4"}, "write it like"),
        ({"substrate": "er=4.4"}, "needs er and h"),
        ({"substrate": "er=4.4 h=1.6"}, "lengths are in m"),
        ({"library": "nowhere"}, "no folder"),
        ({"library": "empty"}, "no Touchstone file"),
        ({"library": "slow"}, "none of the 2 .* lies outside"),
        ({"library": "good", "bounds": {"L": ("1u", "2u")}}, "within the bounds"),
        ({"library": "good", "snap": "E24"}, "cannot be snapped"),
        ({"library": "good", "substrate": "er=4.4 h=1.6m"}, "one of the two"),
        ({"library": "huge"}, "no network of up to 2 parts, with C from"),
    ],
)
def test_a_request_that_nothing_can_meet_says_why(tmp_path, monkeypatch, options, cause):
    monkeypatch.chdir(tmp_path)
    vendor_folder(tmp_path / "empty")
    vendor_folder(tmp_path / "slow", [5, 10], hertz=np.geomspace(1e6, 1e9, 30))
    vendor_folder(tmp_path / "good", [5, 10])
    vendor_folder(tmp_path / "huge", capacitors=[100])
    with pytest.raises(cosim.CosimError, match=cause):
        cosim.match(bare(SERIES_DIODE), HIGH, **options)


def test_a_rectifier_that_is_matched_or_cannot_charge_its_battery_is_told_so():
    with pytest.raises(cosim.CosimError, match="matched already"):
        cosim.match(cosim.Rectifier.load(), tones(4, -20), parts=1)
    with pytest.raises(cosim.CosimError, match=r"too weak|no network"):
        cosim.match(bare("D1 in out SMS7630\nC2 out 0 20p\nVb out 0 1"), tones(1, -45, 915e6), **Q)
