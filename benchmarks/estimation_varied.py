"""Does `estimate` find the optimum, with its defaults, on models of many kinds?

The reference is SciPy's least squares around LSODA, started at the truth, which `estimate` never
sees. A fit counts if it converged and its sum of squares is within 0.1% of that, or lower.
"""

# ruff: noqa: C408  (keywords keep the table of cases short)

import argparse
import time
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import least_squares

from dedl.data.noise import add_noise
from dedl.data.series import Series
from dedl.estimation.estimate import estimate
from dedl.models.inputs import Inputs
from dedl.models.model import Model
from dedl.solvers.solution import solve_states


@dataclass(frozen=True)
class Case:
    equations: dict
    theta: dict  # true values; each range is `width` times either way, placed off centre
    initial: list
    times: np.ndarray
    noise: float = 0.05
    hidden: tuple = ()
    unknown: tuple = ()  # initial states left out of the model
    width: float = 30
    ranges: dict = field(default_factory=dict)  # that replace the usual ones
    inputs: Inputs | None = None


def even(stop, count, start=0):
    return np.linspace(start, stop, count)


FITZHUGH = {"v": "v - v^3/3 - w + z", "w": "(v + a - b*w)/c"}, dict(a=0.7, b=0.8, c=12.5, z=1)
LORENZ = {"x": "s*(y - x)", "y": "x*(r - z) - y", "z": "x*y - b*z"}, dict(s=10, r=28, b=8 / 3)
PREY = {"x": "a*x - b*x*y", "y": "d*x*y - c*y"}, dict(a=1.1, b=0.4, c=0.4, d=0.1)
ROBERTSON = (
    {"a": "-k1*a + k3*b*c", "b": "k1*a - k3*b*c - k2*b^2", "c": "k2*b^2"},
    dict(k1=0.04, k2=3e7, k3=1e4),
)
DOSES = Inputs(("u",), np.array([0, 1, 1.1, 13, 13.1, 25, 25.1]), np.c_[[0, 50, 0, 50, 0, 50, 0.0]])
CHAIN = {f"x{i}": f"{f'k{(i - 1) % 3}*x{i - 1}' if i else ''} - k{i % 3}*x{i}" for i in range(60)}

# fmt: off
CASES = {
    "neuron, voltage only": Case(*FITZHUGH, [-2.8, -1.8], even(100, 200), hidden=("w",), width=5),
    "Lorenz, x only": Case(*LORENZ, [-8, 7, 27], even(4, 200), hidden=("y", "z"), width=4),
    "predator and prey, sparse": Case(*PREY, [10, 10], even(40, 25), unknown=("x", "y"), width=10),
    "prey only": Case(*PREY, [10, 10], even(40, 120), hidden=("y",), width=10),
    "Robertson": Case(*ROBERTSON, [1, 0, 0], np.geomspace(1e-5, 1e5, 60), 0.01, width=100),
    "Robertson, fast state hidden": Case(
        *ROBERTSON, [1, 0, 0], np.geomspace(0.4, 4e4, 20), 0.01, ("b",), width=100),
    "van der Pol, stiff": Case(
        {"x": "mu*(x - x^3/3 - y)", "y": "k*x"}, dict(mu=50, k=0.02), [2, 0], even(250, 300)),
    "Oregonator": Case(
        {"x": "s*(y + x*(1 - q*x - y))", "y": "(z - (1 + x)*y)/s", "z": "w*(x - z)"},
        dict(s=77.27, q=8.375e-6, w=0.161), [1, 2, 3], even(360, 181), 0.02, width=10),
    "epidemic in a million": Case(
        {"S": "-b*S*I", "E": "b*S*I - s*E", "I": "s*E - g*I"}, dict(b=6e-7, s=0.3, g=0.2),
        [1e6, 0, 2], even(160, 54, 1), hidden=("S", "E"), ranges={"b": (0.0, 1e-3)}),
    "oral dose": Case(
        {"gut": "-ka*gut", "c": "ka*gut/V - ke*c"}, dict(ka=1.5, ke=0.08, V=32), [320, 0],
        np.array([0.25, 0.5, 1, 2, 3.5, 5, 7, 9, 12, 24]), hidden=("gut",), width=100),
    "two compartments, infusions": Case(
        {"c": "u - (ke + k12)*c + k21*p", "p": "k12*c - k21*p"}, dict(ke=0.3, k12=0.8, k21=0.25),
        [0, 0], even(40, 40, 0.5), hidden=("p",), inputs=DOSES),
    "draining tank": Case(
        {"h": "-k*sqrt(h)"}, dict(k=0.5), [4], even(12, 25), unknown=("h",)),
    "Gompertz growth": Case(
        {"x": "r*x*log(K/x)"}, dict(r=0.4, K=900), [0.5], even(20, 21), 0.1, width=100),
    "Hill cascade from zero": Case(
        {"x": "a - b*x", "y": "v*x^n/(K^n + x^n) - d*y"},
        dict(a=1, b=0.5, v=3, n=2.5, K=1.2, d=0.7), [0, 0], even(12, 30), width=8),
    "Monod growth": Case(
        {"X": "m*X*S/(K + S)", "S": "-m*X*S/(K + S)/Y"}, dict(m=0.5, K=0.3, Y=0.45),
        [0.05, 10], even(14, 15), 0.02),
    "Goodwin clock, one gene": Case(
        {"x": "a/(1 + z^10) - b*x", "y": "x - c*y", "z": "y - 0.5*z"}, dict(a=1, b=0.4, c=0.6),
        [0.1, 0.2, 2.5], even(50, 100), hidden=("y", "z"), width=10),
    "oscillator, signed ranges": Case(
        {"x": "v", "v": "a*x + b*v + c"}, dict(a=-9, b=-0.2, c=1.5), [1, 0], even(20, 80), 0.1,
        ("v",), ("x", "v"), ranges=dict.fromkeys("abc", (-50.0, 50.0))),
    "forced Duffing": Case(
        {"x": "v", "v": "-d*v - k*x - c*x^3 + F*cos(1.2*t)"}, dict(d=0.3, k=1, c=0.5, F=2),
        [0, 0], even(40, 150), hidden=("v",)),
    "unknown forcing frequency": Case(
        {"x": "A*sin(w*t) - k*x"}, dict(A=2, w=1.7, k=0.5), [0], even(20, 100), width=4),
    "switch at an unknown time": Case(
        {"x": "a*heaviside(t - T) - k*x"}, dict(a=2, T=3.3, k=0.6), [1], even(10, 50),
        ranges={"T": (0.0, 10.0)}),
    "Arrhenius reactor": Case(
        {"c": "-A*exp(-E/T)*c", "T": "40*A*exp(-E/T)*c - h*(T - 300)"}, dict(A=1e6, E=5000, h=0.1),
        [1, 300], even(40, 40), 0.02, ranges={"A": (1.0, 1e12), "E": (1e3, 2e4)}),
    "fast equilibrium": Case(
        {"a": "-1e6*(a - K*b)", "b": "1e6*(a - K*b) - k*b"}, dict(K=2, k=0.9), [1, 0],
        even(10, 20, 0.5)),
    "cooling, in epoch seconds": Case(
        {"T": "k*(room - T)"}, dict(k=2e-3, room=293), [353], 1.7e9 + even(1800, 12),
        unknown=("T",)),
    "chain of 60 states": Case(
        CHAIN, dict(k0=2, k1=3, k2=5), [1] + [0] * 59, even(25, 100)),
}
# fmt: on


