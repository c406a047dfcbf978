import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def pytest_addoption(parser):
    parser.addoption("--cluster", action="store_true", help="also test on a one-node SLURM")


@pytest.fixture(scope="session")
def public_data():
    """The folder of public data sets, which is not ours to distribute."""
    folder = Path(os.environ.get("DEDL_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public data sets are absent; set DEDL_DATA to their folder")
    return folder
