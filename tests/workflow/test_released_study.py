"""A study goes on from the files that the jobs of commit 58631c9 wrote for `write_petab`'s problem.

Its starts call the curvature `firmness`, and its profiles hold the two ends alone.
"""

from pathlib import Path

import numpy as np
import pytest

from dedl.api.request import FitRequest
from dedl.estimation.estimate import begin_search
from dedl.results.settings import Settings
from dedl.results.store import restore_outcome
from dedl.storage import load_archive
from dedl.workflow.attempts import load_done
from dedl.workflow.jobs import study_fit, study_profile, study_search

PROBLEM, STARTS, *PROFILES = (
    Path(__file__).with_name("released_study") / f"{name}.npz"
    for name in ("problem", "starts", "profile1", "profile2")
)


def fitted(folder, *made):
    study_fit.run({"settings": {}}, [PROBLEM, *made], [folder / "fit.npz"])
    return restore_outcome(load_archive(folder / "fit.npz")["outcome"])


def test_stored_starts_mean_what_they_did():
    request = FitRequest.restore(load_archive(PROBLEM), Settings())
    objective = begin_search(
        request.model, request.dataset.experiments, "per-column", [0]
    ).objective
    stored = load_archive(STARTS)["attempts"]
    for attempt, old in zip(load_done([STARTS]).attempts, stored, strict=True):
        np.testing.assert_array_equal(attempt.optimum.curvature, old["optimum"]["firmness"])
        values = objective.problem.coordinates.outward(attempt.optimum.phi)
        assert objective.evaluate(values).nll == pytest.approx(old["optimum"]["nll"], abs=0.01)


def test_new_starts_join_the_stored_ones(tmp_path):
    more = tmp_path / "more.npz"
    study_search.run({"seed": 0, "first": 5, "count": 2}, [PROBLEM, STARTS], [more])
    details = fitted(tmp_path, STARTS, more).details
    assert details["starts"] == details["starts_agreed"] == 6


@pytest.mark.parametrize("renewed", [False, True])
def test_stored_profiles_give_their_intervals(tmp_path, renewed):
    profiles = [PROFILES[0], tmp_path / "new.npz"] if renewed else PROFILES
    if renewed:
        study_profile.run({"seed": 0, "row": 2}, [PROBLEM, STARTS], profiles[1:])
    found, wald = fitted(tmp_path, STARTS, *profiles), fitted(tmp_path, STARTS)
    stored = load_done(PROFILES).profiles
    assert list(stored) == list(found.parameters)
    for name, ends in stored.items():
        assert found.parameters[name].interval == pytest.approx(ends, rel=5e-4)
        assert found.parameters[name].open == (False, False)
        assert wald.parameters[name].interval != pytest.approx(ends, rel=5e-4)


def test_bands_hold_the_fits_that_the_profile_jobs_met(tmp_path):
    profiles = [tmp_path / "1.npz", tmp_path / "2.npz"]
    for row, path in enumerate(profiles, 1):
        study_profile.run({"seed": 0, "row": row}, [PROBLEM, STARTS], [path])
    found = fitted(tmp_path, STARTS, *profiles)
    others = np.vstack([draws.values for draws in found.draws[1:]])
    for name, entry in found.parameters.items():
        own = others[:, found.draws[0].names.index(name)]
        assert np.ptp(own) == pytest.approx(np.ptp(entry.interval), rel=0.05)
