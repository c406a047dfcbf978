"""Whatever stops a run, nothing is lost and nothing is hidden."""

import json
import os
import shutil
import signal
import subprocess
import time

import pandas as pd
import pytest
from workspace import assert_same_numbers

TRAINING = "trainings/discovery/fitzhugh_nagumo/standard/rk45/noise0.1/seed1.npz"
TARGETS = ("trainings", "comparison")


def test_a_killed_run_carries_on_to_the_same_numbers(fresh, finished):
    """On one core and in another order, where `finished` ran on two."""
    arguments = ("comparison", "--cores", "1")
    # Hold one training in mid-write, so that the kill does not depend on timing.
    fresh.edit("src/dedl/storage.py", "        yield scratch\n", HOLD)
    (fresh.folder / "hold").touch()
    first = fresh.start(fresh.command(*arguments), start_new_session=True)
    try:
        while not (fresh.folder / "held").exists():
            assert first.poll() is None, first.communicate()[0]
            time.sleep(0.1)
        assert "cannot be locked" in fresh.run(*arguments, fails=True)
    finally:
        os.killpg(first.pid, signal.SIGKILL)
        first.communicate()
    assert not (fresh.results / TRAINING).exists()

    (fresh.folder / "hold").unlink()
    assert "An earlier run was cut off" in fresh.run(*arguments)
    assert_same_numbers(fresh.results, finished.results)


HOLD = f"""\
        yield scratch
        if str(path).endswith("{TRAINING}") and Path("hold").exists():
            os.truncate(scratch, 100)
            Path("held").touch()
            __import__("time").sleep(600)
"""

# Run a command on a small disk: first with $SPARE kB of room, and then with plenty.
SMALL_DISK = """
set -e
here=$PWD disk=$PWD/../disk
mkdir "$disk" && mount -t tmpfs -o size=200m tmpfs "$disk"
cp -pR . "$disk" && cd "$disk"
used=$(df -k --output=used . | tail -n 1)
mount -o remount,size=$((used + $SPARE))k "$disk"
if "$@"; then echo "the disk did not fill"; exit 1; fi
mount -o remount,size=200m "$disk"
"$@"
rm -r "$here/results" && cp -pR results "$here"
"""


@pytest.mark.parametrize("kilobytes", [16, 64])
def test_a_run_that_filled_the_disk_carries_on_to_the_same_numbers(done, finished, kilobytes):
    private = ["unshare", "--map-root-user", "--mount"]
    if subprocess.run(f"{' '.join(private)} mount -t tmpfs none /mnt", shell=True).returncode:
        pytest.skip("a small disk needs Linux's mount namespaces")
    (done.results / TRAINING).unlink()
    for folder in ("evaluations", "aggregates"):
        shutil.rmtree(done.results / folder)
    said = done.run(
        *TARGETS, inside=[*private, "env", f"SPARE={kilobytes}", "bash", "-c", SMALL_DISK, "-"]
    )
    assert "No space left on device" in said
    assert_same_numbers(done.results, finished.results)


def test_a_training_that_diverges_is_counted_and_the_report_is_built(done):
    done.configure("discovery.fitzhugh_nagumo.training.adam_rate", 1e30)
    done.configure("estimation.fitzhugh_nagumo.finetuning.adam_rate", 1e30)
    done.run()
    assert (
        "Diverged: 2 of 2"
        in (done.results / "tables/ensemble_errors_fitzhugh_nagumo.tex").read_text()
    )
    judged = pd.read_csv(done.results / "comparison.csv").dropna(subset="verdict")
    assert set(judged.verdict) == {"worse"} and judged.diverged.min() >= 1
    trainings = json.loads((done.results / "provenance.json").read_text())["trainings"]
    assert sum(group["stops"].get("diverged", 0) for group in trainings) == 3


def test_a_damaged_artifact_is_named_with_the_command_that_rebuilds_it(done, finished):
    os.truncate(done.results / TRAINING, 1000)
    said = done.run(*TARGETS, fails=True)
    assert f"results/tiny/{TRAINING} is damaged" in said
    subprocess.run(said.split("run `")[1].split("`")[0], shell=True, cwd=done.folder, check=True)
    done.run(*TARGETS)
    assert_same_numbers(done.results, finished.results)
