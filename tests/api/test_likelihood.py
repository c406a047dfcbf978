"""`dedl.Likelihood` against a closed form."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import dedl

MODEL = """
equations: {x: -k*x}
parameters:
  k: {range: [0.01, 5], prior: "normal(1, 2)"}
  V: {range: [1, 100], per: experiment}
initial: {x: 100}
t0: 0
observables: {y: x/V}
"""
TIMES = np.arange(1.0, 11)
VALUES = np.array([0.3, 0.25, 9.0, 21.0])


def means(values):
    return 100 / values[2:, None] * np.exp(-values[0] * TIMES)


DATA = means(VALUES) + 0.2 * np.random.default_rng(0).standard_normal((2, 10))
FRAME = pd.DataFrame({"experiment": np.repeat(["a", "b"], 10), "t": [*TIMES] * 2, "y": DATA.flat})


def terms(values):
    return -stats.norm(means(values), values[1]).logpdf(DATA).sum(axis=1)


def slopes(function):
    steps = 1e-6 * np.diag(VALUES)
    return np.stack(
        [(function(VALUES + h) - function(VALUES - h)) / h.sum() / 2 for h in steps], -1
    )


def written(folder, text):
    (folder / "model.yaml").write_text(text)
    return folder / "model.yaml"


@pytest.fixture(scope="module")
def nll(tmp_path_factory):
    return dedl.Likelihood(written(tmp_path_factory.mktemp("model"), MODEL), FRAME)


def test_value_gradient_and_information_in_all_and_by_experiment(nll):
    assert nll.names == ["k", "sd of y", "V[a]", "V[b]"] and nll.experiments == ["a", "b"]
    scaled = slopes(means) / VALUES[1]
    information = scaled.transpose(0, 2, 1) @ scaled
    information[:, 1, 1] = 2 * len(TIMES) / VALUES[1] ** 2
    exact = {nll: terms(VALUES), nll.gradient: slopes(terms), nll.information: information}
    for ours, each in exact.items():
        np.testing.assert_allclose(ours(VALUES, by_experiment=True), each, rtol=1e-5)
        np.testing.assert_allclose(ours(VALUES), each.sum(axis=0), rtol=1e-5)
    assert nll(dict(zip(nll.names, VALUES, strict=True))) == nll(VALUES)
    assert nll.penalty(VALUES) == pytest.approx((0.7 / 2) ** 2 / 2)


def test_scipy_finds_the_fit(tmp_path):
    model = written(tmp_path, MODEL.replace(', prior: "normal(1, 2)"', ""))
    nll = dedl.Likelihood(model, FRAME)
    found = optimize.minimize(nll, 1.2 * VALUES, jac=nll.gradient, bounds=nll.bounds, tol=1e-12)
    assert found.fun == pytest.approx(dedl.estimate(model, FRAME).nll, abs=1e-5)


@pytest.mark.parametrize("k", [5.0001, 0.0, np.nan])
def test_nothing_is_clipped_to_its_range(nll, k):
    values = [k, *VALUES[1:]]
    assert nll(values) == np.inf == nll(values, by_experiment=True).min()
    assert np.isnan(nll.gradient(values)).all() and np.isnan(nll.information(values)).all()
    assert np.isfinite(nll([5.0, *VALUES[1:]]))


def test_an_experiment_without_a_solution_leaves_the_others_their_terms(tmp_path):
    nll = dedl.Likelihood(written(tmp_path, MODEL.replace("-k*x", "k*(x/V^2)^2")), FRAME)
    values = [1, 1, 2, 50]  # the first blows up at t = 0.16
    assert nll(values) == np.inf
    assert np.isfinite(nll(values, by_experiment=True)).tolist() == [False, True]
    assert np.isnan(nll.gradient(values, by_experiment=True)).sum(axis=1).tolist() == [4, 0]


@pytest.mark.parametrize("kind", ["poisson", "negative-binomial", "lognormal", "proportional"])
def test_a_mean_that_cannot_give_the_data_is_not_floored(tmp_path, kind):
    text = "equations: {x: 0}\nparameters: {a: [-1, 2]}\ninitial: {x: a}\nt0: 0\nnoise: {x: %s}"
    nll = dedl.Likelihood(written(tmp_path, text % kind), pd.DataFrame({"t": TIMES, "x": TIMES}))
    noise = [0.5] * (len(nll.names) - 1)
    assert nll([0.0, *noise]) == np.inf
    assert nll([1e-35, *noise]) < nll([1e-40, *noise]) < np.inf


def test_it_pickles_and_threads_may_share_it(nll):
    points = VALUES * np.random.default_rng(1).uniform(0.5, 2, (400, 4))
    alone = [nll.gradient(x) for x in points]
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(nll.gradient, points)), alone)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(nll)).gradient(points[0]), alone[0])


def test_values_of_the_wrong_shape_are_refused(nll):
    with pytest.raises(dedl.InputError, match="sd of y"):
        nll([0.3])
    with pytest.raises(dedl.InputError, match=r"V\[a\]"):
        nll({"k": 0.3})


@pytest.mark.parametrize("k", [2.0, 4.0, 9.0])
@pytest.mark.parametrize("ends", [[1, 20], [0, 1e5], [1e-30, 10]])
def test_a_state_is_followed_through_a_deep_trough(tmp_path, k, ends):
    text = f"equations: {{x: 'k*x*sign(t - 10)'}}\nparameters: {{k: {ends}}}\n"
    text += "initial: {x: 1}\nt0: 0"
    frame = pd.DataFrame({"t": [19.5, 19.8, 20], "x": [0.1, 0.3, 1.0]})
    exact = -stats.norm(np.exp(k * (frame.t - 20)), 0.1).logpdf(frame.x).sum()
    assert dedl.Likelihood(written(tmp_path, text), frame)([k, 0.1]) == pytest.approx(exact, 1e-4)


def test_a_large_constant_in_the_data_costs_no_accuracy(tmp_path):
    text = "equations: {x: k*(1e7 - x)}\nparameters: {k: [0.1, 2]}\ninitial: {x: 10000001}\nt0: 0"
    errors = 0.002 * np.random.default_rng(2).standard_normal(10)
    frame = pd.DataFrame({"t": TIMES, "x": 1e7 + np.exp(-0.3 * TIMES) + errors})
    exact = -stats.norm(0, 0.002).logpdf(errors).sum()
    assert dedl.Likelihood(written(tmp_path, text), frame)([0.3, 0.002]) == pytest.approx(
        exact, 1e-3
    )


def test_a_pandas_series_goes_by_its_labels(tmp_path):
    nll = dedl.Likelihood(written(tmp_path, MODEL), FRAME)
    named = pd.Series(VALUES, nll.names)
    for values in (named, named.iloc[[0, 1, 3, 2]], pd.Series(VALUES)):
        assert nll(values) == pytest.approx(terms(VALUES).sum(), rel=1e-6)
    with pytest.raises(dedl.InputError, match="needs a value of k"):
        nll(named.rename({"k": "rate"}))
