"""What predict says when it may not be solving what was meant."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import dedl

MODEL = """
equations: {x: -k*f*x}
parameters: {k: [0.01, 10], f: 1}
initial: {x: 0}
t0: 0
doses: [{into: x, amount: AMT}]
"""
TIMES = np.arange(11.0)
DATA = pd.DataFrame(
    {"t": TIMES, "AMT": [10] + [0] * 10, "x": [None, *10 * np.exp(-0.3 * TIMES[1:])]}
)


def fitted(folder, data=DATA, more=""):
    (folder / "model.yaml").write_text(MODEL + more)
    return dedl.estimate(folder / "model.yaml", data)


def test_a_dose_column_under_another_name_is_named_with_its_flag(tmp_path):
    fit, table = fitted(tmp_path), pd.DataFrame({"t": [0, 1], "Bolus": [50, 0]})
    with pytest.warns(UserWarning, match="--column AMT=Bolus"):
        fit.predict(table)
    assert fit.predict(table, columns={"AMT": "Bolus"})["x"].max() > 37


def test_a_table_whose_doses_are_all_zero_gives_none(tmp_path):
    assert not fitted(tmp_path).predict(pd.DataFrame({"t": [0, 1], "AMT": [0, 0]}))["x"].any()


def test_a_late_table_takes_no_other_experiments_doses(tmp_path):
    data = pd.concat(
        [DATA.assign(ID="high"), DATA.assign(ID="low", AMT=DATA.AMT / 5, x=DATA.x / 5)]
    )
    fit, late = fitted(tmp_path, data), pd.DataFrame({"t": [2.0], "AMT": [1]})
    each = fit.predict(late)
    assert each["x"].to_numpy() == pytest.approx(1 + np.array([10, 2]) * np.exp(-0.6), rel=1e-4)
    assert "fitted doses before" in each.attrs["notes"][0]
    with pytest.raises(dedl.InputError, match="from their start on"):
        fit.predict(late.assign(ID="new"))
    whole = fit.predict(pd.DataFrame({"ID": "new", "t": [0, 2], "AMT": [0, 1]}))
    assert whole["x"].tolist() == pytest.approx([0, 1]) and not whole.attrs["notes"]


def test_a_late_table_takes_no_other_experiments_inputs(tmp_path):
    (tmp_path / "model.yaml").write_text(
        "equations: {x: k*u}\nparameters: {k: [0.1, 9]}\ninitial: {x: 0}\ninputs: [u]"
    )
    data = pd.concat(
        pd.DataFrame({"experiment": f"u{u}", "t": TIMES, "u": u, "x": u * TIMES}) for u in (1, 3)
    )
    each = dedl.estimate(tmp_path / "model.yaml", data).predict(pd.DataFrame({"t": [4], "u": [0]}))
    assert each["x"].to_numpy() == pytest.approx([4, 12], rel=1e-4)


def test_a_restart_says_that_it_forgets_what_events_have_set(tmp_path):
    fit = fitted(tmp_path, more="events: [{when: t >= 20, set: {f: 2}}]")
    with pytest.warns(UserWarning, match="f starts at its first value"):
        fit.predict([30, 31], {"x": 1})


def test_a_subject_who_comes_back_is_named(tmp_path):
    data = pd.concat([DATA.assign(ID=subject) for subject in (1, 2, 1)])
    assert any("'1' comes back" in warning for warning in fitted(tmp_path, data).warnings)


def test_a_prediction_repeats_the_doubts_of_its_fit_and_a_sound_fit_has_none(tmp_path, recwarn):
    noisy = DATA.assign(x=DATA.x + 0.05 * np.random.default_rng(0).normal(size=11))
    fitted(tmp_path, noisy).predict([1])
    assert not recwarn
    (tmp_path / "model.yaml").write_text(MODEL.replace("f: 1", "f: [0.1, 10]"))
    fit = dedl.estimate(tmp_path / "model.yaml", noisy)
    fit.predict([1], values={"k": 1})
    said = [str(each.message) for each in recwarn]
    assert fit.warnings and said[:-1] == [f"Of the fit: {each}" for each in fit.warnings]
    assert "effect of setting it is arbitrary" in said[-1]
    with pytest.warns(UserWarning, match="did not converge"):
        fit._outcome = replace(fit._outcome, converged=False)
        fit.predict([1])


@pytest.mark.parametrize(
    ("header", "said"),
    [
        ("AMT", "No dose was given for AMT"),
        ("Dose (mg)", "No dose was given"),
        ("RATE", "No dose was given"),
        ("k", "give --set"),
        ("temperature", "nothing of that name"),
    ],
)
def test_a_column_that_cannot_act_is_named_unless_it_is_ignored(folder, recwarn, header, said):
    fit, table = (
        dedl.estimate("model.yaml", "data.csv"),
        pd.DataFrame({"t": [0, 1], header: [5, 0]}),
    )
    fit.predict(table, ignore=[header])
    fit.predict("data.csv")
    assert not recwarn
    with pytest.warns(UserWarning, match=said):
        fit.predict(table)


def test_a_forecast_that_a_second_solution_does_not_confirm_says_from_when(tmp_path, recwarn):
    data = dedl.simulate("lorenz", "0:2:0.05", noise=0.01)
    fit = dedl.estimate("lorenz", data, cores=1)
    fit.predict("0:10:1")
    assert not recwarn
    with pytest.warns(UserWarning, match=r"not accurate in \d+ row\(s\) from t = [1-3]\d"):
        fit.predict("0:80:1")


def test_an_observable_that_some_draws_lack_is_said(folder):
    model = (folder / "model.yaml").read_text() + "observables: {y: log(x - 0.29)}"
    (folder / "model.yaml").write_text(model)
    with pytest.warns(UserWarning, match="of the plausible values"):
        dedl.estimate("model.yaml", "data.csv").predict([1, 4], band=True)
