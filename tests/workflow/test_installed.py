"""The package carries the whole workflow, and needs no checkout."""

import json
import shutil
import subprocess
import sys
import sysconfig

from workspace import ROOT, SOURCES, TINY, assert_same_numbers, copy_of

from dedl.workflow import tex


def run(*command, folder):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, (done.stdout + done.stderr)[-6000:]
    return done.stdout.strip()


def test_installed_from_a_git_url_it_builds_the_report_in_an_empty_folder(tmp_path, finished):
    """pip builds the wheel. The new environment borrows this one's libraries, to save minutes."""
    names = [*SOURCES, "pyproject.toml", "README.md", "LICENSE", ".gitignore"]
    source = copy_of(names, ROOT, tmp_path / "source")
    shutil.copytree(ROOT / "results/published", source / "results/published")
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init"], ["add", "."], [*author, "commit", "--no-verify", "-m", "All"]):
        run("git", *command, folder=source)
    commit = run("git", "rev-parse", "HEAD", folder=source)

    environment, empty = tmp_path / "environment", tmp_path / "empty"
    run(sys.executable, "-m", "venv", "--without-pip", environment, folder=tmp_path)
    (packages,) = environment.glob("lib/*/site-packages")
    (packages / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    pip = [environment / "bin/python", "-m", "pip", "install", "--no-index", "--no-deps"]
    run(
        *pip,
        "--no-build-isolation",
        "--ignore-installed",
        f"git+{source.as_uri()}",
        folder=tmp_path,
    )
    shutil.rmtree(source)

    empty.mkdir()
    run(environment / "bin/dedl", "reproduce", "--configfile", TINY, folder=empty)
    results = empty / "results/tiny"
    assert (results / "report.pdf").is_file() == tex.available()
    assert json.loads((results / "provenance.json").read_text())["commit"] == commit
    assert_same_numbers(results, finished.results)
    for figure in finished.results.glob("figures/*.pdf"):
        assert figure.read_bytes() == (results / "figures" / figure.name).read_bytes()
