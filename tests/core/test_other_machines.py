"""Installs that differ from the usual one: another processor, another place for ngspice, another system."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from references import tones

import cosim
from cosim.engines.ngspice import library


def python(code, folder=None, **variables):
    done = subprocess.run([sys.executable, "-c", code], env=os.environ | variables, cwd=folder, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode()


def library_file():
    library.find_library()
    return next(line.split()[-1] for line in Path("/proc/self/maps").read_text().splitlines() if "libngspice" in line)


def test_each_kind_of_processor_has_a_kernel_cache_of_its_own():
    code = "from cosim.core.kernels.compiled import _cache_folder, Path; print(_cache_folder(Path()))"
    assert python(code) != python(code, NUMBA_CPU_NAME="generic")


@pytest.mark.parametrize("name", ["lib/spice.so", "spice.so", "~/lib/spice.so"])
def test_the_library_may_be_named_from_the_working_folder(tmp_path, monkeypatch, name):
    (tmp_path / "lib").mkdir()
    for place in ("lib/spice.so", "spice.so"):
        (tmp_path / place).symlink_to(library_file())
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("NGSPICE_LIBRARY_PATH", name)
    assert library.find_library() == str(tmp_path / name.removeprefix("~/"))


def test_pyspice_starts_by_its_path_for_windows(tmp_path):
    """The library is the real one, under its Windows name. PySpice is told that it is on Windows."""
    (tmp_path / "ngspice.dll").symlink_to(library_file())
    code = """
import types, sys
from PySpice.Config import ConfigInstall
from cosim.engines.ngspice import library
ConfigInstall.OS = types.SimpleNamespace(on_windows=True, on_linux=False, on_osx=False)
print(library.version(library._windows_names()[0]))
"""
    assert int(python(code, PATH=str(tmp_path), NGSPICE_LIBRARY_PATH=str(tmp_path / "ngspice.dll"))) >= 36


def test_sensitivities_may_be_none_but_not_true():
    assert not cosim.rectify(tones(1, -20), engine="hb", sensitivities=None).sensitivities
    with pytest.raises(cosim.CosimError, match=r"names of values, such as \['C1'"):
        cosim.rectify(tones(1, -20), engine="hb", sensitivities=True)
