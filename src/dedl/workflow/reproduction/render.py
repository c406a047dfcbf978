"""What the jobs for tables and figures share."""

from importlib import import_module
from pathlib import Path
from typing import Any

from dedl.workflow.reproduction.cell import Cell
from dedl.workflow.reproduction.scores import Results


def make(spec: dict[str, Any], inputs: list[Path]) -> Any:
    """Call the function that the catalog names."""
    module, function = spec["maker"].split(":")
    maker = getattr(import_module(f"dedl.workflow.reproduction.{module}"), function)
    return maker(Results.load(inputs), [Cell(**cell) for cell in spec["cells"]])
