"""A job does the same through the server as on its own, also when it fails."""

import json
import os
import subprocess
import sys

import pytest

from dedl.workflow.server import ADDRESS

SERVED = """
import subprocess, sys
from dedl.workflow import server
server.start()
print(server.hand_over(sys.argv[1:]))
"""
ONE_THREAD = {**os.environ, "OMP_NUM_THREADS": "1"}


def run(*command, **environment):
    return subprocess.run(
        [sys.executable, *command],
        capture_output=True,
        text=True,
        env=ONE_THREAD | environment,
        timeout=120,
    )


@pytest.mark.skipif(sys.platform != "linux", reason="the server runs on Linux alone")
@pytest.mark.parametrize(
    ("job", "status", "message"), [("add_noise", 2, "is damaged"), ("absent", 1, "No module named")]
)
def test_a_failure_keeps_its_status_and_its_message(job, status, message, tmp_path):
    (tmp_path / "exact.npz").write_text("not an archive")
    arguments = [json.dumps({"job": job}), "--input", str(tmp_path / "exact.npz")]
    served = run("-c", SERVED, *arguments)
    alone = run("-m", "dedl.workflow.jobs", *arguments, **{ADDRESS: str(tmp_path / "gone")})
    assert int(served.stdout) == alone.returncode == status
    assert message in served.stderr and message in alone.stderr
