"""Where the public data sets are. They are not ours to distribute."""

import os
import sys
from pathlib import Path


def folder_of(name):
    """The folder `name` in DEDL_DATA. Without it, the benchmark is skipped."""
    root = os.environ.get("DEDL_DATA", Path(__file__).parents[2] / "shared" / "data")
    if not (folder := Path(root, name)).is_dir():
        print(f"Skipped: set DEDL_DATA to a folder that holds {name}.")
        sys.exit(0)
    return folder
