"""A PEtab problem as a study: batches of starts and profiles are cached jobs."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

import dedl
from dedl.workflow.batches import seen_by, spans

ROOT = Path(__file__).parents[2]
PROBLEM = ROOT / "examples/petab/problem.yaml"
SLURM = [
    "--profile", ROOT / "profiles/slurm", "--slurm-status-command", "squeue",
    "--slurm-init-seconds-before-status-checks", "2", "--seconds-between-status-checks", "2",
]  # fmt: skip


@pytest.fixture
def folder(tmp_path):
    """With the example, of which only two parameters are estimated."""
    shutil.copytree(PROBLEM.parent, tmp_path / "petab")
    table = tmp_path / "petab/parameters.tsv"
    table.write_text(re.sub(r"(?m)^((?:gain|sd_|k\t).*)1$", r"\g<1>0", table.read_text()))
    return tmp_path


def run(folder, *arguments, inside=(), **keys):
    """What Snakemake said, and the result."""
    study = {"model": "petab/problem.yaml", "batch": 2, **keys}
    (folder / "mine.yaml").write_text(yaml.safe_dump({"studies": {"a": study}}))
    target = "results/full/studies/a/result.json"
    command = [
        *inside,
        sys.executable,
        "-m",
        "snakemake",
        target,
        "--snakefile",
        ROOT / "Snakefile",
    ]
    command += [*arguments, "--cores", "2", "--configfile", "mine.yaml"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr, json.loads((folder / target).read_text())


def stamps(folder):
    return {path.stem: path.stat().st_mtime_ns for path in folder.glob("**/a/starts/*/*.npz")}


def assert_like_the_command(result, folder):
    for name, direct in dedl.estimate(
        folder / "petab/problem.yaml", profile=True
    ).parameters.items():
        entry = result["parameters"][name]
        assert entry["estimate"] == pytest.approx(direct.estimate, rel=1e-4)
        assert entry["interval"] == pytest.approx(direct.interval, rel=1e-3)


def test_more_starts_and_profiles_keep_the_batches_that_are_done(folder):
    run(folder, starts=2)
    before = stamps(folder)
    _, result = run(folder, starts=4, profile=True)
    assert before.items() < stamps(folder).items() and set(stamps(folder)) == {"1-2", "3-4"}
    assert result["starts"] == len(result["start_values"]) == 4
    assert len(list(folder.glob("**/a/profiles/*/*.npz"))) == 2
    assert_like_the_command(result, folder)

    table = folder / "petab/conditions.tsv"
    table.write_text(table.read_text().replace("6", "7"))
    assert "search_study" in run(folder, "--dry-run", starts=4, profile=True)[0]


def test_a_batch_sees_only_whole_batches_of_earlier_waves():
    batches = spans(195, 10)
    assert batches[:2] == [(1, 10), (11, 20)] and batches[-1] == (191, 195)
    counts = [0] * 4 + [4] * 4 + [8] * 8 + [16] * 4
    assert [seen_by(first, 10) for first, _ in batches] == [batches[:count] for count in counts]


@pytest.mark.skipif(" " in sys.executable, reason="Python's path has a space")
def test_on_slurm(request, folder):
    if not request.config.getoption("--cluster"):
        pytest.skip("run ./check --cluster")
    inside = [ROOT / "scripts/one-node-slurm"]
    _, result = run(folder, *SLURM, inside=inside, starts=10, profile=True)
    (log,) = folder.glob(".snakemake/log/*.log")
    assert log.read_text().count("submitted with SLURM jobid") == 5 + 2 + 1
    assert_like_the_command(result, folder)
