"""The solver of networks and that of models, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dedl.models.inputs import Inputs
from dedl.models.model import Model
from dedl.solvers.solution import solve_states
from dedl.solvers.solve import solve


@pytest.fixture(params=[solve, solve_states])
def path(request):
    def of(slope, start, times, t0=0.0, inputs=None):
        model = Model({"x": slope}, inputs=inputs.names if inputs else ())
        state = np.array([start], float)
        return request.param(model, np.empty(0), t0, state, np.array(times), inputs)[:, 0]

    return of


@pytest.mark.parametrize("t0", [0.0, 1.7e9])
def test_times_may_repeat_and_lie_on_either_side_of_the_start(path, t0):
    since = np.array([2.0, -1.0, 0.0, 2.0, -3.0, 0.5])
    assert_allclose(path("-x/2", 3, t0 + since, t0), 3 * np.exp(-since / 2), rtol=1e-8)


def test_any_function_is_a_field():
    def spring(t, x, theta, u=None):
        return np.array([x[1], -(theta[0] ** 2) * x[0]])

    times = np.linspace(0, 20, 9)
    found = solve(spring, np.array([3.0]), 0, np.array([1.0, 0.0]), times)
    assert_allclose(found, np.c_[np.cos(3 * times), -3 * np.sin(3 * times)], atol=1e-6)


def test_a_stiff_equation_follows_its_slow_solution(path):
    times = np.linspace(1, 10, 4)
    assert_allclose(path("-1e8*(x - cos(t)) - sin(t)", 0, times), np.cos(times), atol=1e-8)


@pytest.mark.parametrize(("interpolate", "areas"), [(False, [0, 1, 2]), (True, [5, 5.75, 6])])
def test_inputs_are_held_or_joined(path, interpolate, areas):
    inputs = Inputs(("u",), np.array([0.0, 5.0, 6.0]), np.c_[[0.0, 2.0, 0.0]], interpolate)
    assert_allclose(path("u", 0, [5, 5.5, 900], inputs=inputs), areas, atol=1e-7)
    assert path("u", areas[-1], [0.0], t0=900, inputs=inputs) == pytest.approx(0, abs=1e-7)


def test_a_system_at_rest_feels_a_late_pulse(path):
    assert path("exp(-(t - 70)^2)", 0, [100.0]) == pytest.approx(np.sqrt(np.pi))


@pytest.mark.parametrize(("slope", "early"), [("x^2", 2), ("-1 + 1e-12*log(x)", 0.5)])
def test_rows_past_a_blow_up_or_the_domain_are_empty(path, slope, early):
    assert_allclose(path(slope, 1, [0.5, 2, 3]), [early, np.nan, np.nan], rtol=1e-7)
