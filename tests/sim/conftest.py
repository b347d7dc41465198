import sys

import pytest

from karez.cli.main import main
from tests.sim.plot import PLOT


@pytest.fixture
def farm(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = tmp_path / "plot.toml"
    path.write_text(PLOT)
    return path


@pytest.fixture
def simulate(farm, monkeypatch, capsys):
    def run(options, first_day="2027-06-01"):
        command = f"karez simulate plot.toml --from {first_day} --days 1 {options}"
        monkeypatch.setattr(sys, "argv", command.split())
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return run
