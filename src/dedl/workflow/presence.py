"""Tell a living run from a dead one, so that only a dead run's lock is ever removed.

Snakemake's lock is a file, which outlives a killed process. So each process that reads the
Snakefile also holds a shared lock of the kernel's, which does not. That alone is not enough on a
cluster, where `flock` may fail, or succeed unseen by other machines, as the mount's options have
it. So each run also leaves a note of which process it is, and counts as alive until shown dead.
"""

import atexit
import fcntl
import json
import os
import shutil
import socket
import sys
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from dedl.storage import write_text

_PRESENCE = Path(".snakemake", "presence")
_NOTES = Path(".snakemake", "runs")
_LOCKS = Path(".snakemake", "locks")
_UNLOCK = "If no run is alive in this folder, repeat the command once with --unlock."


@dataclass(frozen=True)
class _Process:
    host: str
    boot: str  # these two are empty where there is no /proc
    namespace: str
    pid: int
    holds_flock: bool

    @classmethod
    def this(cls, holds_flock: bool = False) -> "_Process":
        boot = namespace = ""
        with suppress(OSError):
            boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
            namespace = str(Path("/proc/self/ns/pid").stat().st_ino)
        return cls(socket.gethostname(), boot, namespace, os.getpid(), holds_flock)

    @property
    def note(self) -> Path:
        return _NOTES.absolute() / f"{self.host}-{self.namespace}-{self.pid}.json"

    def sign_in(self) -> None:
        write_text(self.note, json.dumps(asdict(self)))

    def is_dead(self, flock_is_free: bool) -> bool:
        here = self.this()
        if self.holds_flock and flock_is_free and self.boot and self.boot == here.boot:
            return True  # which holds for another container on this kernel too
        if self.host != here.host:
            return False
        if self.boot != here.boot:
            return True
        return self.namespace == here.namespace and not _exists(self.pid)


def announce(submitted: bool = False) -> None:
    """Count this process as alive in the working folder until it ends.

    One that was `submitted` to a cluster takes no lock of Snakemake's, so it leaves no note.
    """
    holds_flock = False
    with suppress(OSError):
        fcntl.flock(_open(), fcntl.LOCK_SH)
        holds_flock = True
    if submitted:
        return
    if "--unlock" in sys.argv:  # the user's word that every other run is dead
        shutil.rmtree(_NOTES, ignore_errors=True)
    with suppress(OSError):  # a folder that cannot be written cannot be locked either
        (this := _Process.this(holds_flock)).sign_in()
        atexit.register(this.note.unlink, missing_ok=True)


def remove_dead_lock() -> str | None:
    """Remove Snakemake's lock if no run can be alive. Returns what to tell the user, if anything.

    The caller must go on to become Snakemake, in this same process.
    """
    if not any(_LOCKS.glob("*.lock")):
        return None
    # Signed in first, so that of two runs that start together at least one sees the other.
    (this := _Process.this()).sign_in()
    with os.fdopen(_open()) as presence:
        try:
            fcntl.flock(presence, fcntl.LOCK_EX | fcntl.LOCK_NB)
            flock_is_free = True
        except BlockingIOError:
            return None
        except OSError:
            flock_is_free = False
        others = [process for process in _signed_in() if process != this]
        for other in others:
            if not other.is_dead(flock_is_free):
                return f"Process {other.pid} on {other.host} may still be running here. {_UNLOCK}"
        if not others and not flock_is_free:
            return f"This folder is locked, by a run that cannot be traced. {_UNLOCK}"
        shutil.rmtree(_LOCKS, ignore_errors=True)
        for other in others:
            other.note.unlink(missing_ok=True)
    return "An earlier run was cut off. Carrying on from where it stopped."


def _open() -> int:
    _PRESENCE.parent.mkdir(exist_ok=True)
    return os.open(_PRESENCE, os.O_RDWR | os.O_CREAT, 0o666)


def _signed_in() -> list[_Process]:
    found = []
    for note in _NOTES.glob("[!.]*.json"):
        with suppress(FileNotFoundError):  # it ended just now
            found.append(_Process(**json.loads(note.read_text(encoding="utf-8"))))
    return found


def _exists(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    except PermissionError:  # another user's
        pass
    return True
