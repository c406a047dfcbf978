"""Score the trainings of one cell of the paper's method."""

from pathlib import Path
from typing import Any

import numpy as np

from dedl.solvers.schemes.registry import scheme_named
from dedl.storage import load_archive
from dedl.workflow.reproduction.cell import Cell
from dedl.workflow.reproduction.open_truth import load_truth
from dedl.workflow.reproduction.score_paper import score_discovery, score_estimation
from dedl.workflow.usage import usage


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    cell, (truth_file, observations, *trainings) = Cell(**spec["cell"]), inputs
    truth = load_truth(truth_file, cell, spec["field_name"])
    with np.errstate(all="ignore"):  # a training that diverged scores NaN
        members = [
            score_discovery(training, scheme_named(cell.scheme), truth)
            if cell.task == "discovery"
            else score_estimation(training, truth)
            for training in map(load_archive, trainings)
        ]
        scores = truth.collect(cell, members, load_archive(observations)["values"])
    scores.save(outputs[0], **usage())
