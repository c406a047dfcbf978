"""The measures that need the exact solution."""

import json
from types import SimpleNamespace

import pytest
import yaml
from workspace import ROOT

from dedl.workflow.config import validate
from dedl.workflow.jobs import solve
from dedl.workflow.reproduction.cell import Cell
from dedl.workflow.reproduction.open_truth import load_truth
from dedl.workflow.reproduction.specs import Specs


@pytest.fixture(scope="module")
def truth(tmp_path_factory):
    specs = Specs(validate(yaml.safe_load((ROOT / "workflow_config.yaml").read_text())))
    path, system = tmp_path_factory.mktemp("truth") / "truth.npz", "fitzhugh_nagumo"
    solve.run(json.loads(specs.solve_for_tests(SimpleNamespace(system=system))), [], [path])
    return load_truth(path, Cell("discovery", system, "single", "rk45", "0"), None)


@pytest.mark.parametrize("error", [0, 0.03])
def test_a_field_that_is_off_by_a_share_scores_that_share(truth, error):
    measured = truth.field_error(lambda t, x: (1 + error) * truth.model(t, x, truth.theta))
    assert measured == pytest.approx(error, abs=5e-5)


def test_a_rollout_tracks_until_it_first_strays(truth):
    rollout = truth.test_states.copy()
    assert truth.tracking_time(rollout) == pytest.approx(50)
    rollout[700] += 10
    assert truth.tracking_time(rollout) == truth.test_times[700]