def build(case, rng):
    """The model as a user would write it, its noisy data, and the true unknowns."""
    shifts = case.width ** rng.uniform(-0.7, 0.7, len(case.theta))
    ranges = {
        name: (value * shift / case.width, value * shift * case.width)
        for (name, value), shift in zip(case.theta.items(), shifts, strict=True)
    }
    initial = dict(zip(case.equations, map(float, case.initial), strict=True))
    known = {name: value for name, value in initial.items() if name not in case.unknown}
    t0 = 0.0 if case.times[0] < 1e6 else case.times[0]
    names = case.inputs.names if case.inputs else ()
    model = Model(case.equations, ranges | case.ranges, known, t0, names)
    theta, state = np.array([*case.theta.values()], float), np.array(case.initial, float)
    values = add_noise(
        solve_states(model, theta, t0, state, case.times, case.inputs), case.noise, rng
    )
    values[:, np.isin(model.states, case.hidden)] = np.nan
    return model, Series(model.states, case.times, values, case.inputs)


def reference_sse(case, model, series):
    free, seen = np.isin(model.states, case.unknown), np.isfinite(series.values)
    state, p = np.array(case.initial, float), len(case.theta)
    truth = np.r_[[*case.theta.values()], state[free]]
    size = np.where(truth == 0, 1, np.abs(truth))
    bounds = np.array([*model.ranges.values(), *[(-np.inf, np.inf)] * free.sum()]).T / size

    def residuals(scaled):
        state[free] = (scaled * size)[p:]
        path = solve_states(
            model, (scaled * size)[:p], model.t0, state, series.times, series.inputs
        )
        return np.nan_to_num(path - series.values, nan=1e9)[seen]

    return (
        2 * least_squares(residuals, truth / size, bounds=bounds, diff_step=1e-6, max_nfev=25).cost
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help="parts of names; default: all")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    for name, case in CASES.items():
        if arguments.cases and not any(part in name for part in arguments.cases):
            continue
        found, seconds, misses = 0, [], []
        for seed in range(arguments.first_seed, arguments.first_seed + arguments.seeds):
            model, series = build(case, np.random.default_rng(seed))
            began = time.process_time()
            outcome = estimate(model, [series], weights="equal", seed=seed, cores=1)
            seconds.append(time.process_time() - began)
            ratio = outcome.sse / reference_sse(case, model, series)
            if outcome.converged and ratio < 1.001:
                found += 1
            else:
                warned = "warned" if outcome.warnings else "no warning"
                misses.append(f"seed {seed}: {ratio:.4g} times the SSE, {warned}")
        print(
            f"{name:30} {found}/{arguments.seeds} {np.median(seconds):6.2f} s",
            *misses,
            sep="  ",
            flush=True,
        )


if __name__ == "__main__":
    main()
