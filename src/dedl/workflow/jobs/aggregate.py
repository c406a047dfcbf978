"""Average one ensemble."""

from pathlib import Path
from typing import Any

from dedl.workflow.reproduction.scores import Scores, aggregate


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    aggregate(Scores.load(inputs[0])).save(outputs[0])
