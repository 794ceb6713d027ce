import numpy as np
import pytest

import cosim
from cosim import CosimError, CosimWarning
from cosim.files.designs import read_source


@pytest.mark.parametrize(
    ("scheme", "solver", "draws"), [("dc-opt", "paper", None), ("dc-opt", "paper", 3), ("rf-ass", "fast", 2)]
)
def test_a_design_reads_back_exactly(tmp_path, scheme, solver, draws):
    channel = cosim.draw_channel(tx_antennas=3, tones=4, rx_antennas=2, seed=1, draws=draws)
    design = cosim.optimize(channel, scheme, power=1e-5, solver=solver)
    cosim.export(design, tmp_path / "a.npz")
    again = read_source(tmp_path / "a.npz")
    assert (again.scheme, again.solver) == (scheme, solver)
    for name in ("transmit", "combiner", "objective"):
        np.testing.assert_array_equal(getattr(again, name), getattr(design, name), strict=True)
    for received in (again.received, cosim.read_waveform(tmp_path / "a.npz")):
        np.testing.assert_array_equal(received.amplitudes, design.received.amplitudes, strict=True)
    if solver == "fast":
        assert again.history is None
    else:
        assert again.history.shape == design.history.shape
        assert [list(run) for run in again.history.flat] == [list(run) for run in design.history.flat]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cosim_format": 2}, "version 2, and this cosim reads version 1"),
        ({"transmit": np.ones((5, 3))}, "do not fit"),
        ({"history_lengths": [999]}, "do not fit"),
        ({"combiner": np.full((4, 2, 2), np.nan)}, "NaN"),
    ],
)
def test_a_changed_file_is_refused(tmp_path, design, changes, message):
    cosim.export(design, tmp_path / "a.npz")
    with np.load(tmp_path / "a.npz") as stored:
        np.savez(tmp_path / "b.npz", **dict(stored) | changes)
    with pytest.raises(CosimError, match=message):
        read_source(tmp_path / "b.npz")


def test_a_design_is_not_taken_for_a_channel(tmp_path, design):
    cosim.export(design, tmp_path / "a.npz")
    with pytest.raises(CosimError, match="a design, not a channel"):
        cosim.read_channel(tmp_path / "a.npz")


def test_a_design_saved_for_matlab_gives_its_received_waveform(tmp_path, design):
    cosim.export(design, tmp_path / "a.mat")
    with pytest.warns(CosimWarning, match="only the received waveform"):
        np.testing.assert_array_equal(read_source(tmp_path / "a.mat").amplitudes, design.received.amplitudes)
