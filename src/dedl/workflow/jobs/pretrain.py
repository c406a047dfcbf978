"""Pre-train one network by Algorithm 2. It takes the sample times, and no data."""

from pathlib import Path
from typing import Any

import numpy as np

from dedl.models.model import Model
from dedl.paper.pretraining import PretrainingLoss
from dedl.solvers.schemes.registry import scheme_named
from dedl.storage import load_archive
from dedl.workflow.reproduction.estimation_start import random_start
from dedl.workflow.reproduction.training import placement, train_and_save


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    model, times = Model.restore(spec["model"]), load_archive(inputs[0])["times"]
    initial = np.array([model.initial[state] for state in model.states])
    path, weights, theta = random_start(spec, model, times)
    with np.errstate(all="ignore"):  # an unstable scheme is recorded as a training that diverged
        scheme = scheme_named(spec["scheme"])
        numerical = scheme.integrate(lambda t, x: model(t, x, theta), initial, times)
    loss = PretrainingLoss(path, weights, times, numerical, **placement(spec))
    train_and_save(loss, spec, outputs[0], path=path.export(), drawn=theta)
