"""How often the 95% intervals cover the truth, for each kind of noise.

The data come from a closed form or from SciPy, and their noise from NumPy alone.
"""

import argparse
import time
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.integrate import solve_ivp

from dedl.data.series import Series
from dedl.estimation.estimate import estimate
from dedl.models.model import Model
from dedl.models.parts import Dose, Noise

DRUG = Model(
    {"gut": "-ka*gut", "central": "ka*gut - CL/V*central"},
    {"ka": (0.4, 20.0), "CL": (0.1, 100.0), "V": (10.0, 500.0)},
    {"gut": 0.0, "central": 0.0},
    0.0,
    doses=(Dose("gut", "100", every="12", count=3),),
    observables={"y": "central/V"},
    covariates=("sd",),
)
OUTBREAK = Model(
    {"S": "-beta*S*I/1e5", "I": "beta*S*I/1e5 - gamma*I"},
    {"beta": (0.01, 5.0), "gamma": (0.01, 2.0)},
    {"S": 1e5 - 10, "I": 10.0},
    0.0,
    observables={"y": "-increase(S, 1)"},
)


@dataclass(frozen=True)
class Design:
    model: Model
    truth: dict
    times: np.ndarray
    mean: np.ndarray


@cache
def drug():
    after = np.array([0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 11])
    times = np.r_[after, 12 + after, 24 + after, 38, 42, 46, 50, 56, 60]
    since, k = np.maximum(times[:, None] - [0, 12, 24], 0), 4 / 30
    mean = (100 / 30 * 1.2 / (1.2 - k) * (np.exp(-k * since) - np.exp(-1.2 * since))).sum(axis=1)
    return Design(DRUG, {"ka": 1.2, "CL": 4.0, "V": 30.0}, times, mean)


@cache
def outbreak():
    def slope(t, x):
        return -0.4 * x[0] * x[1] / 1e5, 0.4 * x[0] * x[1] / 1e5 - 0.2 * x[1]

    days = np.arange(81.0)
    path = solve_ivp(slope, (0, 80), [1e5 - 10, 10], "DOP853", days, rtol=1e-12, atol=1e-9)
    return Design(OUTBREAK, {"beta": 0.4, "gamma": 0.2}, days[1:], -np.diff(path.y[0]))


def known_sds(mean):
    return 0.05 + 0.3 * np.sin(np.arange(len(mean))) ** 2


LIMIT = 1.0
KINDS = {
    "constant": (drug, Noise(), lambda m, rng: rng.normal(m, 0.2)),
    "proportional": (drug, Noise("proportional"), lambda m, rng: rng.normal(m, 0.15 * m)),
    "combined": (drug, Noise("combined"), lambda m, rng: rng.normal(m, np.hypot(0.08, 0.1 * m))),
    "lognormal": (drug, Noise("lognormal"), lambda m, rng: rng.lognormal(np.log(m), 0.2)),
    "student": (drug, Noise("student"), lambda m, rng: m + 0.15 * rng.standard_t(4, len(m))),
    "known SDs": (drug, Noise(sd="sd"), lambda m, rng: rng.normal(m, known_sds(m))),
    "censored": (drug, Noise(limit=LIMIT), lambda m, rng: rng.normal(m, 0.2)),
    "poisson": (outbreak, Noise("poisson"), lambda m, rng: rng.poisson(m)),
    "negative-binomial": (
        outbreak, Noise("negative-binomial"),
        lambda m, rng: rng.negative_binomial(10, 10 / (10 + m))
    ),
}  # fmt: skip


def simulated(kind, seed):
    """The model, one data set, and the true parameters."""
    design, noise, sample = KINDS[kind][0](), *KINDS[kind][1:]
    values = sample(design.mean, np.random.default_rng(seed)).astype(float)[:, None]
    censored = None
    if noise.limit:
        values, censored = np.maximum(values, noise.limit), -(values < noise.limit).astype(int)
    covariates = {"sd": known_sds(design.mean)}
    series = Series(("y",), design.times, values, censored=censored, covariates=covariates)
    return replace(design.model, noise={"y": noise}), series, design.truth


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=list(KINDS))
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=0)
    given = parser.parse_args()
    for kind in given.kinds:
        covered, warned, began = [], 0, time.process_time()
        for seed in range(given.first_seed, given.first_seed + given.seeds):
            model, series, truth = simulated(kind, seed)
            fit = estimate(model, [series], seed=seed, cores=1)
            ends = [fit.parameters[name].interval or (np.nan, np.nan) for name in truth]
            covered.append([a <= x <= b for (a, b), x in zip(ends, truth.values(), strict=True)])
            warned += bool(fit.warnings) or not fit.converged
        shares = zip(truth, np.mean(covered, axis=0), strict=True)
        print(
            f"{kind:18} covers {np.mean(covered):.1%}",
            f"({', '.join(f'{name} {share:.1%}' for name, share in shares)}); warned {warned};",
            f"{(time.process_time() - began) / given.seeds:.3f} s a fit",
            flush=True,
        )


if __name__ == "__main__":
    main()
