"""What a finished run holds."""

import json

import numpy as np
import pandas as pd
import pytest
import yaml

from dedl.storage import load_archive
from dedl.workflow import tex
from dedl.workflow.config import validate
from dedl.workflow.reproduction.printed import printed_values


def test_the_report_is_typeset_and_says_that_it_is_reduced(finished):
    source = (finished.results / "report.tex").read_text()
    assert "Reduced run" in source and r"\VAR" not in source
    if not tex.available():
        pytest.skip("TeX is missing")
    assert (finished.results / "report.pdf").read_bytes().startswith(b"%PDF")
    log = (finished.results / "logs/typeset.log").read_text()
    assert "Overfull" not in log and "undefined" not in log


def test_the_comparison_has_every_printed_value_and_the_error_of_the_stored_prediction(finished):
    rows = pd.read_csv(finished.results / "comparison.csv", index_col="id")
    assert rows.paper.to_dict() == pytest.approx(printed_values())
    cell = "fitzhugh_nagumo/single/rk45/"
    scores = load_archive(finished.results / f"evaluations/discovery/{cell}noise0.1.npz")["scores"]
    truth = load_archive(finished.results / "data/fitzhugh_nagumo/truth.npz")["test_states"][0]
    row = rows.loc[f"discovery/{cell}0.1/mse/v"]
    error = np.mean((scores["predictions"][0, :, 0] - truth[:, 0]) ** 2)
    assert row.reproduced == pytest.approx(error, rel=1e-5)
    assert row.refined < 0.1**2 * truth[:, 0].var()  # closer than the observations


def test_the_run_records_its_config_and_cost(finished):
    config = validate(yaml.safe_load((finished.results / "config.yaml").read_text()))
    assert config.ensemble_size == 2 and config.systems["lorenz"].stop == 25
    provenance = json.loads((finished.results / "provenance.json").read_text())
    assert {"commit", "processor", "versions"} <= provenance.keys()
    assert provenance["cpu_hours"].keys() == {"paper", "readings", "refined"}
    assert [hours > 0 for hours in provenance["cpu_hours"].values()] == [True, False, True]
    assert len(list(finished.results.glob("benchmarks/**/*.tsv"))) == 7


def test_a_run_shows_progress_and_not_each_job(finished):
    said = (finished.folder / "said.txt").read_text()
    assert said.count("jobs done after") == 20 and "jobid" not in said


def test_the_html_report_has_captions(done):
    done.run("--report", "report.html")
    assert "Every number that the paper prints" in (done.folder / "report.html").read_text()


def test_a_reduced_run_cannot_be_published(done):
    assert "Only the full run can be published" in done.run("publish", fails=True)
    assert not (done.folder / "results/published").exists()


def test_a_run_is_published_and_verified_and_a_changed_value_is_listed(done):
    if not tex.available():
        pytest.skip("TeX is missing")
    done.edit("rules/publish.smk", 'settings.run != "full" or settings.reduced', "False")
    done.run("publish")
    published = done.folder / "results/published"
    for name in ("report.pdf", "config.yaml", "provenance.json", "figures/overview.pdf"):
        assert (published / name).read_bytes() == (done.results / name).read_bytes()
    assert "values agree with the published run" in done.run("verify")

    rows = pd.read_csv(published / "comparison.csv", index_col="id")
    changed = "discovery/fitzhugh_nagumo/single/rk45/0.1/mse/v"
    rows.loc[changed, "reproduced"] *= 1e6
    rows.to_csv(published / "comparison.csv")
    said = done.run("verify", fails=True)
    assert "1 of" in said and f"{changed} (reproduced)" in said
