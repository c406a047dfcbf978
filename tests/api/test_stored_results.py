"""Result folders of format 1 must open in every later release. Never write these files again."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from scipy.integrate import odeint

import dedl

STORED = Path(__file__).with_name("format1")


def test_a_stored_estimate_opens_and_predicts():
    fit = dedl.load(STORED / "outbreak")
    record = json.loads((STORED / "outbreak" / "result.json").read_text())
    assert record["format"] == 1
    assert fit.to_dict()["parameters"] == record["parameters"]
    beta, gamma, infected = (entry["estimate"] for entry in record["parameters"].values())

    def slope(x, t):
        cases = beta * x[0] * x[1] / 5000
        return -cases, cases - gamma * x[1]

    table = fit.predict(pd.DataFrame({"Date": ["2024-03-11", "2024-04-30"]}), band=True)
    expected = odeint(slope, [5000, infected], [0, 10, 60])[1:]
    assert_allclose(table[["susceptible", "infected"]], expected, rtol=1e-5)
    assert np.all(
        (table["infected lower"] < table.infected) & (table.infected < table["infected upper"])
    )


def test_a_stored_discovery_opens_and_follows_its_equations(tmp_path):
    record = json.loads((STORED / "oscillator" / "result.json").read_text())
    (tmp_path / "model.yaml").write_text(json.dumps({"equations": record["equations"]}))
    start = {"x": 2, "v": 0}
    expected = dedl.simulate(tmp_path / "model.yaml", "0:5:1", values=start)
    assert_allclose(dedl.load(STORED / "oscillator").predict("0:5:1", start), expected, atol=1e-3)
