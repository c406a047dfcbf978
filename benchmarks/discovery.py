"""Refined discovery on the paper's systems and a real pendulum, scored by free rollout.

    python benchmarks/discovery.py [CASE ...] [--data FOLDER] [--first-seed 0] [--json FILE]

The pendulum needs the public data sets, in FOLDER or $DEDL_DATA.
"""

import argparse
import json
import os
import time
import tracemalloc
from pathlib import Path

import numpy as np

from dedl.data.noise import add_noise
from dedl.data.series import Series
from dedl.discovery.discover import discover
from dedl.models.file import read_model
from dedl.solvers.forecast import forecast
from dedl.solvers.solve import solve


def simulate(name, times):
    """A built-in system's model, its true parameters and its solution."""
    described = read_model(name)
    model = described.model
    theta = np.array([described.values[parameter] for parameter in model.ranges])
    start = np.array([model.initial[state] for state in model.states])
    return model, theta, solve(model, theta, 0.0, start, times, tolerance=1e-12)


def learn(names, times, exact, level, seed):
    """The outcome from noisy samples and the initial state, and the CPU time that it took."""
    series = Series(names, times, add_noise(exact, level, np.random.default_rng(seed)))
    began = time.process_time()
    outcome = discover([series], initial=exact[0], seed=seed)
    return outcome, time.process_time() - began


def fitzhugh_nagumo(arguments):
    """Errors are medians of 10 seeds. Coverage, which varies more, is the mean of 30."""
    times, seen = np.linspace(0, 100, 1001), 501
    model, _, exact = simulate("fitzhugh_nagumo", times)
    figures = {}
    for level in (0, 0.1, 0.2):
        rows = []
        for seed in range(arguments.first_seed, arguments.first_seed + (30 if level else 10)):
            outcome, seconds = learn(model.states, times[:seen], exact[:seen], level, seed)
            path = forecast(outcome, times)
            squares = (path.states - exact) ** 2
            inside = (path.lower <= exact) & (exact <= path.upper)
            errors = [*squares[:seen].mean(axis=0), *squares[seen:].mean(axis=0)]
            rows.append([*errors, seconds, inside[1:seen].mean(), inside[seen:].mean()])
        medians = np.median(rows[:10], axis=0)
        figures[f"noise {level}"] = {
            "mse of v and w on [0, 50]": medians[:2],
            "mse of v and w on [50, 100]": medians[2:4],
            "coverage on [0, 50] and [50, 100]": np.mean(rows, axis=0)[5:],
            "cpu seconds": medians[4],
        }
    return figures


def lorenz(arguments):
    times, long = np.linspace(0, 25, 25001), np.linspace(0, 100, 10001)
    model, theta, exact = simulate("lorenz", times)
    slopes, attractor = model(times, exact, theta), simulate("lorenz", long)[2]
    figures = {}
    for seed in range(arguments.first_seed, arguments.first_seed + 3):
        outcome, seconds = learn(model.states, times, exact, 0.2, seed)
        learned = outcome.dynamics(times, exact, outcome.theta)
        path = forecast(outcome, long, band=False).states
        # Tracking ends when the error first reaches a fifth of the attractor's radius.
        apart = np.linalg.norm(path[:2501] - exact[::10], axis=1)
        lost = ~(apart < 0.2 * np.linalg.norm(exact.std(axis=0)))
        margin = 0.1 * np.ptp(attractor, axis=0)
        within = (path > attractor.min(axis=0) - margin) & (path < attractor.max(axis=0) + margin)
        figures[f"seed {seed}"] = {
            "relative error of the field": np.linalg.norm(learned - slopes)
            / np.linalg.norm(slopes),
            "tracks until": long[np.argmax(lost)] if lost.any() else times[-1],
            "stays within the attractor's box to 100": within.all(),
            "spread on [75, 100] over the truth's": path[7500:].std(axis=0) / attractor.std(axis=0),
            "mse of the fitted states": np.mean((outcome.runs[0].states - exact) ** 2),
            "cpu seconds": seconds,
        }
    return figures


def heat(arguments):
    times, nodes = np.arange(0, 2.5, 0.00227), np.arange(1, 20) / 20
    exact = np.outer(np.exp(-(np.pi**2) * times / 4), np.sin(np.pi * nodes / 2))
    rows = []
    for seed in range(arguments.first_seed, arguments.first_seed + 10):
        outcome, seconds = learn(read_model("heat").model.states, times, exact, 0.2, seed)
        rows.append([np.mean((forecast(outcome, times, band=False).states - exact) ** 2), seconds])
    return dict(zip(["mse", "cpu seconds"], np.median(rows, axis=0), strict=True))


def pendulum(arguments):
    if arguments.data is None:
        return "skipped: give --data, or set DEDL_DATA"
    seen, later = (
        np.loadtxt(arguments.data / "pendulum" / name, delimiter=",", skiprows=1)
        for name in ("data.csv", "validation.csv")
    )
    later = later[later[:, 0] <= later[0, 0] + 5 + 1e-9]
    figures = {}
    for seed in range(arguments.first_seed, arguments.first_seed + 5):
        began = time.process_time()
        outcome = discover([Series(("theta", "omega"), seen[:, 0], seen[:, 1:])], seed=seed)
        seconds = time.process_time() - began
        path = forecast(outcome, later[:, 0], initial=later[0, 1:], band=False).states
        error = np.sqrt(np.mean((path - later[:, 1:]) ** 2, axis=0))
        figures[f"seed {seed}"] = {
            "rmse over the spread": error / later[:, 1:].std(axis=0),
            "converged": outcome.converged,
            "cpu seconds": seconds,
        }
    return figures


def scaling(arguments):
    """FitzHugh-Nagumo at 20% noise. Memory is traced in a second run, since tracing is slow."""
    figures = {}
    for case, span, samples in (("usual", 50, 501), ("denser", 50, 5001), ("longer", 500, 5001)):
        times = np.linspace(0, span, samples)
        model, _, exact = simulate("fitzhugh_nagumo", times)
        seeds = range(arguments.first_seed, arguments.first_seed + 3)
        seconds = np.median([learn(model.states, times, exact, 0.2, seed)[1] for seed in seeds])
        tracemalloc.start()
        learn(model.states, times, exact, 0.2, arguments.first_seed)
        figures[case] = {"cpu seconds": seconds, "MB": tracemalloc.get_traced_memory()[1] / 1e6}
        tracemalloc.stop()
    return figures


CASES = {case.__name__: case for case in (fitzhugh_nagumo, lorenz, heat, pendulum, scaling)}


def rounded(value):
    if isinstance(value, dict):
        return {key: rounded(entry) for key, entry in value.items()}
    if isinstance(value, np.ndarray | np.bool_):
        return rounded(value.tolist())
    if isinstance(value, list):
        return [rounded(entry) for entry in value]
    return float(f"{value:.3g}") if isinstance(value, float) else value


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--data", type=Path, default=os.environ.get("DEDL_DATA"))
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--json", type=Path)
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"no case named {', '.join(sorted(unknown))}")
    figures = {}
    for name in arguments.cases or CASES:
        figures[name] = rounded(CASES[name](arguments))
        print(name, json.dumps(figures[name]), flush=True)
    if arguments.json:
        arguments.json.write_text(json.dumps(figures, indent=1))


if __name__ == "__main__":
    main()
