"""A population's fit against closed forms and quadrature."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from population_designs import (
    DESIGNS,
    DOSE,
    ORAL,
    ORAL_RANGES,
    problem_of,
    simulate,
    study,
    true_population,
    varying,
)
from scipy import optimize, special, stats

from dedl.errors import InputError
from dedl.populations.adaptation import adapt
from dedl.populations.conditional import Cohort, Conditional
from dedl.populations.exact import Exact, Placement
from dedl.populations.fit import condition, fit_population
from dedl.populations.focei import Focei
from dedl.populations.layout import ThetaLayout
from dedl.populations.settings import POPULATIONS

TIMES = np.array([0.0, 1, 2, 4, 7])
LINE = """
equations: {y: b}
initial: {y: a}
parameters: {a: {range: [-50, 50], varies: normal}, b: {range: [-9, 9], varies: normal}}
correlated: [[a, b]]
"""
DECAY = """
equations: {y: -k*y}
initial: {y: A}
parameters: {A: {range: [0.1, 100], varies: lognormal}, k: {range: [0.01, 9], varies: lognormal}}
"""
LEVEL = "equations: {y: 0}\ninitial: {y: a}\nparameters: {a: {range: [-50, 50], varies: normal%s}}"
ABSORBED = replace(
    DESIGNS["rich"], model=DESIGNS["rich"].model.replace("KA: {range: [0.01", "KA: {range: [0.4")
)


def table(values, **more):
    subjects = np.repeat(np.arange(len(values)), len(TIMES))
    return pd.DataFrame(
        {"ID": subjects, "t": np.tile(TIMES, len(values)), "y": values.ravel(), **more}
    )


def estimates(fit):
    return np.array([x.estimate for x in {**fit.parameters, **fit.noise}.values()])


def hessian(function, x, steps):
    def second(a, b):
        return function(x + a + b) - function(x + a - b) - function(x - a + b) + function(x - a - b)

    moves = np.diag(steps)
    return np.array([[second(a, b) for a in moves] for b in moves]) / (4 * np.outer(steps, steps))


def assert_is_the_optimum(fit, nll, within):
    """The value, a Newton step that is short in standard errors, and those errors."""
    x = estimates(fit)
    stderr = np.array([e.stderr for e in {**fit.parameters, **fit.noise}.values()])
    assert fit.converged and fit.criteria.nll == pytest.approx(nll(x), abs=within)
    covariance = np.linalg.inv(hessian(nll, x, stderr / 20))
    slope = [(nll(x + h) - nll(x - h)) / (2 * h.sum()) for h in np.diag(stderr / 20)]
    assert np.abs(covariance @ slope / stderr).max() < 0.04
    assert stderr == pytest.approx(np.sqrt(covariance.diagonal()), rel=0.06)


@pytest.mark.parametrize("likelihood", ["exact", "focei"])
def test_a_linear_mixed_model_is_exact(likelihood):
    rng, design = np.random.default_rng(0), np.c_[np.ones(5), TIMES]
    y = rng.multivariate_normal([10, -1], [[4, 0.4], [0.4, 0.25]], 40) @ design.T
    y += rng.normal(0, 0.8, y.shape)

    def omega(x):
        return np.array([[1, x[4]], [x[4], 1]]) * np.outer(x[2:4], x[2:4])

    def total(x):
        return design @ omega(x) @ design.T + x[5] ** 2 * np.eye(5)

    fit = fit_population(problem_of(LINE, table(y)), likelihood=likelihood)
    assert_is_the_optimum(
        fit, lambda x: -stats.multivariate_normal(design @ x[:2], total(x)).logpdf(y).sum(), 1e-3
    )
    x = estimates(fit)
    gain = omega(x) @ design.T @ np.linalg.inv(total(x))
    modes = (y - design @ x[:2]) @ gain.T
    assert fit.subjects.modes == pytest.approx(modes, abs=2e-3)
    covariance = omega(x) - gain @ design @ omega(x)
    assert fit.subjects.covariances[0] == pytest.approx(covariance, rel=1e-3)
    assert [*fit.shrinkage.values()] == pytest.approx(1 - modes.std(0, ddof=1) / x[2:4], abs=1e-3)
    drawn = (fit.subjects.draws - fit.subjects.values)[:, 3:].reshape(-1, 2)
    assert np.cov(drawn.T) == pytest.approx(covariance, rel=0.1)


def test_subjects_may_differ_in_their_number_of_occasions():
    rng = np.random.default_rng(1)
    occasion = np.array([[1, 1, 2, 2, 3], [1, 1, 1, 2, 2], [1, 1, 1, 1, 1]] * 10)
    y = 5 + rng.normal(0, 2, (30, 1)) + np.take_along_axis(rng.normal(0, 1, (30, 4)), occasion, 1)
    y += rng.normal(0, 0.5, y.shape)
    model = "equations: {x: 0}\ninitial: {x: 0}\nobservables: {y: a + x}\n"
    model += "parameters: {a: {range: [-50, 50], varies: normal, occasions: OCC}}"

    def nll(x):
        same = occasion[:, :, None] == occasion[:, None]
        totals = x[1] ** 2 + x[2] ** 2 * same + x[3] ** 2 * np.eye(5)
        pairs = zip(y, totals, strict=True)
        return -sum(stats.multivariate_normal(np.full(5, x[0]), c).logpdf(row) for row, c in pairs)

    fit = fit_population(problem_of(model, table(y, OCC=occasion.ravel())))
    assert_is_the_optimum(fit, nll, 1e-3)


def test_few_subjects_get_the_intervals_of_the_analysis_of_variance():
    rng = np.random.default_rng(2)
    y = rng.normal(5, 2, (8, 1)) + rng.normal(0, 0.3, (8, 5))
    found, means = fit_population(problem_of(LEVEL % "", table(y))).parameters, y.mean(axis=1)
    expected = stats.t.interval(0.95, 7, means.mean(), stats.sem(means))
    assert found["a"].interval == pytest.approx(expected, rel=2e-3)
    variances = 7 * means.var(ddof=1) / stats.chi2.ppf([0.975, 0.025], 7)
    assert found["sd(a)"].interval == pytest.approx(np.sqrt(variances - 0.3**2 / 5), rel=0.02)


@pytest.mark.parametrize(
    ("parameters", "centre", "size"),
    [
        ("m: [-50, 50], a: {value: 0, varies: normal}", 0, 1),  # as NONMEM's ETA
        ("m: [-5e7, 5e7], a: {value: 1, varies: normal}", 0, 1e6),
        ("m: 0, a: {range: [-1e9, 1e9], varies: normal}", 0, 1),
        ("m: 0, a: {range: [-1, 1], varies: normal}", 0, 1e-10),
        ("m: 0, a: {range: [0, 1e8], varies: normal}", 1e7, 1),
    ],
)
def test_a_normal_spread_is_found_whatever_its_range_suggests(parameters, centre, size):
    rng = np.random.default_rng(2)
    y = centre + size * (rng.normal(0, 1, (20, 1)) + rng.normal(0, 0.3, (20, 5)))
    problem = problem_of(
        f"equations: {{y: 0}}\ninitial: {{y: m + a}}\nparameters: {{{parameters}}}", table(y)
    )
    spread = np.sqrt(y.mean(axis=1).var() - y.var(axis=1, ddof=1).mean() / 5)
    fit = fit_population(problem)
    for each in fit, fit_population(problem, start=fit.population):
        typical, found = each.parameters.values()
        assert each.converged and not each.warnings
        assert found.estimate / spread == pytest.approx(1, abs=0.005)
        assert typical.stderr / y.mean(axis=1).std() == pytest.approx(20**-0.5, rel=0.02)


def test_a_lognormal_value_may_be_far_below_the_top_of_a_range_from_zero():
    logs = np.random.default_rng(2).normal(0, 0.3, (8, 5)) + np.linspace(-1, 1, 8)[:, None]
    model = LEVEL.replace("[-50, 50], varies: normal", "[0, 1e12], varies: lognormal") % ""
    fit = fit_population(problem_of(model + "\nnoise: {y: lognormal}", table(np.exp(logs))))
    assert fit.parameters["a"].estimate == pytest.approx(np.exp(logs.mean()), rel=0.005)


def test_a_prior_is_honoured():
    rng = np.random.default_rng(2)
    y = rng.normal(5, 2, (8, 1)) + rng.normal(0, 0.3, (8, 5))
    fit = fit_population(problem_of(LEVEL % ', prior: "normal(3, 0.5)"', table(y)))

    def nll(x):
        total = x[1] ** 2 + x[2] ** 2 * np.eye(5)
        return -stats.multivariate_normal(np.full(5, x[0]), total).logpdf(y).sum()

    best = optimize.minimize(lambda x: nll(x) + 2 * (x[0] - 3) ** 2, [4, 2, 0.3])
    assert estimates(fit) == pytest.approx(best.x, rel=5e-3)
    assert (fit.criteria.objective, fit.criteria.nll) == pytest.approx(
        (best.fun, nll(best.x)), abs=0.01
    )


def decays(x, z):
    """(..., T) at standardised effects (..., 2)."""
    own = x[:2] * np.exp(z * x[2:4])
    return own[..., :1] * np.exp(-own[..., 1:] * TIMES)


GRID = np.stack(np.meshgrid(*[np.linspace(-6, 6, 61)] * 2), axis=-1).reshape(-1, 2)
LOG_PRIOR = stats.norm.logpdf(GRID).sum(axis=1) + 2 * np.log(0.2)


def test_counts_agree_with_quadrature():
    rng = np.random.default_rng(3)
    y = rng.poisson(decays(np.array([4, 0.3, 0.6, 0.7]), rng.standard_normal((40, 2))))

    def joint(x):
        means = decays(x, GRID) + 1e-300
        return (
            y @ np.log(means).T - means.sum(1) - special.gammaln(y + 1).sum(1)[:, None] + LOG_PRIOR
        )

    def nll(x):
        return -special.logsumexp(joint(x), axis=1).sum()

    problem = problem_of(DECAY + "noise: {y: poisson}", table(y))
    fit = fit_population(problem)
    assert 0 < fit.nll_error < 0.02
    assert_is_the_optimum(fit, nll, 4 * fit.nll_error)
    approximate = fit_population(problem, likelihood="focei")
    assert abs(approximate.criteria.nll - nll(estimates(approximate))) > 0.1

    x, posterior = estimates(fit), special.softmax(joint(estimates(fit)), axis=1)
    mean, square = posterior @ GRID, posterior @ GRID**2
    for subjects in fit.subjects, condition(problem, fit.population, draws=400):
        z = np.log(subjects.draws[:, problem.individual] / x[:2]) / x[2:4]
        assert np.abs(z.mean(axis=0) - mean).mean() < 0.03
        assert np.abs(z.std(axis=0) / np.sqrt(square - mean**2) - 1).mean() < 0.05


def test_focei_is_the_published_formula_and_the_exact_likelihood_takes_censoring():
    rng = np.random.default_rng(4)
    y = decays(np.array([10, 0.3, 0.4, 0.4]), rng.standard_normal((15, 2)))
    y *= 1 + 0.2 * rng.standard_normal(y.shape)
    model = DECAY + "noise: {y: proportional}"
    fit = fit_population(problem_of(model, table(y)), likelihood="focei")
    x, total = estimates(fit), 0.0
    for row in y:

        def joint(z, row=row):
            return z @ z / 2 - stats.norm.logpdf(row, decays(x, z), x[4] * decays(x, z)).sum()

        mode = optimize.minimize(joint, np.zeros(2), tol=1e-7)
        slopes = np.c_[np.ones(5), -x[1] * np.exp(x[3] * mode.x[1]) * TIMES] * x[2:4]
        precision = np.eye(2) + (x[4] ** -2 + 2) * slopes.T @ slopes  # the 2 is the interaction
        total += mode.fun + np.linalg.slogdet(precision)[1] / 2
    assert fit.criteria.nll == pytest.approx(total, abs=2e-3)

    fit = fit_population(problem_of(model, table(np.where(y < 2, "<2", y.astype(str)))))
    x = estimates(fit)
    noise = stats.norm(decays(x, GRID), x[4] * decays(x, GRID) + 1e-100)
    terms = np.where(y[:, None] < 2, noise.logcdf(2), noise.logpdf(y[:, None])).sum(axis=2)
    nll = -special.logsumexp(terms + LOG_PRIOR, axis=1).sum()
    assert (y < 2).sum() > 8 and fit.criteria.nll == pytest.approx(nll, abs=4 * fit.nll_error)


@pytest.mark.parametrize("name", ["covariates", "occasions", "logistic"])
def test_each_gradient_is_that_of_its_value(name):
    design, rng = replace(DESIGNS[name], subjects=5), np.random.default_rng(0)
    problem = study(design, 0)
    truth, conditional = true_population(problem, design.truth), Conditional(problem)
    layout = ThetaLayout(problem, conditional.effects, truth.values)
    cohort = Cohort(conditional, layout, np.arange(5), POPULATIONS.accuracies[4])
    focei, theta = Focei(cohort), layout.theta_of(truth)
    with np.errstate(all="ignore"):
        start = focei.settled(theta, focei.begin(theta, rng).state.modes)
        modes = start.state.modes
        proposals = adapt(
            Placement.about(cohort, theta, modes), modes, modes.part(np.arange(0)), rng
        )
        exact = Exact(cohort, proposals.frame.local, proposals.samples(np.full(5, 10), 1, rng))
        for marginal, here in (focei, start), (exact, exact.at(theta)):
            for step in 1e-3 * rng.standard_normal((2, len(theta))) * layout.large_steps(theta):
                up, down = (marginal.at(theta + sign * step, here, 0.0).value for sign in (1, -1))
                size = np.sqrt(step @ here.curvature @ step)
                assert (up - down) / 2 == pytest.approx(here.gradient @ step, abs=2e-3 * size)


def test_any_number_of_cores_gives_the_same_fit():
    problem = study(replace(DESIGNS["steady state"], subjects=10), 1)
    one, three = (fit_population(problem, cores=cores) for cores in (1, 3))
    assert (one.criteria, one.parameters) == (three.criteria, three.parameters)
    assert (one.subjects.draws == three.subjects.draws).all()


def test_a_lag_that_varies_is_found_from_no_starting_values():
    design = DESIGNS["lag"]
    problem = study(design, 2)  # where most subjects first fall on one side of a sample
    truth = true_population(problem, design.truth)
    helped = fit_population(problem, start=truth, intervals=False)
    assert fit_population(problem).criteria.nll < helped.criteria.nll + 0.4


def said(fit):
    return " ".join(fit.warnings)


def test_what_is_in_doubt_is_said():
    rows = simulate(ABSORBED, 0)
    assert not fit_population(problem_of(ABSORBED.model, rows)).warnings

    twins = ORAL + DOSE + "noise: {y: combined}\ncorrelated: [[CL, V, KA]]\n" + ORAL_RANGES
    assert "Another optimum fits about as well" in said(fit_population(problem_of(twins, rows)))

    scaled = ABSORBED.model.replace("amount: AMT", "amount: F*AMT") + "  F: [0.01, 1]\n"
    fit = fit_population(problem_of(scaled, rows))
    assert "do not determine CL, V and F" in said(fit) and fit.parameters["KA"].status == "ok"

    fit = fit_population(problem_of(ABSORBED.model.replace("[0.1, 1000]", "[0.1, 15]"), rows))
    assert fit.parameters["V"].status == "at-bound" and "end of its range: V" in said(fit)


def test_standard_errors_of_six_subjects_do_not_move_with_the_seed():
    problem = study(DESIGNS["biexponential"], 2)  # two of its spreads are estimated as zero
    fits = [fit_population(problem, likelihood="focei")]
    fits += [fit_population(problem, seed=seed) for seed in (2, 3)]
    # Sorted, since the two terms may change places.
    smooth, *sampled = (sorted(x.stderr or 0 for x in fit.parameters.values()) for fit in fits)
    for errors in sampled:
        assert errors == pytest.approx(smooth, rel=0.15)


@pytest.mark.parametrize(("rate", "is_rough"), [(0.3, True), (1.2, False)])
def test_standard_errors_that_move_with_the_seed_are_named(rate, is_rough):
    """Growth that is far from its plateau leaves each subject a narrow, curved posterior."""
    rng = np.random.default_rng(0)
    r, K = np.exp(rng.normal(np.log([[rate], [20]]), [[0.3], [1]], (2, 15)))[:, :, None]
    y = K / (1 + (K - 1) * np.exp(-r * TIMES)) + rng.normal(0, 0.1, (15, 5))
    model = "equations: {y: r*y*(1 - y/K)}\ninitial: {y: 1}\ncorrelated: [[r, K]]\nparameters:\n"
    problem = problem_of(model + varying(r=(0.01, 9), K=(1, 1000)), table(y))
    fits = [fit_population(problem, seed=seed) for seed in range(4)]
    errors = np.log([[x.stderr for x in fit.parameters.values()] for fit in fits])
    assert (errors.std(axis=0, ddof=1).max() > POPULATIONS.unsteady) == is_rough
    assert any("interval are rough for" in said(fit) for fit in fits) == is_rough


def test_a_spread_of_zero_and_a_perfect_correlation_are_named():
    rng = np.random.default_rng(5)
    noise = rng.normal(0, 1, (20, 5))
    design = np.c_[np.ones(5), TIMES]
    noise -= 0.7 * noise @ design @ np.linalg.pinv(design)  # so that it mimics no spread
    fit = fit_population(problem_of(LEVEL % "", table(5 + noise)))
    spread = fit.parameters["sd(a)"]
    assert (spread.estimate, spread.status, spread.interval[0]) == (0, "at-bound", 0)
    assert "sd(a) may be anything from 0" in said(fit)
    assert fit.criteria.nll == pytest.approx(
        -stats.norm.logpdf(noise, noise.mean(), noise.std()).sum(), abs=2e-3
    )
    y = rng.normal(0, 2, (20, 1)) * (1 + TIMES / 4) + noise
    assert "corr(a, b) is 1.00" in said(fit_population(problem_of(LINE, table(y))))


def test_what_cannot_be_fitted_is_refused_by_name():
    rows = simulate(replace(ABSORBED, subjects=3), 0)
    undosed = rows.assign(AMT=rows.AMT * (rows.ID != 3))
    proportional = ABSORBED.model.replace("combined", "proportional")
    with pytest.raises(InputError, match="measurements of subject 3"):
        fit_population(problem_of(proportional, undosed), starts=2)
    with pytest.raises(InputError, match="laplace noise of y"):
        fit_population(
            problem_of(proportional.replace("proportional", "laplace"), rows), likelihood="focei"
        )
