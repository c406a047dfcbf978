"""Refined discovery on 32 systems of ODEBench. For PySINDy, see odebench_pysindy.py.

    python benchmarks/odebench.py [FOLDER] [--seed 0] [--protocol forecast|law] [--own]

FOLDER holds `odebench/systems.json`; the default is $DEDL_DATA. A trajectory is 150 even samples on
[0, 10], times 1 + noise N(0, 1), and a method sees nothing else. `--own` takes our own
systems instead, on which the method is developed.

Forecast: the first trajectory at 5% noise. The field is solved from each true initial state, and
scores where R^2 > 0.9 against the clean solution.
Law: both trajectories at 1% noise. The box that holds them is widened by half on each side, and a
state that stays positive goes no lower than half its least value. The field scores where every
equation's relative RMS error over that box is under 5%.
"""

import argparse
import json
import os
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dedl.data.series import Series
from dedl.discovery.coverage import forecast_doubts
from dedl.discovery.discover import discover
from dedl.models.model import Model
from dedl.solvers.forecast import forecast
from dedl.solvers.solve import solve

TIMES = np.linspace(0, 10, 150)
FORECAST_NOISE, LAW_NOISE = 0.05, 0.01
PASS, LAW_ERROR, BOX_POINTS = 0.9, 0.05, 2000
NO_PARAMETERS = np.empty(0)
OWN = Path(__file__).with_name("development_systems.json")


@dataclass(frozen=True)
class System:
    number: int
    model: Model
    solutions: list
    seed: int

    def measured(self, noise, count):
        rng = np.random.default_rng([self.seed, self.number])
        return [
            Series(self.model.states, TIMES, x * (1 + noise * rng.standard_normal(x.shape)))
            for x in self.solutions[:count]
        ]

    def law_error(self, field):
        """The worst equation's, for a function of the states (M, n)."""
        states = np.vstack(self.solutions)
        low, high = states.min(axis=0), states.max(axis=0)
        reach = (high - low) / 2
        low = np.where(low > 0, np.maximum(low - reach, low / 2), low - reach)
        box = np.random.default_rng(0).uniform(low, high + reach, (BOX_POINTS, len(low)))
        with np.errstate(all="ignore"):
            truth = self.model(0, box, NO_PARAMETERS)
            defined = np.isfinite(truth).all(axis=1)
            errors = np.linalg.norm((field(box) - truth)[defined], axis=0)
            worst = np.max(errors / np.linalg.norm(truth[defined], axis=0))
        return float(worst) if np.isfinite(worst) else np.inf


def systems(file, seed):
    for system in json.loads(file.read_text()):
        model = Model(system["equations"])
        solutions = [
            solve(model, NO_PARAMETERS, 0.0, np.array(start, float), TIMES)
            for start in system["initial_conditions"]
        ]
        yield System(system["id"], model, solutions, seed)


def r_squared(path, clean):
    """Pooled over states, each about its own mean. A path that blew up scores minus infinity."""
    with np.errstate(over="ignore"):
        score = 1 - np.sum((path - clean) ** 2) / np.sum((clean - clean.mean(axis=0)) ** 2)
    return float(score) if np.isfinite(score) else -np.inf


def timed(experiments):
    began = time.process_time()
    return discover(experiments), time.process_time() - began


def coverage(solved, clean):
    """The share of the truth in the band, after the start."""
    rounding = 1e-7 * np.abs(clean).max(axis=0)
    inside = (solved.lower - rounding <= clean) & (clean <= solved.upper + rounding)
    return float(inside[1:].mean())


def forecast_protocol(system):
    outcome, seconds = timed(system.measured(FORECAST_NOISE, 1))
    found = {"r_squared": [], "coverage": [], "warned": [], "seconds": seconds}
    for clean in system.solutions:
        solved = forecast(outcome, TIMES, initial=clean[0])
        doubts = list(forecast_doubts(outcome, TIMES, None, 0, clean[0]))
        found["r_squared"].append(r_squared(solved.states, clean))
        found["coverage"].append(coverage(solved, clean))
        found["warned"].append(bool(doubts) or not np.isfinite(solved.states).all())
    found["coverage"].append(coverage(forecast(outcome, TIMES), system.solutions[0]))
    return found | {"equations": outcome.details["equations"]}


def law_protocol(system):
    outcome, seconds = timed(system.measured(LAW_NOISE, 2))
    error = system.law_error(lambda x: outcome.dynamics(0, x, outcome.theta))
    return {"error": error, "seconds": seconds, "equations": outcome.details["equations"]}


def summary(protocol, results):
    def column(key):
        return np.array([each[key] for each in results.values()])

    seconds = {"median CPU s": np.median(column("seconds")), "most": column("seconds").max()}
    if protocol == "law":
        return {"laws": np.sum(column("error") < LAW_ERROR)} | seconds
    passed, warned = column("r_squared") > PASS, column("warned")
    return {
        "forecasts, from each state": passed.sum(axis=0),
        "coverage, from each state and from the fitted start": column("coverage").mean(axis=0),
        "failed with no warning": np.sum(~passed & ~warned, axis=0),
        "passed with a warning": np.sum(passed & warned, axis=0),
    } | seconds


def arguments_of(description):
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=os.environ.get("DEDL_DATA"))
    parser.add_argument("--seed", type=int, default=0, help="of the noise")
    parser.add_argument("--protocol", choices=("forecast", "law"), help="default: both")
    parser.add_argument("--json", type=Path)
    parser.add_argument("--own", action="store_true", help="our own systems, not ODEBench's")
    arguments = parser.parse_args()
    if arguments.folder is None and not arguments.own:
        parser.error("give the folder of the public data sets, or set DEDL_DATA")
    arguments.file = OWN if arguments.own else arguments.folder / "odebench" / "systems.json"
    return arguments


def main():
    arguments, record = arguments_of(__doc__), {}
    for protocol, run in {"forecast": forecast_protocol, "law": law_protocol}.items():
        if arguments.protocol in (None, protocol):
            results = record[protocol] = {}
            for system in systems(arguments.file, arguments.seed):
                found = results[system.number] = run(system)
                shown = [
                    f"{k} {np.round(np.array(v, float), 3)}"
                    for k, v in found.items()
                    if k != "equations"
                ]
                print(f"system {system.number:2}:", *shown, flush=True)
            for key, value in summary(protocol, results).items():
                print(f"{protocol} protocol, {key}: {np.round(value, 3)}", flush=True)
            if arguments.json:
                arguments.json.write_text(json.dumps(record, indent=1))


if __name__ == "__main__":
    main()
