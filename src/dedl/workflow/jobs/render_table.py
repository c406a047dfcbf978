"""Write one table, as LaTeX and as CSV."""

from pathlib import Path
from typing import Any

from dedl.storage import write_text
from dedl.workflow.latex import render
from dedl.workflow.location import TEMPLATES
from dedl.workflow.reproduction.render import make


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    table = make(spec, inputs)
    write_text(outputs[0], render(TEMPLATES, "table.tex.j2", table=table))
    write_text(outputs[1], table.csv())
