"""Tell a living run from a dead one, so that only a dead run's lock is ever removed.

Snakemake's lock is a file, which outlives a killed process. So each process that reads the
Snakefile also holds a shared lock of the kernel's, which does not.
"""

import fcntl
import os
import shutil
from contextlib import suppress
from pathlib import Path

_PRESENCE = Path(".snakemake", "presence")
_LOCKS = Path(".snakemake", "locks")


def _open() -> int:
    _PRESENCE.parent.mkdir(exist_ok=True)
    return os.open(_PRESENCE, os.O_RDWR | os.O_CREAT, 0o666)


def announce() -> None:
    """Count this process as alive in the working folder until it ends."""
    with suppress(OSError):  # where the file system has no locks, no lock is removed either
        fcntl.flock(_open(), fcntl.LOCK_SH)


def remove_dead_lock() -> bool:
    """Whether there was a lock, with no run alive, that is now gone."""
    if not any(_LOCKS.glob("*.lock")):
        return False
    with os.fdopen(_open()) as presence:
        try:
            fcntl.flock(presence, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
        shutil.rmtree(_LOCKS)
    return True
