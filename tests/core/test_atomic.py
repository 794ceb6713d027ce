import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from cosim import CosimError
from cosim.core.atomic import replacing, write_text


def test_folders_are_made_and_no_draft_is_left(tmp_path):
    path = tmp_path / "new" / ("a" * 250)
    write_text(path, "µ")
    assert path.read_text(encoding="utf-8") == "µ"
    assert list(path.parent.iterdir()) == [path]


def test_an_interrupted_write_keeps_the_old_content(tmp_path):
    write_text(tmp_path / "a", "old")
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "a") as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_threads_that_write_one_file_leave_one_whole_text(tmp_path):
    texts = [str(digit) * 100_000 for digit in range(8)]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda text: write_text(tmp_path / "a", text), texts))
    assert (tmp_path / "a").read_text() in texts


@pytest.mark.parametrize("name", ["pipe", "folder", "file/below"])
def test_what_is_not_a_file_is_never_replaced(tmp_path, name):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "folder").mkdir()
    (tmp_path / "file").touch()
    with pytest.raises(CosimError, match="cannot be written"):
        write_text(tmp_path / name, "text")
    assert (tmp_path / "pipe").is_fifo()
