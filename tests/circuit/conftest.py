import pytest

from cosim import Rectifier

BASE = """* A rectifier
C1 in a 0.119p
L1 a 0 3.92n
D1 a out DS
C2 out 0 1n
RL out 0 10k
.model DS D(IS=5u RS=20 N=1.05 CJO=0.14p)
"""


@pytest.fixture
def load(tmp_path):
    """Load a plain rectifier from board.cir, with `old` replaced by `new` and the lines `more` added."""

    def loaded(old="", new="", more="", **options):
        assert old in BASE
        (tmp_path / "board.cir").write_text(BASE.replace(old, new, 1) + more, encoding="utf-8")
        return Rectifier.load(tmp_path / "board.cir", **options)

    return loaded
