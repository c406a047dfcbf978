"""Experiments, inputs and dates, from the fit through its folder to a prediction."""

import base64
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import dedl

LABELS = ["=1+1", "_a $\\b{ $"]


@pytest.fixture(scope="module")
def tanks(tmp_path_factory):
    """dx/dt = u - x/2 from x = 1 and from x = 3, with u = 1 and u = 2, on different dates."""
    folder = tmp_path_factory.mktemp("tanks")
    (folder / "model.yaml").write_text(
        "equations: {x: u - γ*x}\nparameters: {γ: [0, 9]}\ninputs: u"
    )
    rng, frames = np.random.default_rng(0), []
    for label, x0, u, start, days in zip(LABELS, [1, 3], [1, 2], ["03", "06"], [9, 7], strict=True):
        x = exact(np.arange(days), x0, u) + 1e-4 * rng.standard_normal(days)
        dates = pd.date_range(f"2024-{start}-01", periods=days)
        frames.append(pd.DataFrame({"Date": dates, "X ($ or $)": x, "u": u, "Experiment": label}))
    dedl.estimate(folder / "model.yaml", pd.concat(frames)).save(folder / "fit")
    return folder / "fit"


def exact(t, x0, u):
    return 2 * u + (x0 - 2 * u) * np.exp(-t / 2)


def test_each_experiment_has_its_own_start(tanks):
    fit = dedl.load(tanks)
    estimates = {name: entry.estimate for name, entry in fit.parameters.items()}
    expected = {"γ": 0.5, f"x(0)[{LABELS[0]}]": 1, f"x(0)[{LABELS[1]}]": 3}
    assert estimates == pytest.approx(expected, rel=1e-3)
    table = fit.predict([0, 2.5])
    assert table.experiment.tolist() == [LABELS[0]] * 2 + [LABELS[1]] * 2
    assert_allclose(table.x, [1, exact(2.5, 1, 1), 3, exact(2.5, 3, 2)], rtol=1e-3)


def test_later_dates_and_inputs_continue_the_fit(tanks):
    later = pd.DataFrame({"Date": ["2024-06-05", "2024-06-21"], "u": 5})
    table = dedl.load(tanks).predict(later, experiment=LABELS[1])
    assert table.t.tolist() == [4, 20] and "since 2024-06-01" in table.attrs["notes"][0]
    assert_allclose(table.x, [exact(4, 3, 2), exact(16, exact(4, 3, 2), 5)], rtol=1e-3)


def test_a_new_run_needs_its_start_and_inputs(tanks):
    fit, new = dedl.load(tanks), pd.DataFrame({"t": [5, 6], "u": 0, "experiment": "new"})
    assert_allclose(fit.predict(new, {"x": 1}).x, [1, np.exp(-0.5)], rtol=1e-3)
    for arguments, message in [
        ([new], "no experiment 'new'"),
        (["0:99:1"], "measured only up to 8"),
        ([new[["t"]]], "no column matches the input u"),
        ([new, {}], "Add x"),
        ([[]], "finite numbers"),
    ]:
        with pytest.raises(dedl.InputError, match=message):
            fit.predict(*arguments)


def test_names_stay_text(tanks):
    assert set(pd.read_csv(tanks / "fit.csv").experiment) == {"'=1+1", LABELS[1]}
    figure = dedl.load(tanks).plot()
    legend = [text.get_text().strip() for text in figure.legends[0].texts]
    assert legend == ["data", "fit", "95% band", "=1+1", r"_a \$\b{ \$"]
    assert [axes.get_ylabel() for axes in figure.axes] == [
        r"x (\$ or \$)",
        "residual\n/ noise",
        "u, input",
    ]
    assert figure.axes[1].get_xlabel() == "t (days)"


def test_a_loaded_fit_saves_the_same_folder(tanks, tmp_path):
    dedl.load(tanks).save(tmp_path)
    for name in ("result.json", "fit.csv", "fit.npz"):
        assert (tmp_path / name).read_bytes() == (tanks / name).read_bytes()


def test_a_long_series_has_every_residual_and_a_thinned_curve(tanks, monkeypatch):
    whole = dedl.load(tanks).plot()
    monkeypatch.setattr("dedl.results.curves.MAX_CURVE_POINTS", 4)
    thinned = dedl.load(tanks).plot()
    assert_allclose(*[f.axes[1].lines[1].get_ydata() for f in (whole, thinned)], atol=1e-3)
    assert len(thinned.axes[0].lines[1].get_xdata()) < len(whole.axes[0].lines[1].get_xdata())


def test_a_refined_ensemble_does_not_shrink_the_intervals(folder):
    one, three = (dedl.estimate("model.yaml", "data.csv", ensemble=n) for n in (1, 3))
    assert three.parameters["k"].interval == pytest.approx(one.parameters["k"].interval, rel=1e-4)
    assert three.to_dict()["ensemble"]["comparable"] == 3 and "best of 3" in three.summary()


def test_a_notebook_shows_the_numbers_and_the_picture_and_keeps_names_as_text(tmp_path):
    (tmp_path / "model.yaml").write_text("equations: {x: -k*x}\nparameters: {k: [0.6, 9]}")
    t = np.arange(8.0)
    runs = [
        pd.DataFrame({"t": t, "x": np.exp(-t / 2) + 0.01 * np.cos(9 * t), "experiment": label})
        for label in ("<script>", "$a$")
    ]
    page = ElementTree.fromstring(
        dedl.estimate(tmp_path / "model.yaml", pd.concat(runs))
        ._repr_html_()
        .replace("<br>", "<br/>")
        .replace('100%">', '100%"/>')
    )
    names = ["".join(row[0].itertext()) for row in page.iter("tr")]
    assert names == ["parameter", "k", "x(0)[$a$]", "x(0)[<script>]"]
    assert "k sits on the lower bound" in "".join(page.itertext())
    assert base64.b64decode(page.find("img").get("src").split(",")[1]).startswith(b"\x89PNG")


def test_what_is_simulated_with_a_table_of_doses_can_be_fitted(tmp_path):
    model = tmp_path / "model.yaml"
    model.write_text(
        "equations: {x: -k*x}\nparameters: {k: [0.01, 9]}\ninitial: {x: 0}\n"
        "doses: [{into: x, amount: AMT}]\nvalues: {k: 0.3}"
    )
    plan = pd.DataFrame({"t": [0, 1, 2, 4, 4, 5, 7], "AMT": [10, *[None] * 3, 5, None, None]})
    table = dedl.simulate(model, plan)
    assert_allclose(table["AMT"], plan["AMT"].astype(float))
    assert dedl.estimate(model, table).parameters["k"].estimate == pytest.approx(0.3, rel=1e-6)

    infused = dedl.simulate(model, plan.assign(RATE=plan["AMT"] / 2))
    assert "AMT" not in infused and "leaves them out" in infused.attrs["notes"][-1]


@pytest.mark.parametrize("profile", [1, np.True_, "yes"])
def test_any_true_value_asks_for_all_the_profiles(folder, profile):
    found, expected = (dedl.estimate("model.yaml", "data.csv", profile=p) for p in (profile, True))
    assert found._outcome.parameters == expected._outcome.parameters
