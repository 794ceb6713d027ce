"""`cosim doctor`."""

import platform
import shutil
from collections.abc import Callable
from importlib.metadata import PackageNotFoundError, version

from cosim.cli.options import Json
from cosim.cli.printing import print_json, say
from cosim.core.errors import CosimError, SimulationError

_LIBRARIES = ("numpy", "scipy", "numba", "cvxpy", "PySpice", "pandas", "pyarrow", "matplotlib", "scikit-rf", "h5py")
_AGREEMENT = 3e-3


def doctor(json: Json = False) -> None:
    """Check the install, compile the kernels, and try each engine against the others."""
    checks: dict[str, Callable[[], str]] = {
        "python": platform.python_version,
        "wpt-cosim": lambda: _installed("wpt-cosim"),
        "libraries": lambda: ", ".join(f"{name} {_installed(name)}" for name in _LIBRARIES),
        "cluster": _cluster,
        "kernel cache": _cache,
        "ngspice library": _ngspice_library,
        "ngspice program": lambda: shutil.which("ngspice") or "not found; it is needed only to run saved decks",
        "designs": _designs,
        "hb": lambda: _engine("hb"),
        "envelope": lambda: _engine("envelope"),
        "ngspice": lambda: _engine("ngspice"),
    }
    findings, faults = {}, []
    for name, check in checks.items():
        try:
            sound, detail = True, check()
        except CosimError as error:
            sound, detail = False, str(error)
            faults.append(detail)
        findings[name] = {"ok": sound, "detail": detail}
        if not json:
            say(f"{'ok  ' if sound else 'FAIL'}  {name:16}  {detail if sound else ''}".rstrip())
    if json:
        print_json({"ok": not faults, "checks": findings})
    if faults:
        raise SimulationError("; ".join(dict.fromkeys(faults)))


def _installed(distribution: str) -> str:
    try:
        return version(distribution)
    except PackageNotFoundError:
        raise CosimError(f"{distribution} is not installed") from None


def _cluster() -> str:
    try:
        return f"distributed {_installed('distributed')}"
    except CosimError:
        return "not installed; --scheduler needs wpt-cosim[cluster]"


def _cache() -> str:
    from cosim.core.kernels.compiled import cache_root

    return str(cache_root() or "nowhere is writable, so each run compiles; set NUMBA_CACHE_DIR")


def _ngspice_library() -> str:
    from cosim.engines.ngspice.engine import ngspice_version

    return f"version {ngspice_version()}"


def _designs() -> str:
    import cosim

    channel = cosim.draw_channel(tx_antennas=2, tones=4, rx_antennas=2, seed=0)
    powers = {name: cosim.optimize(channel, name, power=1e-5).objective for name in ("dc-opt", "rf-abf", "rf-opt")}
    if not powers["rf-opt"] >= powers["rf-abf"] * (1 - 1e-9) > 0:
        raise SimulationError("the designs are not in the order that theory demands")
    return ", ".join(powers)


def _engine(engine: str) -> str:
    import cosim

    tone = cosim.Waveform([5.18e9], [2e-5**0.5])
    v_dc, balanced = (float(cosim.rectify(tone, engine=each).v_dc) for each in (engine, "hb"))
    if abs(v_dc / balanced - 1) > _AGREEMENT:
        raise SimulationError(f"{engine} gives {v_dc:.5g} V where hb gives {balanced:.5g} V")
    return f"{v_dc * 1e3:.2f} mV from one tone at -20 dBm"
