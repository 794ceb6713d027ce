"""Files as each format version wrote them. They are never made again: every release has to open them as they are."""

import shutil

import numpy as np
import pandas as pd
import pytest
import scipy
from references import DATA, tones

import cosim
from cosim.files.designs import read_source
from cosim.pipeline import carry_out, redraw

# Before 1.17, scipy's quantiles of Student's t, and so the intervals, are good to ten digits alone.
AS_STORED = 1e-12 if np.lib.NumpyVersion(scipy.__version__) >= "1.17.0" else 1e-10


@pytest.fixture
def stored(tmp_path):
    """Designs and netlists have had one version. The study "flagged" is of the second version of result folders."""
    for version in DATA.glob("format-*"):
        shutil.copytree(version, tmp_path, dirs_exist_ok=True)
    return tmp_path


# A sweep on the envelope engine; one link in ngspice, on a tuned netlist; and one on a channel file.
every_study = pytest.mark.parametrize("name", ["study", "link", "faint", "flagged"])


def powers_in(folder):
    return pd.read_parquet(folder / "draws").p_dc_w.tolist()


@every_study
def test_a_result_folder_is_reported(stored, name):
    summary = pd.read_csv(stored / name / "summary.csv")
    results = redraw(stored / name)
    assert results.audit.status in ("passed", "not needed")
    pd.testing.assert_frame_equal(results.summary[summary.columns], summary, rtol=AS_STORED, atol=0)
    assert (stored / name / "report.html").stat().st_size > 10_000


@every_study
def test_a_stopped_study_is_resumed(stored, name):
    folder = stored / name
    powers, (*kept, lost) = powers_in(folder), sorted(folder.glob("draws/*/*.parquet"))
    contents = [path.read_bytes() for path in kept]
    lost.unlink()
    (folder / "audit.json").unlink(missing_ok=True)
    cosim.run(stored / f"{name}.toml", out=folder, workers=1)
    assert [path.read_bytes() for path in kept] == contents
    assert powers_in(folder) == pytest.approx(powers, rel=0.02, abs=0)


@pytest.mark.parametrize("name", ["study", "link", "flagged"])
def test_a_study_is_extended(stored, name):
    folder = stored / name
    rows = pd.read_parquet(folder / "draws")
    assert set(cosim.run(stored / f"{name}.toml", out=folder, draws=4, workers=1).draws) == {4}
    assert pd.read_parquet(folder / "draws").query(f"draw <= {rows.draw.max()}").p_dc_w.tolist() == rows.p_dc_w.tolist()


def test_old_rows_keep_their_powers_and_name_their_release(stored):
    """The first release's envelope engine was 1% high in power on these faint, peaky signals."""
    folder = stored / "faint"
    powers = powers_in(folder)
    (folder / "audit.json").unlink()
    results = carry_out(stored / "faint.toml", out=folder, workers=1)
    assert powers_in(folder) == powers and results.audit.status == "passed"
    assert "wpt-cosim 1.0.0 stored for 1 of them differ from this release's by up to 1." in results.audit.verdict
    assert results.summary.release.tolist() == ["1.0.0"] and results.summary.breakdown_share.isna().all()
    assert "computed by wpt-cosim 1.0.0," in (folder / "report.html").read_text()


def test_a_tuned_netlist_gives_the_voltage_that_ngspice_gave_it(stored):
    output = cosim.rectify(tones(1, -20), cosim.Rectifier.load(stored / "tuned.cir"), engine="hb")
    assert output.v_dc == pytest.approx(0.08998, rel=1e-3)


def test_a_design_is_read_whole(stored):
    cosim.export(read_source(stored / "design.npz"), stored / "again.npz")
    with np.load(stored / "design.npz") as before, np.load(stored / "again.npz") as after:
        assert all(np.array_equal(before[name], after[name]) for name in before if name != "cosim_format")


@pytest.mark.parametrize("name", ["design.npz", "design.mat"])
def test_a_design_gives_the_waveform_that_its_seed_still_gives(stored, name):
    channel = cosim.draw_channel(tx_antennas=2, tones=2, rx_antennas=2, seed=1, path_loss_db=66)
    expected = cosim.optimize(channel, "rf-opt", power=4.0).objective
    assert cosim.rectify(cosim.read_waveform(stored / name), engine="taylor").p_dc == pytest.approx(
        [expected], abs=0, rel=1e-6
    )
