"""Learn one unknown rate inside a known model, beside a fit that is told its form.

    python benchmarks/learned_terms.py [--first-seed 0] [--seeds 3] [NAME ...]

Each model is measured in a few experiments, with noise of its own kind. Both fits then forecast
one that reaches well beyond them. The error is the RMS over the measured columns, each as a share
of its spread in that forecast. The learned law passes within 3 times the other's error.
"""

import argparse
import time
from dataclasses import dataclass, replace

import numpy as np

from dedl.data.series import Series
from dedl.discovery.coverage import forecast_doubts
from dedl.discovery.learn import learn
from dedl.estimation.estimate import estimate
from dedl.models.file import read_text
from dedl.models.learning import as_factor, with_functions
from dedl.models.parts import Noise
from dedl.problems.noise import KINDS
from dedl.solvers.forecast import forecast
from dedl.solvers.solution import Solution

PASS = 3.0


@dataclass(frozen=True)
class Case:
    model: str  # its `values` are the truth, and are shown to neither fit
    form: str  # of g, in its arguments {0} and {1}
    constants: dict  # of that form; the fit that is told it searches a tenth to ten times each
    measured: tuple
    noise: float  # a share of each value or, for constant noise, of each column's spread
    times: np.ndarray
    seen: tuple  # the condition `c` in each experiment
    unseen: float


CASES = {
    "growth, substrate hidden": Case(
        """
        learn: [g]
        equations: {S: -2*g(S)*X, X: g(S)*X - d*X}
        parameters:
          d: [0.001, 1]
        conditions: [c]
        initial: {S: c, X: 0.1}
        noise: {X: proportional}
        values: {d: 0.05}
        """,
        "m*{0}/(K + {0})",
        {"m": 0.8, "K": 1.5},
        ("X",),
        0.03,
        np.linspace(0.5, 16, 32),
        (1, 3, 6),
        15,
    ),
    "substrate inhibition": Case(
        """
        learn: [g]
        equations: {S: -g(S)*X/Y, X: g(S)*X}
        parameters:
          Y: [0.05, 2]
        conditions: [c]
        initial: {S: c, X: 0.2}
        values: {Y: 0.4}
        """,
        "m*{0}/(K + {0} + {0}^2/I)",
        {"m": 0.9, "K": 1.0, "I": 5.0},
        ("S", "X"),
        0.02,
        np.linspace(0, 16, 33),
        (3, 10),
        18,
    ),
    "oral drug, gut hidden": Case(
        """
        learn: [g]
        equations: {gut: -ka*gut, body: ka*gut - g(body/20)}
        parameters:
          ka: [0.1, 10]
        conditions: [c]
        initial: {gut: 0, body: 0}
        t0: 0
        doses:
          - {into: gut, amount: c, at: 0, every: 12, count: 2}
        observables: {C: body/20}
        noise: {C: lognormal}
        values: {ka: 1.2}
        """,
        "m*{0}/(K + {0})",
        {"m": 30.0, "K": 4.0},
        ("C",),
        0.06,
        np.linspace(0.5, 23.5, 24),
        (50, 120, 250),
        600,
    ),
    "pendulum, speed hidden": Case(
        """
        learn: [g]
        equations: {x: v, v: -w*sin(x) - g(v)}
        parameters:
          w: [1, 20]
        conditions: [c]
        initial: {x: c, v: 0}
        values: {w: 6}
        """,
        "a*{0} + b*{0}*abs({0})",
        {"a": 0.08, "b": 0.06},
        ("x",),
        0.02,
        np.linspace(0, 15, 120),
        (1.5,),
        2.9,
    ),
    "gene circuit, RNA hidden": Case(
        """
        learn: [g]
        equations: {m: c*g(p) - a*m, p: m - 0.4*p}
        parameters:
          a: [0.05, 5]
        conditions: [c]
        initial: {m: 0, p: 0}
        t0: 0
        values: {a: 0.5}
        """,
        "b/(1 + ({0}/K)^n)",
        {"b": 2.0, "K": 1.5, "n": 3.0},
        ("p",),
        0.02,
        np.linspace(0.4, 20, 50),
        (0.4, 1, 2),
        8,
    ),
    "epidemic, daily counts": Case(
        """
        learn: [g]
        equations: {S: -g(I)*S/c, I: g(I)*S/c - 0.2*I, total: g(I)*S/c}
        conditions: [c]
        initial: {S: c, I: 20, total: 0}
        t0: 0
        observables:
          cases: increase(total, 1)
        noise: {cases: poisson}
        """,
        "b*{0}/(1 + {0}/K)",
        {"b": 0.6, "K": 1500.0},
        ("cases",),
        0,
        np.arange(1.0, 61),
        (5e3, 1.5e4),
        5e4,
    ),
    "predation of two arguments": Case(
        """
        learn: [g]
        equations:
          x: r*x*(1 - x/c) - g(x, y)
          y: e*g(x, y) - 0.4*y
        parameters:
          r: [0.1, 10]
          e: [0.05, 2]
        conditions: [c]
        initial: {x: 1, y: 1}
        noise: {x: lognormal, y: lognormal}
        values: {r: 1.1, e: 0.6}
        """,
        "a*{0}*{1}/(K + {0})",
        {"a": 1.5, "K": 2.0},
        ("x", "y"),
        0.04,
        np.linspace(0, 30, 40),
        (3, 5),
        8,
    ),
    "reactor, reagent hidden": Case(
        """
        learn: [g]
        equations:
          A: -g(T)*A
          T: 40*g(T)*A - h*(T - c)
        parameters:
          h: [0.05, 5]
        conditions: [c]
        initial: {A: 1, T: c}
        values: {h: 0.8}
        """,
        "k*exp(a*({0} - 300))",
        {"k": 0.15, "a": 0.05},
        ("T",),
        0.01,
        np.linspace(0, 8, 50),
        (295, 305),
        320,
    ),
}


