"""Estimate one set of parameters by the refined method."""

from pathlib import Path
from typing import Any

from dedl.estimation.estimate import estimate
from dedl.models.model import Model
from dedl.workflow.reproduction.refined_fit import fit_and_save


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    model = Model.restore(spec["model"])
    fit_and_save(
        lambda series, _: estimate(model, [series], seed=spec["seed"]), inputs[0], outputs[0]
    )
