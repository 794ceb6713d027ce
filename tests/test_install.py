"""The package as users get it."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pandas as pd
import pytest

import cosim
from cosim.core.kernels.compiled import cache_root

ROOT = Path(__file__).parents[1]
HEAVY = ("numpy", "scipy", "numba", "pandas", "matplotlib", "cvxpy", "PySpice", "pydantic")


def output_of(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("statement", ["import cosim", "from cosim.cli.main import main; main(['--help'])"])
def test_import_and_help_load_nothing_heavy(statement):
    script = f"import sys, atexit; atexit.register(lambda: print(sorted(set({HEAVY}) & set(sys.modules)))); {statement}"
    assert output_of(sys.executable, "-c", script).splitlines()[-1] == "[]"


def test_every_public_name_exists():
    assert all(getattr(cosim, name).__doc__ for name in cosim.__all__)


def test_the_wheel_runs_outside_the_checkout_and_writes_nothing_into_its_install(tmp_path):
    output_of(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT)
    (wheel,), site = tmp_path.glob("*.whl"), tmp_path / "site"
    shutil.unpack_archive(wheel, site, "zip")
    installed = set(site.rglob("*"))
    # With -S the link to the checkout is not read, so the wheel has to stand alone.
    env = os.environ | {"PYTHONPATH": os.pathsep.join([str(site), sysconfig.get_path("purelib")])}
    env["PYTHONDONTWRITEBYTECODE"] = "1"
    python = [sys.executable, "-S"]
    assert str(site) in output_of(*python, "-c", "import cosim; print(cosim.__file__)", cwd=tmp_path, env=env)
    output_of(*python, "-m", "cosim", "run", "--engine", "taylor", "--out", "demo", cwd=tmp_path, env=env)
    assert len(pd.read_csv(tmp_path / "demo" / "summary.csv")) == 5
    assert set(site.rglob("*")) == installed


def test_the_kernel_cache_moves_on_from_a_place_that_cannot_be_written(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert cache_root() == tmp_path / "wpt-cosim"


def test_compiling_is_announced_once(tmp_path):
    command = [sys.executable, "-c", "from cosim.core.kernels.fft import bit_reversed; bit_reversed(1, 4)"]
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (subprocess.run(command, env=env, capture_output=True, text=True, check=True) for _ in range(2))
    assert "Compiling kernels" in first.stderr and not second.stderr


def test_rectify_loads_no_library_that_it_does_not_need(tmp_path):
    (tmp_path / "tones.csv").write_text("frequency_hz,real,imag\n5.18e9,0.003,0\n5.181e9,0.003,0\n")
    report = f"atexit.register(lambda: print(sorted(set({HEAVY[3:7]}) & set(sys.modules))))"
    script = f"import sys, atexit; {report}; from cosim.cli.main import main; main(['rectify', 'tones.csv'])"
    assert output_of(sys.executable, "-c", script, cwd=tmp_path).splitlines()[-1] == "[]"
