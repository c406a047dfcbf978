"""Train one network by Algorithm 1."""

from pathlib import Path
from typing import Any

from dedl.data.slopes import estimate_slopes
from dedl.paper.discovery import DiscoveryLoss
from dedl.paper.field import LearnedField, glorot_weights
from dedl.paper.settings import Architecture
from dedl.solvers.schemes.registry import scheme_named
from dedl.solvers.schemes.slope_map import SlopeMap
from dedl.storage import load_archive
from dedl.workflow.reproduction.seeds import generator
from dedl.workflow.reproduction.training import placement, train_and_save


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    data = load_archive(inputs[0])
    observed, step = data["values"], data["times"][1] - data["times"][0]
    architecture = Architecture(**spec["network"])
    field = LearnedField.scaled_to(observed, data["names"], architecture, spec["input_scale"])
    loss = DiscoveryLoss(
        field,
        glorot_weights(field.shapes, generator("field weights", spec["system"], spec["seed"])),
        SlopeMap(scheme_named(spec["scheme"]), len(observed), step),
        data["initial"],
        observed,
        estimate_slopes(observed, step, spec["slopes"], spec["slope_window"]),
        spec["dynamics_weight"],
        **placement(spec),
    )
    train_and_save(loss, spec, outputs[0], field=field.export())
