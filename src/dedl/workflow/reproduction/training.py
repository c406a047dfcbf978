"""What the three training jobs share."""

import time
from dataclasses import asdict
from pathlib import Path
from typing import Any

from dedl.paper.objective import Objective
from dedl.paper.settings import Schedule
from dedl.paper.training import train
from dedl.storage import save_archive
from dedl.workflow.usage import usage


def placement(spec: dict[str, Any]) -> dict[str, Any]:
    """The `device` and `dtype` arguments of a loss."""
    return {"device": spec["device"], "dtype": spec["precision"]}


def train_and_save(loss: Objective, spec: dict[str, Any], output: Path, **content: Any) -> None:
    started = time.process_time()
    training = train(loss, Schedule(**spec["training"]))
    seconds = time.process_time() - started
    totals = training.history["total"]
    print(f"Stopped on {training.stop} after {len(totals) - 1} iterations, at {totals[-1]:.4g}.")
    save_archive(output, {**content, **asdict(training), "training_seconds": seconds, **usage()})
