"""Where an estimation starts. It depends on the seed alone, so that schemes meet on equal terms."""

from typing import Any

import numpy as np

from dedl.arrays import Array
from dedl.models.model import Model
from dedl.paper.field import LearnedPath, glorot_weights
from dedl.paper.settings import Architecture
from dedl.workflow.reproduction.seeds import generator


def random_start(
    spec: dict[str, Any], model: Model, times: Array
) -> tuple[LearnedPath, Array, Array]:
    """The network, its random weights, and random physical parameters."""
    architecture = Architecture(**spec["network"])
    path = LearnedPath(len(model.states), architecture, times[0], times[-1], spec["time_scale"])
    weights = glorot_weights(path.shapes, generator("path weights", spec["system"], spec["seed"]))
    lower, upper = np.transpose([spec["draw"] or bounds for bounds in model.ranges.values()])
    theta = generator("parameters", spec["system"], spec["seed"]).uniform(lower, upper)
    return path, weights, np.asarray(theta)
