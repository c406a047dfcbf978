"""Simulate measurements.tsv at the nominal values: python examples/petab/make_data.py"""

from pathlib import Path

import numpy as np
import pandas as pd

import dedl

HERE = Path(__file__).parent
TIMES = [1, 2, 4, 6, 9, 12, 16, 20]

if __name__ == "__main__":
    true = pd.read_csv(HERE / "parameters.tsv", sep="\t", index_col=0)["nominalValue"]
    rng, parts = np.random.default_rng(0), []
    for condition, start in pd.read_csv(HERE / "conditions.tsv", sep="\t").to_numpy():
        values = {"S": start, **true[["Vmax", "Km", "k"]]}
        solved = dedl.simulate(HERE / "model.xml", TIMES, values=values)
        measured = {
            "product": rng.normal(solved["P"], true["sd_product"]),
            "glow": rng.lognormal(np.log(true["gain"] * solved["I"]), true["sd_glow"]),
        }
        for name, column in measured.items():
            rows = {"observableId": name, "simulationConditionId": condition, "time": TIMES}
            parts.append(pd.DataFrame(rows | {"measurement": column.round(3)}))
    pd.concat(parts).to_csv(HERE / "measurements.tsv", sep="\t", index=False)
