import fcntl
import os

import pytest
from workspace import Workspace


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """The tiny config, run once for all of pytest's workers. Tests must not change it."""
    shared = tmp_path_factory.getbasetemp()
    shared = shared.parent if "PYTEST_XDIST_WORKER" in os.environ else shared
    folder = shared / "a folder with spaces"
    with (shared / "finished.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            said = Workspace.fresh(folder).run("--cores", "2")
            (folder / "said.txt").write_text(said)
    assert (folder / "said.txt").exists(), "the tiny run failed in an earlier test"
    return Workspace(folder)


@pytest.fixture
def done(finished, tmp_path):
    return finished.copy(tmp_path / "my copy")


@pytest.fixture
def fresh(tmp_path):
    return Workspace.fresh(tmp_path / "my clone")
