"""Fit one member of a study."""

from pathlib import Path
from typing import Any

from dedl.api.problem import Problem
from dedl.api.settings import Settings
from dedl.fitting.store import export_outcome
from dedl.pipeline.usage import usage
from dedl.storage import load_archive, save_archive


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    outcome = Problem.restore(load_archive(inputs[0]), Settings(**spec["settings"])).fit_member()
    save_archive(outputs[0], {"outcome": export_outcome(outcome), **usage()})
