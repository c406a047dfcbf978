"""Fit one member of a study."""

from pathlib import Path
from typing import Any

from dedl.api.request import Problem
from dedl.results.settings import Settings
from dedl.results.store import export_outcome
from dedl.storage import load_archive, save_archive
from dedl.workflow.usage import usage


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    outcome = Problem.restore(load_archive(inputs[0]), Settings(**spec["settings"])).fit_member()
    save_archive(outputs[0], {"outcome": export_outcome(outcome), **usage()})
