"""Refined discovery beside PySINDy on 32 systems of ODEBench.

    python benchmarks/odebench.py [FOLDER] [--seed 0] [--json FILE]

FOLDER holds `odebench/systems.json`; the default is $DEDL_DATA. Each method sees 150 even samples
on [0, 10] from the first initial state, times 1 + 0.05 N(0, 1), and nothing else. Its field is
solved from each true initial state, and scores where R^2 > 0.9 against the clean solution. The
refined method is run again with the first state told, as it is on the paper's systems.
"""

import argparse
import json
import os
import time
import warnings
from itertools import product
from pathlib import Path

import numpy as np

from dedl.data.series import Series
from dedl.discovery.discover import discover
from dedl.models.model import Model
from dedl.solvers.forecast import forecast
from dedl.solvers.solve import solve

TIMES = np.linspace(0, 10, 150)
NOISE, PASS = 0.05, 0.9
SINDY_SETTINGS = list(product([1, 2, 3], [0.01, 0.05, 0.2]))  # degree, threshold
NO_PARAMETERS = np.empty(0)


def r_squared(path, clean):
    """Pooled over states, each about its own mean. A path that blew up scores minus infinity."""
    with np.errstate(over="ignore"):
        score = 1 - np.sum((path - clean) ** 2) / np.sum((clean - clean.mean(axis=0)) ** 2)
    return float(score) if np.isfinite(score) else -np.inf


def refined_scores(series, solutions, initial):
    outcome = discover([series], initial=initial)
    paths = [forecast(outcome, TIMES, initial=clean[0], band=False).states for clean in solutions]
    return list(map(r_squared, paths, solutions))


def sindy_scores(series, solutions, degree, threshold):
    import pysindy

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = pysindy.SINDy(
            pysindy.STLSQ(threshold=threshold),
            pysindy.PolynomialLibrary(degree),
            pysindy.SmoothedFiniteDifference(),
        ).fit(series.values, t=TIMES)
    powers, coefficients = model.feature_library.powers_, model.coefficients()

    def field(t, x, theta, u):
        return coefficients @ np.prod(x**powers, axis=1) if np.abs(x).max() < 1e4 else x * np.nan

    paths = [solve(field, NO_PARAMETERS, 0, clean[0], TIMES, tolerance=1e-7) for clean in solutions]
    return list(map(r_squared, paths, solutions))


def problems(folder, seed):
    """Each system's id, its noisy series and its two clean solutions."""
    for system in json.loads((folder / "odebench" / "systems.json").read_text()):
        equations = {
            state: text.replace("cot(", "1/tan(") for state, text in system["equations"].items()
        }
        model = Model(equations)
        solutions = [
            solve(model, NO_PARAMETERS, 0.0, np.array(start, float), TIMES)
            for start in system["initial_conditions"]
        ]
        rng = np.random.default_rng([seed, system["id"]])
        noisy = solutions[0] * (1 + NOISE * rng.standard_normal(solutions[0].shape))
        yield system["id"], Series(model.states, TIMES, noisy), solutions


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=os.environ.get("DEDL_DATA"))
    parser.add_argument("--seed", type=int, default=0, help="of the noise")
    parser.add_argument("--json", type=Path)
    arguments = parser.parse_args()
    if arguments.folder is None:
        parser.error("give the folder of the public data sets, or set DEDL_DATA")

    ours, told, theirs, seconds = {}, {}, [], np.zeros(2)
    for number, series, solutions in problems(arguments.folder, arguments.seed):
        told[number] = refined_scores(series, solutions, solutions[0][0])
        clock = [time.process_time()]
        ours[number] = refined_scores(series, solutions, None)
        clock.append(time.process_time())
        theirs.append([sindy_scores(series, solutions, *setting) for setting in SINDY_SETTINGS])
        seconds += np.diff([*clock, time.process_time()])
        scores = "{:9.3g} {:9.3g}   told: {:9.3g} {:9.3g}".format(*ours[number], *told[number])
        print(f"system {number:2}: R^2 {scores}", flush=True)

    passed = np.array(theirs) > PASS  # (systems, settings, initial states)
    summary = {
        "refined": np.sum(np.array(list(ours.values())) > PASS, axis=0).tolist(),
        "refined, told": np.sum(np.array(list(told.values())) > PASS, axis=0).tolist(),
        "pysindy, best setting": passed.sum(axis=0).max(axis=0).tolist(),
        "pysindy, best setting for each system": passed.any(axis=1).sum(axis=0).tolist(),
        "cpu seconds, refined and pysindy": seconds.round().tolist(),
    }
    print(json.dumps(summary))
    if arguments.json:
        details = {"r_squared": ours, "r_squared_told": told}
        arguments.json.write_text(json.dumps(summary | details, indent=1))


if __name__ == "__main__":
    main()
