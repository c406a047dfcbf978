"""The cluster profiles."""

import math
import re
import sys
from collections import Counter

import pytest
import yaml
from workspace import ROOT, Workspace, assert_same_numbers

from dedl.workflow.config import validate
from dedl.workflow.layout import Layout
from dedl.workflow.reproduction.readings import Readings

SLURM, GENERIC = (
    yaml.safe_load((ROOT / "profiles" / name / "config.yaml").read_text())
    for name in ("slurm", "generic")
)
can_submit = pytest.mark.skipif(" " in sys.executable, reason="Python's path has a space")


@can_submit
def test_slurm_runs_the_tiny_config_to_the_pdf_with_the_same_numbers(request, tmp_path, finished):
    if not request.config.getoption("--cluster"):
        pytest.skip("run ./check --cluster")
    clone = Workspace.fresh(tmp_path / "clone")
    clone.run(
        "--profile", "slurm", "--cores", "2", "--slurm-no-account",
        "--slurm-status-command", "squeue", "--slurm-init-seconds-before-status-checks", "2",
        "--seconds-between-status-checks", "2",
        inside=[ROOT / "scripts/one-node-slurm"],
    )  # fmt: skip
    (log,) = clone.folder.glob(".snakemake/log/*.log")
    assert len(re.findall("submitted with SLURM jobid", log.read_text())) == len(SLURM["groups"])
    assert (clone.results / "report.pdf").read_bytes().startswith(b"%PDF")
    assert_same_numbers(clone.results, finished.results)


@can_submit
def test_the_generic_profile_retries_with_twice_the_memory_and_time(done):
    """Against a stand-in for qsub, which refuses its first job and runs the second at once."""
    training = done.results / "refined/estimation/fitzhugh_nagumo/noise0.2/seed0.npz"
    training.unlink()
    qsub = done.folder / "qsub"
    qsub.write_text(
        '#!/bin/bash\necho "$@" >> asked\n[ $(wc -l < asked) = 1 ] && exit 1\n'
        'bash "${@: -1}" >&2\necho 1\n'
    )
    qsub.chmod(0o755)
    done.edit("profiles/generic/config.yaml", "  qsub -V", "  ./qsub -V")
    target = str(training.relative_to(done.folder))
    done.run(target, "--profile", "generic", "--seconds-between-status-checks", "1")
    asked = re.findall(r"mem=(\d+)mb -l walltime=(\d+)", (done.folder / "asked").read_text())
    first, second = ([int(amount) for amount in pair] for pair in asked)
    assert second == [2 * amount for amount in first] and training.exists()


def test_an_environment_with_a_space_in_its_path_is_refused_before_any_submission(fresh):
    fresh.edit("rules/common.smk", "PYTHON = sys.executable", 'PYTHON = "/my env/python"')
    assert "its path has a space" in fresh.run("--profile", "generic", fails=True)
    assert not fresh.results.exists()


def test_the_full_paper_is_at_most_a_hundred_submissions():
    config = validate(yaml.safe_load((ROOT / "workflow_config.yaml").read_text()))
    readings = Readings(config, Layout(""))

    def rule_of(path, method, stage, system):
        if method == "refined":
            return {"discovery": "discover_refined", "estimation": "estimate_refined"}[stage]
        if stage == "pre-training":
            return "pretrain_from_printed_start" if "/noise" in path else "pretrain"
        return {"discovery": "discover", "fine-tuning": "finetune"}[stage]

    jobs = Counter(rule_of(path, *kind) for path, kind in readings.trainings().items())
    jobs["evaluate"] = len(readings.evaluations())
    assert sum(math.ceil(jobs[rule] / SLURM["group-components"][rule]) for rule in jobs) <= 100
    assert all(GENERIC[key] == value for key, value in SLURM.items() if key != "executor")
