import pytest

from cosim.cli.main import main


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run a command line in an empty folder, and return its exit status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def run(line, *arguments):
        with pytest.raises(SystemExit) as stop:
            main([*line.split(), *map(str, arguments)])
        return stop.value.code, *capsys.readouterr()

    return run
