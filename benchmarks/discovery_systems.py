"""Refined discovery on systems that are mostly not sums of its own terms.

    python benchmarks/discovery_systems.py [--first-seed 0] [--seeds 3] [NAME ...]

Each system gives 300 samples with 5% noise, and the initial state is not told. The field is scored
by a rollout from the true initial state over the record, and from the true final state over a third
as long again: RMS error as a share of each state's spread, and the coverage of the 95% band.
"""

import argparse
import time

import numpy as np

from dedl.data.noise import add_noise
from dedl.data.series import Series
from dedl.discovery.discover import discover
from dedl.models.inputs import Inputs
from dedl.models.model import Model
from dedl.solvers.forecast import forecast
from dedl.solvers.solve import solve

SAMPLES, AHEAD, NOISE = 300, 100, 0.05

# name: (equations, initial state, length of the record)
SYSTEMS = {
    "saturating predator": (
        {"x": "x*(1 - x/4) - x*y/(1 + x)", "y": "0.8*x*y/(1 + x) - 0.35*y"},
        [3, 0.5],
        60,
    ),
    "gene ring": (
        {"a": "10/(1 + c^3) - a", "b": "10/(1 + a^3) - b", "c": "10/(1 + b^3) - c"},
        [0.2, 1, 4],
        20,
    ),
    "hot reactor": (
        {"c": "1 - c - 0.1*c*exp((T - 300)/20)", "T": "4*(300 - T) + 34*c*exp((T - 300)/20)"},
        [0.2, 340],
        8,
    ),
    "quadratic drag": ({"x": "v", "v": "-4*sin(x) - 0.08*v*abs(v)"}, [2.8, 0], 25),
    "driven tank": ({"h": "u^2 - sqrt(h)"}, [1], 120),
    "driven spring": ({"x": "v", "v": "-0.4*v - x - 0.5*x^3 + 2*u"}, [0, 0], 50),
    "recurrent net": (
        {
            "p": "-p + 2*tanh(1.1*p - 1.4*q + 0.4*r)",
            "q": "-q + 1.5*tanh(1.3*p + 0.9*q - 0.7*r + 0.2)",
            "r": "-0.5*r + tanh(p + q) - 0.5*tanh(2*q - r)",
        },
        [0.1, 0, 1.5],
        30,
    ),
    "eight in a ring": (
        {f"x{i}": f"(x{(i + 1) % 8} - x{(i - 2) % 8})*x{(i - 1) % 8} - x{i} + 3" for i in range(8)},
        [4, -1, 2, 0, 3, 1, -2, 2.5],
        15,
    ),
}


def trial(name, seed):
    equations, start, span = SYSTEMS[name]
    rng = np.random.default_rng(seed)
    times = np.arange(SAMPLES + AHEAD) * span / SAMPLES
    inputs = None
    if name.startswith("driven"):
        inputs = Inputs(("u",), times[::10], rng.uniform(0.5, 1.5, (len(times[::10]), 1)))
    model = Model(equations, inputs=inputs.names if inputs else ())
    truth = solve(model, np.empty(0), 0.0, np.array(start, float), times, inputs)
    series = Series(model.states, times[:SAMPLES], add_noise(truth[:SAMPLES], NOISE, rng), inputs)
    began = time.process_time()
    outcome = discover([series], seed=seed)
    seconds = time.process_time() - began

    errors = []
    for rows in (slice(SAMPLES), slice(SAMPLES, None)):
        path = forecast(
            outcome,
            times[rows],
            Series((), times, times[:, None], inputs),
            initial=truth[rows][0],
            band=False,
        ).states
        error = np.sqrt(np.mean(((path - truth[rows]) / truth.std(axis=0)) ** 2))
        errors.append(np.nan_to_num(error, nan=np.inf))
    band = forecast(outcome, times, Series((), times, times[:, None], inputs))
    covered = np.mean((band.lower <= truth) & (truth <= band.upper))
    return (*errors, covered, seconds), outcome


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(SYSTEMS))
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    print("| system | error over the record | error ahead | coverage | CPU s |")
    for name in arguments.names or SYSTEMS:
        seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
        figures = np.array([trial(name, seed)[0] for seed in seeds])
        record, ahead, _, seconds = np.median(figures, axis=0)
        covered = figures[:, 2].mean()
        print(
            f"| {name} | {record:.1%} | {ahead:.1%} | {covered:.0%} | {seconds:.1f} |", flush=True
        )


if __name__ == "__main__":
    main()
