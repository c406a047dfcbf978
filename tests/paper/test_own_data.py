from dataclasses import replace

import numpy as np
import pytest

from dedl.data.series import Series
from dedl.errors import InputError
from dedl.models.inputs import Inputs
from dedl.models.model import Model
from dedl.models.parts import Dose
from dedl.paper import own_data
from dedl.solvers.forecast import forecast

TIMES = np.linspace(0, 2, 41)
DECAY = Series(("x",), TIMES, np.exp(-1.5 * TIMES)[:, None])
MODEL = Model({"x": "-k*x"}, {"k": (0.5, 3.0)}, {"x": 1.0}, 0.0)


def test_estimation_moves_a_rate_from_its_random_start_to_the_truth():
    outcome = own_data.estimate(MODEL, [DECAY], scheme="bdf2")
    assert outcome.converged
    assert outcome.parameters["k"].estimate == pytest.approx(1.5, rel=0.05)
    assert outcome.parameters["k"].interval is None
    assert outcome.sse == pytest.approx(
        np.sum((np.exp(-outcome.theta * TIMES) - DECAY.values.T) ** 2), rel=1e-2
    )


def test_a_field_learned_from_clean_data_rolls_out():
    outcome = own_data.discover([DECAY])
    np.testing.assert_allclose(forecast(outcome, TIMES).states, DECAY.values, atol=0.01)


def test_an_unstable_scheme_is_reported_and_not_raised():
    outcome = own_data.estimate(replace(MODEL, parameters={"k": (1e4, 1e5)}), [DECAY])
    assert not outcome.converged
    assert "unstable" in outcome.warnings[0]


@pytest.mark.parametrize(
    ("model", "experiments", "reason"),
    [
        (replace(MODEL, doses=(Dose("x", "1"),), observables={"y": "x"}), [DECAY], "doses, observ"),
        (MODEL, [replace(DECAY, censored=-np.ones((41, 1)))], "censored values"),
        (MODEL, [DECAY, DECAY], "one experiment"),
        (MODEL, [replace(DECAY, times=TIMES**2)], "evenly spaced"),
        (MODEL, [replace(DECAY, values=np.nan * DECAY.values)], "every state observed"),
        (MODEL, [replace(DECAY, values=np.r_[[[np.nan]], DECAY.values[1:]])], "missing at t = 0"),
        (replace(MODEL, initial={}), [DECAY], "that of x is unknown"),
        (replace(MODEL, t0=-1.0), [DECAY], "data from t0 = -1"),
        (None, [replace(DECAY, inputs=Inputs(("u",), TIMES, DECAY.values))], "have inputs"),
    ],
)
def test_a_refusal_says_why_and_points_to_the_other_method(model, experiments, reason):
    with pytest.raises(InputError, match=f"{reason}.*--method refined"):
        own_data.estimate(model, experiments) if model else own_data.discover(experiments)
