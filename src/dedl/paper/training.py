"""The paper's training loop: Adam, then L-BFGS until a tolerance is met."""

import math
from dataclasses import dataclass
from itertools import islice
from typing import Literal

import numpy as np
from threadpoolctl import threadpool_limits

from dedl.arrays import Array
from dedl.paper.objective import Objective
from dedl.paper.optimizers import adam, lbfgs
from dedl.paper.settings import Schedule

Stop = Literal["tolerance", "no descent", "cap", "diverged"]


@dataclass(frozen=True)
class Training:
    weights: Array
    history: dict[str, Array]  # each unweighted term, and `total`, at the start and each iteration
    adam_epochs: int
    stop: Stop


def train(objective: Objective, schedule: Schedule) -> Training:
    totals: list[float] = []
    terms: list[tuple[float, ...]] = []

    def record(loss: float) -> bool:
        totals.append(loss)
        terms.append(tuple(objective.terms.values()))
        return math.isfinite(loss)

    def run_adam() -> bool:
        epochs = islice(adam(objective, schedule.adam_rate), schedule.adam_epochs)
        return record(objective()) and all(map(record, epochs))

    def run_lbfgs() -> Stop:
        iterations = lbfgs(objective, schedule.lbfgs_rate, schedule.lbfgs_history)
        count = 0
        for count, loss in enumerate(islice(iterations, schedule.lbfgs_iterations), start=1):
            record(loss)
            tolerance = schedule.absolute_tolerance + schedule.relative_tolerance * loss
            if count >= schedule.window and totals[-1 - schedule.window] - loss < tolerance:
                return "tolerance"
        return "cap" if count == schedule.lbfgs_iterations else "no descent"

    # One thread is the fastest at these sizes, and makes every sum repeat exactly.
    with threadpool_limits(1), np.errstate(all="ignore"):
        stop = run_lbfgs() if run_adam() else "diverged"
    history = dict(zip(objective.terms, np.array(terms).T, strict=True), total=np.array(totals))
    return Training(objective.weights.copy(), history, schedule.adam_epochs, stop)
