"""Doses that conditions and definitions shape, against closed forms."""

import numpy as np
import pandas as pd
import pytest

from dedl.data.dataset import read_dataset
from dedl.data.reading import Reading
from dedl.data.wanted import Wanted
from dedl.models.file import read_text
from dedl.problems.problem import Problem
from dedl.problems.regimen import planned_doses, value_of
from dedl.solvers.solution import Solution

DECAY = "equations: {x: -k*x}\nparameters: {k: [0.01, 1]}\n"
TIMES = np.array([1.0, 2.0, 3.0, 4.0])
BOLUS = 100 * np.exp(-0.1 * TIMES)


def problem_of(text, table):
    model = read_text(text, {}).model
    data = read_dataset(pd.DataFrame(table), Reading(), Wanted.of(model))
    return Problem(model, data.experiments)


def solved(problem):
    return Solution(problem.model, problem.experiments[0], ["x"])([0.1])[-4:, 0]


def after_a_dose_row(**columns):
    return {"t": [0, *TIMES], "AMT": [100, *[None] * 4], "x": [None, *BOLUS], **columns}


@pytest.mark.parametrize("default, columns", [("0", {}), ("2*W", {"W": 0}), ("1", {"when": 0})])
def test_a_dose_at_the_default_of_a_condition_starts_the_experiment(default, columns):
    text = f"conditions: [when, W]\ninitial: {{x: 0, W: 3, when: {default}}}\n"
    text += "doses: [{into: x, amount: 100, at: when}]"
    problem = problem_of(DECAY + text, {"t": TIMES, "x": BOLUS, **columns})
    assert solved(problem) == pytest.approx(BOLUS)


@pytest.mark.parametrize("rate", [0, 50])
@pytest.mark.parametrize("amount", ["100*active", "AMT*active"])
@pytest.mark.parametrize("manner", ["rate: R", "over: 100*active/R"])
def test_a_placebo_at_a_given_rate_gives_nothing(amount, rate, manner):
    text = "conditions: [active, R]\ninitial: {x: 100}\nt0: 0\n"
    text += f"doses: [{{into: x, amount: {amount}, {manner}}}]"
    problem = problem_of(DECAY + text, after_a_dose_row(active=0, R=rate))
    assert solved(problem) == pytest.approx(BOLUS)
    assert not problem.warnings


@pytest.mark.parametrize("manner", ["rate: R", "over: 100/R"])
@pytest.mark.parametrize("rate", [0, 200])
def test_no_dose_is_lost_in_silence_to_a_rate_of_zero(manner, rate):
    text = DECAY + "conditions: [R]\ninitial: {x: 0}\nt0: 0\n"
    text += f"doses: [{{into: x, amount: AMT, {manner}}}]"
    expected = BOLUS * (np.expm1(0.05) / 0.05 if rate else 1)
    assert solved(problem_of(text, after_a_dose_row(R=rate))) == pytest.approx(expected)
    own = problem_of(text.replace("AMT", "100"), {"t": TIMES, "x": BOLUS, "R": rate})
    assert any("nothing was given" in warning for warning in own.warnings) == (not rate)


@pytest.mark.parametrize("at", ["t + 0.5", "later"])
def test_the_time_of_a_row_may_reach_its_dose_through_a_definition(at):
    text = "initial: {x: 0}\ndefine: {later: t + 0.5}\n"
    text += f"doses: [{{into: x, amount: AMT, at: {at}}}]"
    problem = problem_of(DECAY + text, after_a_dose_row(t=[10, *TIMES + 10]))
    assert solved(problem) == pytest.approx(BOLUS * np.exp(0.05))
    (planned,) = planned_doses(problem.model, problem.experiments[0], 10)
    assert planned.time + value_of(problem.model, planned.dose.at, {}) == 10.5


@pytest.mark.parametrize(
    "compartment, steady, is_dosed_first, is_kept",
    [(1, 0, True, True), (2, 0, False, True), (2, 0, True, False), (1, 1, True, False)],
)
def test_only_a_value_where_the_model_is_zero_shows_the_noise_there(
    compartment, steady, is_dosed_first, is_kept
):
    text = """
equations: {gut: -ka*gut, DV: ka*gut - 0.1*DV}
parameters: {ka: [0.3, 5]}
initial: {gut: 0, DV: 0}
doses: [{into: gut, amount: AMT}, {into: DV, amount: AMT}]
noise: {DV: combined}
"""
    second = [(2, 0, 10, None, compartment, steady, 12 * steady), (2, 0, None, 4.0, 2, 0, 0)]
    rows = [(1, 0, 10, None, 1, 0, 0), (1, 0, None, 0.0, 2, 0, 0), (1, 2, None, 6.0, 2, 0, 0)]
    rows += [*second[:: 1 if is_dosed_first else -1], (2, 2, None, 7.0, 2, 0, 0)]
    table = pd.DataFrame(rows, columns=["ID", "TIME", "AMT", "DV", "CMT", "SS", "II"])
    assert (0 in problem_of(text, table).measurements.value) == is_kept
