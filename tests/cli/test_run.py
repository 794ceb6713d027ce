import json
import os
import signal
import subprocess
import sys
import tomllib
from contextlib import contextmanager

import pandas as pd
import pytest
from study.studies import chunk_files, scenario_file, simulated, wait_until

from cosim.study.results.summary import summarise


def test_scenario_prints_a_starting_file(cli):
    status, out, _ = cli("scenario", "paper-csi")
    assert (status, tomllib.loads(out)["link"]["csi_error"]) == (0, [0, 0.1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["scenario", "papr"], "Did you mean paper?"),
        (["run", "papr"], "Did you mean paper?"),
        (["run", "absent.toml"], "absent.toml: no such file"),
        (["report", "absent"], "not a folder of results"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(cli, arguments, message, tmp_path):
    status, out, err = cli(*arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert not any(tmp_path.iterdir())


def test_without_ngspice_hb_runs_and_says_so(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("NGSPICE_LIBRARY_PATH", str(tmp_path / "absent.so"))
    status, _, err = cli("run")
    assert (status, err.count("\n")) == (1, 1)
    assert "ngspice is missing" in err

    status, out, err = cli("run", "--engine", "hb")
    assert status == 0
    assert "DC, hb" in out
    assert "the match's voltage gain" in out
    assert "Audit not run: ngspice is missing" in out
    assert "Audit not run" in (tmp_path / "results/demo-hb/report.html").read_text()
    assert set(pd.read_csv(tmp_path / "results/demo-hb/summary.csv")["engine"]) == {"hb"}


def test_report_redraws_without_simulating_and_a_failed_audit_is_status_1(cli, tmp_path):
    path = scenario_file(tmp_path, "draws = 3\nschemes = 'rf-opt'", tones=[1, 2])
    status, out, _ = cli("run", path, "--out", "out", "--workers", 1, "--json")
    printed = json.loads(out)
    assert (status, printed["audit"]["status"], len(printed["summary"])) == (0, "passed", 2)

    path.unlink()
    (tmp_path / "out/figures/circuit.pdf").unlink()
    before, audit = chunk_files(tmp_path), printed["audit"]
    audit["checks"][-1]["error"] = 0.02
    (tmp_path / "out/audit.json").write_text(json.dumps(audit))
    status, out, err = cli("report", "out", "--json")
    assert json.loads(out)["summary"] == printed["summary"]
    assert (tmp_path / "out/figures/circuit.pdf").exists()
    assert chunk_files(tmp_path) == before
    assert status == 1
    assert "Audit FAILED: the largest error in voltage is 2.00%" in err
    assert "Audit FAILED" in (tmp_path / "out/report.html").read_text()


@contextmanager
def started(statement, *arguments):
    """Start the command after a statement. `preexec_fn` would do, but may deadlock in a process with threads."""
    program = f"import resource, signal; {statement}; from cosim.cli.main import main; main()"
    command = [sys.executable, "-B", "-c", program, *map(str, arguments)]  # a size limit would cut .pyc files short
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as run:
        try:
            yield run
        finally:
            run.kill()


def test_a_run_resumes_after_a_full_disk_ctrl_c_and_sigkill(cli, tmp_path):
    path = scenario_file(tmp_path, "draws = 20_000\nengine = 'taylor'\nschemes = ['dc-opt', 'rf-ass']")
    whole = simulated(path, tmp_path / "whole")
    out, arguments = tmp_path / "out", ["run", path, "--out", tmp_path / "out"]

    room_for_the_manifest_alone = "resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))"
    with started(room_for_the_manifest_alone, *arguments, "--workers", 1) as run:
        assert ".parquet: cannot be written" in run.communicate(timeout=120)[1]
    assert (run.returncode, chunk_files(out)) == (2, {})

    hear_ctrl_c = "signal.signal(signal.SIGINT, signal.default_int_handler)"  # a shell turns it off in the background
    finished = {}
    for stop, status in ((signal.SIGINT, 130), (signal.SIGKILL, -signal.SIGKILL)):
        with started(hear_ctrl_c, *arguments, "--workers", 2) as run:
            wait_until(lambda known=finished: len(chunk_files(out)) > len(known) + 1, run)
            os.kill(run.pid, stop)
            assert "Traceback" not in run.communicate(timeout=60)[1]  # this also waits for its workers to end
        assert run.returncode == status
        assert finished.items() < chunk_files(out).items()
        finished = chunk_files(out)
    assert len(finished) < len(chunk_files(whole.folder))
    assert "unfinished" in cli("report", out)[2]

    assert cli(*arguments, "--workers", 1)[0] == 0
    assert finished.items() < chunk_files(out).items()
    assert not list(out.rglob("*.unfinished"))
    means = summarise(whole).means
    # The parser of older pandas can be off in the last digit.
    exactly = dict.fromkeys(means.select_dtypes(float), lambda text: float(text or "nan"))
    summary = pd.read_csv(out / "summary.csv", converters=exactly)
    pd.testing.assert_frame_equal(summary, means[list(summary)], check_exact=True)
