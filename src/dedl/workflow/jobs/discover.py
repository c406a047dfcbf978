"""Train one network by Algorithm 1."""

from pathlib import Path
from typing import Any

import numpy as np

from dedl.data.slopes import estimate_slopes
from dedl.paper.discovery import DiscoveryLoss
from dedl.paper.field import INITIALIZATIONS, LearnedField
from dedl.paper.settings import Architecture
from dedl.paper.uneven import UnevenMap
from dedl.solvers.schemes.registry import scheme_named
from dedl.solvers.schemes.slope_map import SlopeMap
from dedl.storage import load_archive
from dedl.workflow.reproduction.seeds import generator
from dedl.workflow.reproduction.training import placement, train_and_save


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    data, scheme = load_archive(inputs[0]), scheme_named(spec["scheme"])
    times, observed = data["times"], data["values"]
    integrate: SlopeMap | UnevenMap
    if spec["even"]:
        integrate = SlopeMap(scheme, len(times), times[1] - times[0])
        slopes = estimate_slopes(
            observed, times[1] - times[0], spec["slopes"], spec["slope_window"]
        )
    else:
        integrate = UnevenMap(scheme, np.linspace(times[0], times[-1], len(times)), times)
        slopes = np.gradient(observed, times, axis=0)
    architecture = Architecture(**spec["network"])
    field = LearnedField.scaled_to(observed, data["names"], architecture, spec["input_scale"])
    rng = generator("field weights", spec["system"], spec["seed"])
    loss = DiscoveryLoss(
        field,
        INITIALIZATIONS[spec["initialization"]](field.shapes, rng),
        integrate,
        data["initial"],
        observed,
        slopes,
        spec["dynamics_weight"],
        detached=spec["detached"],
        **placement(spec),
    )
    train_and_save(loss, spec, outputs[0], field=field.export())
