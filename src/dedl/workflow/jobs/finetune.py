"""Fine-tune one network by Algorithm 3: a pre-trained one if it is given, or else a random one."""

from pathlib import Path
from typing import Any

import numpy as np

from dedl.data.series import Series
from dedl.models.model import Model
from dedl.paper.finetuning import FinetuningLoss
from dedl.storage import load_archive
from dedl.workflow.reproduction.estimation_start import random_start
from dedl.workflow.reproduction.training import placement, train_and_save


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    model, data = Model.restore(spec["model"]), load_archive(inputs[0])
    path, weights, theta = random_start(spec, model, data["times"])
    pretraining_seconds = 0.0
    if len(inputs) > 1:
        pretrained = load_archive(inputs[1])
        pretraining_seconds, weights = pretrained["training_seconds"], pretrained["weights"]
        if pretrained["stop"] == "diverged":
            weights = np.full_like(weights, np.nan)
    series = Series(model.states, data["times"], data["values"])
    loss = FinetuningLoss(
        path, np.r_[weights, theta], model, data["initial"], series, spec["ic_weight"],
        at_observations=spec["equations_at"] == "observations", detached=spec["detached"],
        penalty=spec["penalty"], **placement(spec),
    )  # fmt: skip
    train_and_save(
        loss, spec, outputs[0],
        path=path.export(), drawn=theta, pretraining_seconds=pretraining_seconds,
    )  # fmt: skip
