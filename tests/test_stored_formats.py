"""Files as each format version wrote them. They are never made again: every release has to open them as they are."""

import shutil

import pandas as pd
import pytest
from references import DATA

import cosim
from cosim.pipeline import redraw


@pytest.fixture(params=["format-1"])
def stored(request, tmp_path):
    return shutil.copytree(DATA / request.param, tmp_path / request.param)


def test_a_result_folder_is_reported_and_extended(stored):
    folder = stored / "study"
    summary, rows = pd.read_csv(folder / "summary.csv"), pd.read_parquet(folder / "draws")
    results = redraw(folder)
    assert results.audit.status == "passed"
    assert results.summary.p_dc_w.tolist() == pytest.approx(summary.p_dc_w.tolist(), rel=1e-12, abs=0)

    assert set(cosim.run(stored / "study.toml", out=folder, draws=4, workers=1).draws) == {4}
    kept = pd.read_parquet(folder / "draws").query("draw < 3")
    assert kept.p_dc_w.tolist() == rows.p_dc_w.tolist()


@pytest.mark.parametrize("name", ["design.npz", "design.mat"])
def test_a_design_gives_the_waveform_that_its_seed_still_gives(stored, name):
    channel = cosim.draw_channel(tx_antennas=2, tones=2, rx_antennas=2, seed=1, path_loss_db=66)
    expected = cosim.optimize(channel, "rf-opt", power=4.0).objective
    assert cosim.rectify(cosim.read_waveform(stored / name), engine="taylor").p_dc == pytest.approx(
        [expected], abs=0, rel=1e-6
    )
