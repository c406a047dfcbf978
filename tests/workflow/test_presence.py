"""A dead run's lock goes and a living run's stays, whatever the file system makes of flock."""

import errno
import fcntl
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

import dedl
from dedl.workflow import presence

LOCK = Path(".snakemake/locks/0.output.lock")
RUN = """
import fcntl, pathlib, socket, sys
def refuse(*_): raise OSError(38, "Function not implemented")
{change}
from dedl.workflow import presence
presence.announce()
print(flush=True)
sys.stdin.read()
"""
NO_FLOCK = "fcntl.flock = refuse"
# Its flock succeeds, and is seen by no other machine.
OTHER_NODE = """
fcntl.flock, socket.gethostname = lambda *_: None, lambda: "login2"
pathlib.Path.read_text = lambda *_, **__: "another boot"
"""


@pytest.fixture(autouse=True)
def locked(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(Path(dedl.__file__).parents[1]))
    LOCK.parent.mkdir(parents=True)
    LOCK.touch()


@contextmanager
def killed_afterwards(change="", *arguments):
    command = [sys.executable, "-c", RUN.format(change=change), *arguments]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as run:
        assert run.stdout.readline()
        yield run
        run.kill()


def break_flock(monkeypatch, code=errno.ENOSYS):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", refuse)


@pytest.mark.parametrize("fault", [None, errno.ENOSYS, errno.ENOLCK])
def test_the_lock_stays_while_the_run_lives_and_goes_when_it_is_killed(monkeypatch, fault):
    if fault:
        break_flock(monkeypatch, fault)
    with killed_afterwards(NO_FLOCK if fault else ""):
        presence.remove_dead_lock()
        assert LOCK.exists()
    assert "cut off" in presence.remove_dead_lock() and not LOCK.exists()


def test_a_run_whose_flock_failed_is_not_taken_for_dead():
    with killed_afterwards(NO_FLOCK) as run:
        assert f"Process {run.pid} on" in presence.remove_dead_lock() and LOCK.exists()


def test_a_run_on_another_node_counts_as_alive_until_the_user_says_otherwise():
    with killed_afterwards(OTHER_NODE):
        pass
    assert "on login2" in presence.remove_dead_lock() and LOCK.exists()
    with killed_afterwards("", "--unlock"):
        pass
    assert "cut off" in presence.remove_dead_lock()


def test_a_lock_with_no_note_goes_only_if_flock_shows_it_dead(monkeypatch):
    with monkeypatch.context() as patch:
        break_flock(patch)
        assert "--unlock" in presence.remove_dead_lock() and LOCK.exists()
    assert "cut off" in presence.remove_dead_lock() and not LOCK.exists()
