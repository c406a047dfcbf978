"""Wald intervals on a straight line, where regression and quadrature give the true ones."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from dedl.data.series import Series
from dedl.estimation.estimate import estimate
from dedl.models.model import Model
from dedl.models.parts import Noise, Prior

TIMES = np.arange(1.0, 7.0)
VALUES = 20 + 2 * TIMES + np.random.default_rng(0).standard_normal(6)
LINE = Model({"x": "k"}, {"k": (-20.0, 30.0)}, {"x": (-100.0, 100.0)}, 0.0)


def slope(model, times=TIMES, values=VALUES, **censoring):
    censoring = {key: np.asarray(cells)[:, None] for key, cells in censoring.items()}
    series = Series(("x",), times, values[:, None], **censoring)
    return tuple(estimate(model, [series], profile=p).parameters["k"].interval for p in (0, True))


def by_regression():
    line = stats.linregress(TIMES, VALUES)
    return stats.t(len(TIMES) - 2, line.slope, line.stderr).interval(0.95)


def with_noise(sd, **ranges):
    return replace(LINE, parameters=LINE.parameters | ranges, noise={"x": Noise(sd=sd)})


@pytest.mark.parametrize("sd", ["a", "sqrt(a)", "0.01 + a", "10^(a - 3)", "a*b"])
def test_noise_that_a_formula_estimates_gives_students_interval(sd):
    ranges = {name: (0.001, 10.0) for name in "ab" if name in sd}
    np.testing.assert_allclose(slope(with_noise(sd, **ranges))[0], by_regression(), rtol=2e-3)


@pytest.mark.parametrize("by_a_prior", [False, True])
def test_known_noise_gives_the_normal_interval(by_a_prior):
    model = with_noise("sqrt(1)")
    if by_a_prior:
        prior = Prior("", "((a - 1)/0.001)^2/2")
        model = replace(with_noise("sqrt(a)", a=(0.001, 10.0)), priors={"a": prior})
    exact = stats.norm(np.mean(by_regression()), 1 / np.sqrt(6 * TIMES.var())).interval(0.95)
    np.testing.assert_allclose(slope(model)[0], exact, rtol=2e-3)


def test_values_far_inside_their_censoring_add_no_degrees_of_freedom():
    times, values = np.r_[TIMES, np.linspace(6.1, 7, 20)], np.r_[VALUES, np.full(20, 60.0)]
    for interval in slope(LINE, times, values, censored=np.repeat([0, -1], [6, 20])):
        np.testing.assert_allclose(interval, by_regression(), rtol=2e-3)


def test_values_in_narrow_intervals_count_as_measured():
    for interval in slope(LINE, TIMES, VALUES + 0.005, censored=[-1] * 6, limits=VALUES - 0.005):
        np.testing.assert_allclose(interval, by_regression(), rtol=2e-3)


@pytest.mark.parametrize("sd", [0.2, 3.0, 1000.0])
@pytest.mark.parametrize("peak", [2.0, 2.2, 3.0])
def test_a_laplace_prior_gives_about_the_posteriors_width(sd, peak):
    model = replace(with_noise(str(sd)), initial={"x": 20.0})
    interval = slope(replace(model, priors={"k": Prior("", f"abs(k - {peak})/0.3")}))[0]
    k = np.linspace(-20, 30, 50_001)
    squares = np.sum((VALUES - 20 - k[:, None] * TIMES) ** 2, axis=1)
    below = np.cumsum(np.exp(-squares / sd**2 / 2 - abs(k - peak) / 0.3))
    exact = np.interp([0.025, 0.975], below / below[-1], k)
    assert np.ptp(interval) == pytest.approx(np.ptp(exact), rel=0.25)


def test_columns_whose_noise_shares_an_unknown_pool_their_freedom():
    noise = {"x": Noise(sd="sqrt(a)"), "y": Noise(sd="sqrt(a)")}
    model = replace(with_noise("a", a=(0.001, 10.0)), noise=noise, observables={"y": "x"})
    table = np.where(np.arange(6)[:, None] % 2 == [0, 1], VALUES[:, None], np.nan)
    found = estimate(model, [Series(("x", "y"), TIMES, table)]).parameters["k"]
    np.testing.assert_allclose(found.interval, by_regression(), rtol=2e-3)


@pytest.mark.parametrize("sd", [0.2, 1000.0])
@pytest.mark.parametrize(
    ("label", "penalty", "prior"),
    [
        ("parameterScaleLaplace(2, 0.3)", "abs(k - 2)/0.3", stats.laplace(2, 0.3)),
        ("cauchy(2, 0.3)", "log(1 + ((k - 2)/0.3)^2)", stats.cauchy(2, 0.3)),
        ("normal(2, 0.3)", "((k - 2)/0.3)^2/2", stats.norm(2, 0.3)),
    ],
)
def test_a_profile_that_cuts_a_priors_tails_short_says_so(sd, label, penalty, prior):
    model = replace(with_noise(str(sd)), initial={"x": 20.0}, priors={"k": Prior(label, penalty)})
    found = estimate(model, [Series(("x",), TIMES, VALUES[:, None])], profile=True)
    k = np.linspace(*model.ranges["k"], 100_001)
    squares = np.sum((VALUES - 20 - k[:, None] * TIMES) ** 2, axis=1)
    below = np.cumsum(special.softmax(prior.logpdf(k) - squares / sd**2 / 2))
    covered = np.ptp(np.interp(found.parameters["k"].interval, k, below))
    assert any("long tails" in warning for warning in found.warnings) == (covered < 0.9)


@pytest.mark.parametrize(("rate", "ends"), [("k", (0.0, 30.0)), ("-k", (-30.0, 0.0))])
def test_a_vague_estimate_is_warned_of_whatever_its_sign(rate, ends):
    model = replace(LINE, equations={"x": rate}, parameters={"k": ends})
    for sd, vague in [("1", False), ("10", True)]:
        stated = replace(model, noise={"x": Noise(sd=sd)})
        found = estimate(stated, [Series(("x",), TIMES, VALUES[:, None])])
        assert any("say little about k" in warning for warning in found.warnings) == vague
