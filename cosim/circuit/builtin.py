"""Where the shipped netlists and diode models are."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel holds the two folders inside the package, and a checkout beside it.
_ROOT = _PACKAGE if (_PACKAGE / "netlists").is_dir() else _PACKAGE.parent

NETLISTS = _ROOT / "netlists"
MODELS = _ROOT / "spice_models"
DEFAULT_RECTIFIER = "sms7630_lmatch"
DEFAULT_CARRIER = 5.18e9  # where the shipped rectifiers are matched


def shipped(folder: Path) -> dict[str, Path]:
    return {path.stem: path for path in sorted(folder.iterdir())}
