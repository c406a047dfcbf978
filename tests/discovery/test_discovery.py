"""Discovery from end to end, against equations that it is never shown."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import lfilter

from dedl.data.noise import add_noise
from dedl.data.series import Series
from dedl.discovery.coverage import forecast_doubts
from dedl.discovery.discover import discover
from dedl.discovery.network.field import Network
from dedl.errors import InputError
from dedl.models.file import read_text
from dedl.models.inputs import Inputs
from dedl.models.model import Model
from dedl.results.export.model_file import model_text
from dedl.solvers.collocation.solver import minimize
from dedl.solvers.forecast import forecast
from dedl.storage import load_archive, save_archive


def neuron(t, x):
    return [x[0] - x[0] ** 3 / 3 - x[1] + 1, (x[0] + 0.7 - 0.8 * x[1]) / 12.5]


def predation(t, x):
    return [x[0] * (1 - 0.5 * x[1]), x[1] * (0.3 * x[0] - 0.8)]


def exact(slope, start, times):
    distinct, position = np.unique(times, return_inverse=True)
    span = distinct[0], distinct[-1]
    return solve_ivp(slope, span, start, "DOP853", distinct, rtol=1e-10, atol=1e-12).y.T[position]


def noisy(values, level, seed=0):
    return add_noise(values, level, np.random.default_rng(seed))


def rollout_error(outcome, times, truth, inputs=None):
    """From the true first state, as a share of the spread, for the worst state."""
    path = forecast(
        outcome, times, Series((), times, times[:, None], inputs), initial=truth[0], band=False
    ).states
    return np.max(np.sqrt(np.mean((path - truth) ** 2, axis=0)) / truth.std(axis=0))


@pytest.mark.parametrize(("level", "limit"), [(0, 1e-5), (0.1, 2e-3), (0.2, 5e-3)])
def test_a_neuron_is_forecast_beyond_its_data(level, limit):
    times = np.linspace(0, 100, 1001)
    truth = exact(neuron, [-2.8, -1.8], times)
    series = Series(("v", "w"), times[:501], noisy(truth[:501], level))
    outcome = discover([series], initial=truth[0])
    path = forecast(outcome, times)
    squares = (path.states - truth)[:, 0] ** 2
    assert outcome.converged and not outcome.warnings
    assert squares[:501].mean() < limit and squares[501:].mean() < 3 * limit
    assert np.mean((path.lower <= truth) & (truth <= path.upper)) > 0.8
    assert np.mean(path.upper - path.lower) < level + 1e-3
    assert outcome.noise["v"] == pytest.approx(level * truth[:501, 0].std(), rel=0.1, abs=1e-3)
    assert outcome.sse == pytest.approx(np.sum((path.states[:501] - series.values) ** 2), abs=1e-4)


def test_a_rival_that_stalls_where_the_data_go_on_has_no_share_of_the_band():
    times = np.linspace(0, 50, 501)
    truth = exact(neuron, [-2.8, -1.8], times)
    outcome = discover([Series(("v", "w"), times, noisy(truth, 0.2, seed=121))], initial=truth[0])
    path = forecast(outcome, times)
    assert len(outcome.draws) > 6 and np.mean(path.upper - path.lower) < 0.15


def test_chaos_gives_the_field_and_the_states():
    def lorenz(t, x):
        return [10 * (x[1] - x[0]), x[0] * (28 - x[2]) - x[1], x[0] * x[1] - 8 / 3 * x[2]]

    times = np.linspace(0, 5, 2501)
    truth = exact(lorenz, [-8, 7, 27], times)
    outcome = discover([Series(("x", "y", "z"), times, noisy(truth, 0.2))])
    slopes = np.transpose(lorenz(0, truth.T))
    error = outcome.dynamics(0, truth, outcome.theta) - slopes
    assert np.linalg.norm(error) < 0.03 * np.linalg.norm(slopes)
    assert np.mean((outcome.runs[0].states - truth) ** 2) < 0.05


def test_many_states_are_reduced_to_their_modes():
    times, nodes = np.linspace(0, 1, 300), np.arange(1, 20) / 20
    truth = sum(
        np.outer(np.exp(-((k * np.pi / 2) ** 2) * times), np.sin(k * np.pi * nodes / 2))
        for k in (1, 3)
    )
    outcome = discover([Series(tuple(f"u{i}" for i in range(19)), times, noisy(truth, 0.1))])
    assert outcome.details["modes"] == 2
    assert rollout_error(outcome, times, truth) < 0.03


@pytest.fixture(scope="module")
def swing():
    """A field that is no polynomial: the series, its truth and the outcome."""
    times = np.linspace(0, 12, 150)
    truth = exact(lambda t, x: [x[1], -4 * np.sin(x[0]) - 0.2 * x[1]], [3, 0], times)
    series = Series(("angle", "rate"), times, noisy(truth, 0.01))
    return series, truth, discover([series])


def test_a_sine_is_found_where_monomials_fail(swing):
    series, truth, outcome = swing
    assert re.fullmatch(r"-0\.\d+\*rate - \S+\*sin\(angle\)", outcome.details["equations"]["rate"])
    assert rollout_error(outcome, series.times[30:], truth[30:]) < 0.02
    path = forecast(outcome, series.times)
    assert np.mean((path.lower <= truth) & (truth <= path.upper)) > 0.8
    assert np.mean(path.upper - path.lower) < 0.1
    written = Model(outcome.details["equations"])
    slopes = outcome.dynamics(0, truth, outcome.theta)
    np.testing.assert_allclose(written(0, truth, np.empty(0)), slopes, atol=1e-4)


def test_units_change_only_the_units_of_the_answer():
    times, unit = np.linspace(0, 4, 40), 3e-7
    values = noisy(exact(lambda t, x: [-2 * x[0] / (0.5 + x[0])], [4], times), 0.01)
    outcome = discover([Series(("s",), times, values)])
    converted = discover([Series(("s",), 5e4 + 3600 * times, values * unit)])
    expected, path = forecast(outcome, times, band=False), forecast(converted, 5e4 + 3600 * times)
    np.testing.assert_allclose(path.states / unit, expected.states, atol=1e-3)
    assert converted.noise["s"] == pytest.approx(outcome.noise["s"] * unit, rel=1e-2)


def test_a_network_is_kept_where_no_formula_is_found_and_is_stored_and_written(
    swing, tmp_path, monkeypatch
):
    monkeypatch.setattr("dedl.discovery.discover.find_laws", lambda *arguments: [])
    series, truth, _ = swing
    outcome = discover([series])
    assert outcome.details["hidden_units"] == 1 and "No short formula" in outcome.warnings[0]
    assert rollout_error(outcome, series.times[30:], truth[30:]) < 0.02
    path = forecast(outcome, series.times)
    assert np.mean((path.lower <= truth) & (truth <= path.upper)) > 0.8
    slopes = outcome.dynamics(0, truth, outcome.theta)
    save_archive(tmp_path / "field.npz", outcome.dynamics.export())
    restored = Network.restore(load_archive(tmp_path / "field.npz"))
    np.testing.assert_array_equal(restored(0, truth, outcome.theta), slopes)
    file = read_text(model_text(outcome, series), {})
    weights = np.array([file.values[name] for name in file.model.ranges])
    np.testing.assert_allclose(file.model(0, truth, weights), slopes, atol=1e-4)


def test_a_saturating_rate_holds_beyond_the_data():
    def uptake(t, x):
        return [-2 * x[0] / (0.5 + x[0])]

    times = np.linspace(0, 4, 40)
    outcome = discover([Series(("s",), times, exact(uptake, [4], times))])
    levels = np.array([[0.2], [2], [40]])
    for field, theta in (
        (outcome.dynamics, outcome.theta),
        (Model(outcome.details["equations"]), np.empty(0)),
    ):
        np.testing.assert_allclose(field(0, levels, theta), uptake(0, [levels])[0], rtol=1e-3)


def test_an_angle_may_make_many_turns():
    times = np.linspace(0, 40, 400)
    truth = exact(lambda t, x: [x[1], 1.5 - np.sin(x[0]) - 0.7 * x[1]], [0, 0], times)
    outcome = discover([Series(("angle", "rate"), times[:250], noisy(truth[:250], 0.01))])
    assert not outcome.warnings and rollout_error(outcome, times, truth) < 0.15


def test_uneven_repeated_times_missing_cells_and_several_experiments():
    rng = np.random.default_rng(0)
    experiments = []
    for start, t0, rows in (([1, 1], 0, 30), ([4, 1], 100, 45), ([3, 3], -5, 1)):
        times = np.repeat(np.sort(t0 + rng.uniform(0, 12, rows)), 2)
        truth = exact(predation, start, times) if rows > 1 else np.array([start, start], float)
        values = truth + 0.05 * rng.standard_normal(truth.shape)
        values[rng.random(values.shape) < 0.2] = np.nan
        experiments.append(Series(("prey", "predator"), times, values))
    outcome = discover(experiments)
    assert outcome.converged
    assert [run.t0 for run in outcome.runs] == [series.times[0] for series in experiments]
    times = np.linspace(0, 12, 50)
    assert rollout_error(outcome, times, exact(predation, [2, 1], times)) < 0.05


def test_measured_inputs_drive_a_forecast_with_new_inputs():
    def response(seed):
        drive = np.random.default_rng(seed).uniform(0, 2, 100)[np.arange(100) // 5]
        x = [0.0]
        for u in drive[:-1]:  # x' = 3 u - x/2, with u held for 0.4
            x.append(6 * u + (x[-1] - 6 * u) * np.exp(-0.2))
        return Inputs(("u",), times, drive[:, None]), np.array(x)[:, None]

    times = 0.4 * np.arange(100)
    inputs, truth = response(0)
    outcome = discover([Series(("x",), times, noisy(truth, 0.05), inputs)])
    inputs, truth = response(1)
    assert outcome.dynamics.inputs == ("u",)
    assert rollout_error(outcome, times, truth, inputs) < 0.03


def test_an_input_that_acts_only_between_the_samples_is_found():
    times, pulses, x = np.arange(30.0), np.random.default_rng(0).choice([0, 2e3, 5e3], 30), [1.0]
    for u in pulses[:-1]:  # x' = u/1000 - x/2, with u on from 0.3 to 0.6 of each gap
        x.append(x[-1] * np.exp(-0.5) + u / 500 * (np.exp(-0.2) - np.exp(-0.35)))
    switches, truth = (times[:, None] + [0, 0.3, 0.6]).ravel(), np.array(x)[:, None]
    inputs = Inputs(("u",), switches, np.outer(pulses, [0, 1, 0]).reshape(-1, 1))
    outcome = discover([Series(("x",), times, noisy(truth, 0.03), inputs)])
    assert rollout_error(outcome, times, truth, inputs) < 0.03


def test_an_input_is_covered_only_as_far_as_it_acted_on_the_measurements():
    times = 0.25 * np.arange(120)
    drive = np.where(times < 20, times // 4 % 2, 6.0)  # the plan goes on after the last sample
    x = lfilter([0, 1 - np.exp(-0.25)], [1, -np.exp(-0.25)], drive)[:81, None]  # x' = u - x
    planned = Inputs(("u",), times, drive[:, None])
    outcome = discover([Series(("x",), times[:81], noisy(x, 0.02), planned)])

    def doubts(inputs):
        series = Series((), times[:81], np.empty((81, 0)), inputs)
        return " ".join(forecast_doubts(outcome, series.times, series, 0, None))

    def pulse(height):
        return Inputs(("u",), np.array([0, 5.03, 5.04]), np.array([[0.5], [height], [0.5]]))

    assert (outcome.covered[1].points.min(), outcome.covered[1].points.max()) == (0, 1)
    assert "outside" not in doubts(planned) + doubts(pulse(1.0))
    assert "At t = 5.03 the solution is outside the range of u" in doubts(pulse(5.0))


def test_states_before_the_first_measurement_are_not_covered():
    times = np.linspace(100, 106, 61)
    x = 20 * np.exp(100 - times)[:, None]
    values = np.where(x < 3, x + 0.01 * np.random.default_rng(0).standard_normal(x.shape), np.nan)
    outcome = discover([Series(("x",), times, values)])
    assert 2 < outcome.covered[0].points.max() < 3.1
    assert "At t = 100 the solution is out" in next(forecast_doubts(outcome, times, None, 0, None))


def test_noise_that_grows_with_the_signal_does_not_hide_the_tail():
    times = np.linspace(0, 10, 100)
    truth = 1 + 999 * np.exp(-times[:, None])
    values = truth * (1 + 0.05 * np.random.default_rng(0).standard_normal(truth.shape))
    path = forecast(discover([Series(("x",), times, values)]), times, band=False).states
    np.testing.assert_allclose(path, truth, rtol=0.1)


def test_a_typing_error_is_named_and_does_no_harm():
    times = np.linspace(0, 12, 61)
    truth = exact(predation, [1, 1], times)
    values = noisy(truth, 0.03)
    values[20, 1] *= 10
    outcome = discover([Series(("prey", "predator"), times, values)])
    assert len(outcome.warnings) == 1 and outcome.warnings[0].endswith("predator at t = 4.")
    assert rollout_error(outcome, times, truth) < 0.05


def test_with_a_state_missing_the_rollout_still_retraces_the_data():
    times = np.arange(200.0)
    drive = np.random.default_rng(0).uniform(0, 2, 10)[np.arange(200) // 20]
    hidden = lfilter([0, 0.3], [1, -0.7], drive)
    truth = lfilter([0, 0.1], [1, -0.9], hidden)[:, None]
    inputs = Inputs(("u",), times, drive[:, None])
    outcome = discover([Series(("level",), times, noisy(truth, 0.01), inputs)])
    assert any("may be missing" in warning for warning in outcome.warnings)
    assert rollout_error(outcome, times, truth, inputs) < 0.3


def test_progress_only_advances():
    times, shares = np.linspace(0, 5, 20), []
    series = Series(("x",), times, noisy(np.exp(-times)[:, None], 0.4))
    discover([series], progress=lambda task, share: shares.append(share))
    assert len(shares) > 2 and shares == sorted(shares) and 0 <= shares[0] < shares[-1] <= 1


def test_six_rows_give_a_field_and_a_warning():
    times = np.array([0, 1, 2, 4, 7, 10.0])
    truth = 200 * (1 - np.exp(-0.4 * times[:, None]))
    outcome = discover([Series(("demand",), times, noisy(truth, 0.02))])
    assert outcome.converged and rollout_error(outcome, times, truth) < 0.05
    assert any("Many fields fit" in warning for warning in outcome.warnings)


def test_a_constant_column_stays_constant():
    times = np.linspace(0, 4, 30)
    truth = np.column_stack([np.exp(-times), np.full(30, 7.0), np.zeros(30)])
    outcome = discover([Series(("x", "c", "zero"), times, truth)])
    assert outcome.converged and not outcome.warnings
    np.testing.assert_allclose(forecast(outcome, times).states, truth, atol=1e-3)


def test_one_oscillating_column_is_called_no_autonomous_system():
    times = np.linspace(0, 20, 100)
    outcome = discover([Series(("x",), times, noisy(np.sin(times)[:, None], 0.02))])
    assert any("A state or an input may be missing" in warning for warning in outcome.warnings)
    assert any("Solved with no data" in warning for warning in outcome.warnings)


def test_a_descent_that_is_cut_short_is_called_unconverged(monkeypatch):
    def cut_short(problem, start, **settings):
        return minimize(problem, start, iterations=0)

    monkeypatch.setattr("dedl.discovery.evidence.minimize", cut_short)
    times = np.linspace(0, 5, 20)
    outcome = discover([Series(("x",), times, noisy(np.exp(-times)[:, None], 0.05))])
    assert not outcome.converged and "The fit did not converge." in outcome.warnings


def test_what_cannot_be_learned_from_is_refused():
    series = Series(("x", "y"), np.arange(8.0), np.ones((8, 2)))
    with pytest.raises(InputError, match="'y' has no values"):
        discover([replace(series, values=series.values * [1, np.nan])])
    with pytest.raises(InputError, match="too few points"):
        discover([replace(series, times=np.repeat([0.0, 1.0], 4))])
    with pytest.raises(InputError, match="no scheme 'euler'"):
        discover([series], scheme="euler")


def test_a_real_pendulum_is_forecast(public_data):
    seen, later = (
        np.loadtxt(public_data / "pendulum" / name, delimiter=",", skiprows=1)
        for name in ("data.csv", "validation.csv")
    )
    seen = seen[-150:]  # the whole record is the benchmark's
    outcome = discover([Series(("theta", "omega"), seen[:, 0], seen[:, 1:])])
    assert rollout_error(outcome, later[:251, 0], later[:251, 1:]) < 0.03


def test_the_band_covers_a_term_that_the_data_were_too_mild_to_show():
    def spring(t, x):
        return [x[1], -x[0] - 0.2 * x[1] - 0.03 * x[0] ** 3]

    times = np.linspace(0, 15, 100)
    values = noisy(exact(spring, [0.5, 0], times), 0.05)
    outcome = discover([Series(("x", "v"), times, values)])
    assert "^3" not in outcome.details["equations"]["v"]

    truth = exact(spring, [2.5, 0], times)[1:]

    def covered(outcome):
        band = forecast(outcome, times, initial=np.array([2.5, 0]))
        return np.mean((band.lower[1:] <= truth) & (truth <= band.upper[1:]))

    assert covered(replace(outcome, draws=outcome.draws[:1])) < 0.7 < 0.9 < covered(outcome)


def test_a_patchwork_of_words_is_not_passed_off_as_a_law():
    def saturating(t, x):
        return [x[1], -np.tanh(3 * np.sin(1.5 * x[0]) + x[1]) - 0.3 * x[0]]

    times = np.linspace(0, 12, 120)
    starts = [[3, 0], [-1, 2.5]]
    outcome = discover(
        [Series(("x", "v"), times, noisy(exact(saturating, x, times), 0.002)) for x in starts]
    )
    assert any("mean nothing alone" in warning for warning in outcome.warnings)
