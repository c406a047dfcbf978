import numpy as np
import pandas as pd
import pytest

from dedl.cli import main

DECAY = "equations:\n  x: -k*x\nparameters:\n  k: [0.01, 10]\ninitial:\n  x: [0.1, 100]\n"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working folder, with a model of decay and noisy samples of 5 exp(-0.7 t)."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.yaml").write_text(DECAY)
    t = np.linspace(0, 4, 21)
    x = 5 * np.exp(-0.7 * t) + 0.05 * np.random.default_rng(0).standard_normal(len(t))
    pd.DataFrame({"t": t, "x": x}).to_csv(tmp_path / "data.csv", index=False)
    return tmp_path


@pytest.fixture
def run(folder, capsys):
    """Run a command, and give its exit status, standard output and standard error."""

    def run(command):
        status = main(command.split())
        return status, *capsys.readouterr()

    return run
