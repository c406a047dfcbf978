"""Doses, conditions, observables and noise through the commands, against closed forms."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import dedl

MODEL = """\
equations: {A: -k*T*A}
parameters: {k: [0.01, 5], V: [0.1, 50]}
conditions: [T]
initial: {A: 0}
t0: 0
doses: [{into: A, amount: AMT}]
observables: {C: A/V}
noise: {C: {kind: proportional, limit: 0.1}}
"""
DOSES = {0: 10, 4: 6}


def exact(t, doses=DOSES, T=1, k=0.5, V=2):
    t = np.asarray(t, float)
    return sum((t >= at) * size * np.exp(-k * T * (t - at)) for at, size in doses.items()) / V


@pytest.fixture(scope="module")
def drug(tmp_path_factory):
    """Two experiments, each with a trough sample in the row before its second dose."""
    folder, rng, rows = tmp_path_factory.mktemp("drug"), np.random.default_rng(0), []
    for label, T in [("cold", 1), ("warm", 2)]:
        for t, dose in [(0, 10), (1, 0), (2, 0), (4, 0), (4, 6), (5, 0), (7, 0), (12, 0)]:
            level = exact(t, DOSES if t > 4 else {0: 10}, T) * (1 + 1e-4 * rng.standard_normal())
            cell = "" if dose else "BLQ" if level < 0.1 else level
            rows.append((label, t, T, dose or "", cell))
    (folder / "model.yaml").write_text(MODEL)
    table = pd.DataFrame(rows, columns=["experiment", "t", "T", "AMT", "C"])
    table.to_csv(folder / "data.csv", index=False)
    dedl.estimate(folder / "model.yaml", folder / "data.csv", cores=1).save(folder / "fit")
    return folder


def test_the_folder_has_the_likelihood_the_noise_and_the_observables(drug):
    result = json.loads((drug / "fit/result.json").read_text())
    assert result["aic"] == pytest.approx(2 * result["nll"] + 2 * 3)
    assert result["bic"] == pytest.approx(2 * result["nll"] + 3 * np.log(12))
    assert result["noise_model"]["C"] == {"kind": "proportional", "cv": pytest.approx(1e-4, 0.6)}
    solved = pd.read_csv(drug / "fit/fit.csv").query("experiment == 'cold' and t > 0")
    assert solved.columns.tolist() == ["t", "A", "C", "experiment"]
    assert_allclose(solved.C, [*exact([1, 2, 4], {0: 10}), *exact([5, 7, 12])], rtol=2e-3)
    assert (drug / "fit/starts.png").is_file()


def test_predict_keeps_the_fitted_doses_and_takes_conditions(drug, run):
    status, out, _ = run(f"predict {drug}/fit --times 0:9:1.5 --set T=3 --band --out p.csv")
    table = pd.read_csv("p.csv").query("experiment == 'warm'")
    assert status == 0 and "doses are those of the fitted data" in out
    assert table.columns.tolist()[:3] == ["t", "A", "C"]
    assert_allclose(table.C, exact(table.t, T=3), rtol=5e-3)
    assert np.all(table.C.between(table["C lower"], table["C upper"], "neither"))
    status, _, err = run(f"predict {drug}/fit --times 0:1:1 --set TT=3 --out p.csv")
    assert status == 2 and "unknown name 'TT'" in err


def test_a_table_of_doses_replaces_the_fitted_ones_from_its_first_row(drug):
    later = pd.DataFrame({"t": [3, 6, 8], "AMT": [None, 20, None]})
    table = dedl.predict(drug / "fit", later, experiment="warm")
    assert_allclose(table.C, exact(later.t, {0: 10, 6: 20}, T=2), rtol=2e-3)
    new = pd.DataFrame({"t": [0, 2], "AMT": [7, None], "T": 0.5, "experiment": "new"})
    assert_allclose(dedl.predict(drug / "fit", new).C, exact(new.t, {0: 7}, T=0.5), rtol=2e-3)


def test_the_picture_marks_doses_and_censored_values_on_a_log_scale(drug):
    figure = dedl.load(drug / "fit").plot()
    top, residuals, hidden = figure.axes
    assert (top.get_ylabel(), top.get_yscale(), hidden.get_ylabel()) == (
        "C",
        "log",
        "A, not observed",
    )
    marked = {line.get_marker(): line.get_xdata().tolist() for line in top.lines}
    assert (marked["|"], marked["v"]) == ([0, 4], [4, 12])
    scatter = np.concatenate([line.get_ydata() for line in residuals.lines[1:]])
    assert 0.5 < np.nanstd(scatter) < 1.5


def test_simulate_takes_doses_and_conditions(drug):
    model, values = drug / "model.yaml", {"k": 0.5, "V": 2}
    times = pd.DataFrame({"t": [0, 1, 4, 6], "AMT": [10, None, 6, None]})
    table = dedl.simulate(model, times, values=values | {"T": 3})
    assert table.columns.tolist() == ["t", "A", "C", "AMT"]
    assert_allclose(table.C, exact(times.t, T=3), rtol=1e-7)
    with pytest.raises(dedl.InputError, match=r"--set T=\.\.\."):
        dedl.simulate(model, times, values=values)
    with pytest.raises(dedl.InputError, match="takes doses from AMT"):
        dedl.simulate(model, "0:1:1", values=values | {"T": 3})


@pytest.mark.parametrize(
    ("entry", "level", "law"),
    [
        ("{sd: 3}", "model", stats.norm(40, 3)),
        ("proportional", 0.1, stats.norm(40, 4)),
        ("lognormal", 0.5, stats.lognorm(0.5, scale=40)),
        ("{kind: student, sd: 2, df: 3}", 0.9, stats.t(3, 40, 2)),
        ("poisson", "model", stats.poisson(40)),
        ("negative-binomial", 0.5, stats.nbinom(4, 4 / 44)),
    ],
)
def test_simulate_adds_the_models_own_noise(tmp_path, entry, level, law):
    text = "equations: {x: 0}\ninitial: {x: 20}\nobservables: {y: 2*x}\nnoise:\n  y: "
    (tmp_path / "model.yaml").write_text(text + entry)
    table = dedl.simulate(tmp_path / "model.yaml", "0:3999:1", noise=level)
    cuts = law.ppf([0.02, 0.2, 0.5, 0.8, 0.98])
    assert_allclose([(table.y <= cut).mean() for cut in cuts], law.cdf(cuts), atol=0.025)
    assert (table.x == 20).all()


def test_simulate_computes_its_start(tmp_path):
    text = "equations: {x: a - x, y: 0}\nparameters: {a: [0, 9]}\ninitial: {x: steady, y: 2*a}"
    (tmp_path / "model.yaml").write_text(text)
    table = dedl.simulate(tmp_path / "model.yaml", "0:1:1", values={"a": 3})
    assert_allclose(table[["x", "y"]], [[3, 6]] * 2, rtol=1e-6)
    table = dedl.simulate(tmp_path / "model.yaml", "0:1:1", values={"a": 3, "x": 4})
    assert_allclose(table.x, [4, 3 + np.exp(-1)], rtol=1e-6)


def test_the_number_of_cores_leaves_no_trace(run, folder):
    for cores in (1, 2):
        assert run(f"estimate model.yaml data.csv --starts 9 --cores {cores} --out {cores}")[0] == 0
    for name in ("result.json", "fit.npz"):
        assert (folder / "1" / name).read_bytes() == (folder / "2" / name).read_bytes()
    assert dedl.load("1").to_dict()["starts"] == 9


def test_compare_ranks_fits_of_the_same_data_and_refuses_others(run, folder):
    (folder / "second.yaml").write_text("equations: {y: -k*y^2}\nparameters: {k: [0.01, 9]}")
    data = pd.read_csv("data.csv")
    first = dedl.estimate("model.yaml", data, cores=1)
    first.save("first")
    dedl.estimate("second.yaml", data[::-1], columns={"y": "x"}, cores=1).save("second")
    status, out, _ = run("compare second first")
    assert status == 0 and "AIC favours first. So does BIC." in out
    table = dedl.compare("second", first)
    nll = -stats.norm.logpdf(data.x, first.predict(data.t).x, (first.sse / 21) ** 0.5).sum()
    assert table.fit.tolist() == ["fit 2", "second"] and table.parameters.tolist() == [3, 3]
    assert table.aic[0] == pytest.approx(2 * nll + 6) and table.weight[0] > 0.99

    for other, cause in [(data[1:], "21 values"), (data.assign(x=data.x * 1.001), "values differ")]:
        with pytest.raises(dedl.InputError, match=f"different data: .*{cause}"):
            dedl.compare([first, dedl.estimate("model.yaml", other, cores=1)])
    assert run("compare first")[0] == 2


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ("doses: {into: x, amount: 2, at: 0.5, every: 1, count: 2}", [1, 3, 5, 5]),
        ("doses: {into: x, amount: 4, at: 1, over: 2}", [1, 1, 3, 5]),
        ("events: {when: t >= 1.5, set: {x: y, y: x}}", [1, 1, 7, 7]),
        ("events: {when: y > 0, set: {x: 2}}", [1, 1, 1, 1]),
        ("events: {when: y > 0, set: {x: 2}, at_start: true}", [2, 2, 2, 2]),
        ("events: {when: t > 1, set: {rate: 1}}", [1, 1, 2, 3]),
    ],
)
def test_doses_and_events_do_what_the_manual_says(tmp_path, keys, expected):
    text = "equations: {x: rate, y: 0}\nparameters: {rate: 0}\ninitial: {x: 1, y: 7}\n"
    (tmp_path / "model.yaml").write_text(text + keys)
    assert_allclose(dedl.simulate(tmp_path / "model.yaml", "0:3:1").x, expected, rtol=1e-8)


@pytest.mark.parametrize(
    ("t0", "times", "start"), [("", [2, 3], 2), ("t0: 0", [2, 3], 0), ("", [0, 3], 0)]
)
def test_simulate_says_when_only_the_first_time_sets_the_start(tmp_path, recwarn, t0, times, start):
    (tmp_path / "model.yaml").write_text(f"equations: {{x: -x}}\n{t0}")
    solved = dedl.simulate(tmp_path / "model.yaml", times, values=pd.Series({"x": 5.0}))
    np.testing.assert_allclose(solved.x, 5 * np.exp(start - solved.t), rtol=1e-6)
    assert ["applied at t = 2" in str(x.message) for x in recwarn] == [True] * bool(start)


@pytest.mark.parametrize(
    ("levels", "doubted"), [([1, 0.01], ["B"]), ([0.01, 1], ["A"]), ([1, 2], [])]
)
def test_two_steady_states_are_found_in_any_experiment(tmp_path, levels, doubted):
    (tmp_path / "model.yaml").write_text(
        'equations: {x: "u + 4*x^2/(1 + x^2) - x", y: x - k*y}\nparameters: {k: [0.1, 5]}\n'
        "conditions: [u]\ninitial: {x: steady, y: 0}"
    )
    t, rng, frames = np.arange(8.0), np.random.default_rng(0), []
    for label, u in zip("AB", levels, strict=True):
        roots = np.roots([-1, u + 4, -1, u])
        assert np.isreal(roots).all() == (label in doubted)
        y = roots.real.max() * (1 - np.exp(-t)) + 0.02 * rng.standard_normal(len(t))
        frames.append(pd.DataFrame({"experiment": label, "u": u, "t": t, "y": y}))
    fit = dedl.estimate(tmp_path / "model.yaml", pd.concat(frames))
    assert [x for x in "AB" if f"was found in '{x}'" in " ".join(fit.warnings)] == doubted
    assert fit.converged == (not doubted)