def trial(case, seed):
    file = read_text(case.model, {})
    known, rng = file.model, np.random.default_rng(seed)
    ranges = {name: (value / 10, value * 10) for name, value in case.constants.items()}
    told = with_functions(known, {"g": lambda given: case.form.format(*map(as_factor, given))})
    told = replace(told, parameters={**known.parameters, **ranges})
    truth = [(file.values | case.constants)[name] for name in told.ranges]

    def exact(condition):
        blank = np.empty((len(case.times), 0))
        series = Series((), case.times, blank, label=str(condition), conditions={"c": condition})
        return series, Solution(told, series, case.measured)(truth)

    clean, experiments = [exact(condition) for condition in case.seen], []
    spreads = np.vstack([values for _, values in clean]).std(axis=0)
    for series, values in clean:
        columns = []
        for name, mean, spread in zip(case.measured, values.T, spreads, strict=True):
            kind = known.noise.get(name, Noise()).kind
            size = case.noise * {"constant": spread, "proportional": mean}.get(kind, 1.0)
            columns.append(KINDS[kind].sample(mean, size, 4, rng))
        experiments.append(replace(series, names=case.measured, values=np.transpose(columns)))

    began = time.process_time()
    learned = learn(known, experiments, seed=seed)
    seconds = time.process_time() - began
    series, wanted = exact(case.unseen)
    places = [known.outputs.index(name) for name in case.measured]
    ours, theirs = (
        forecast(outcome, case.times, series)
        for outcome in (learned, estimate(told, experiments, seed=seed, cores=1))
    )
    errors = [
        np.sqrt(np.mean(((each.states[:, places] - wanted) / wanted.std(axis=0)) ** 2))
        for each in (ours, theirs)
    ]
    slack = 1e-6 * np.abs(wanted).max()
    covered = (ours.lower[:, places] - slack <= wanted) & (wanted <= ours.upper[:, places] + slack)
    warned = any(forecast_doubts(learned, case.times, series, 0, None))
    return (*np.nan_to_num(errors, nan=np.inf), covered.mean(), warned, seconds), learned


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help="; ".join(CASES))
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    rows, passed = [], []
    for name in [n for n in CASES if not arguments.names or n.startswith(tuple(arguments.names))]:
        figures = []
        for seed in range(arguments.first_seed, arguments.first_seed + arguments.seeds):
            own, learned = trial(CASES[name], seed)
            figures.append(own)
            g = learned.functions[0]
            print(name, np.round(own, 4), "a curve" if g.flexible else g.formula, flush=True)
        ours, theirs, covered, warned, seconds = np.transpose(figures)
        passed += list(ours <= PASS * theirs)
        rows.append(
            f"| {name} | {np.median(ours):.1%} | {np.median(theirs):.1%} | "
            f"{np.sum(ours <= PASS * theirs)} of {len(ours)} | {covered.mean():.0%} | "
            f"{warned.sum():.0f} | {np.median(seconds):.0f} |"
        )
    print("| model | error | told the form | passed | coverage | warned | CPU s |", *rows, sep="\n")
    print(f"Within {PASS:g} times the error of the told form: {sum(passed)} of {len(passed)}")


if __name__ == "__main__":
    main()
