"""Write one table, as LaTeX and as CSV."""

from pathlib import Path
from typing import Any

from dedl.pipeline.location import TEMPLATES
from dedl.pipeline.render import make
from dedl.reporting.latex import render
from dedl.storage import write_text


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    table = make(spec, inputs)
    write_text(outputs[0], render(TEMPLATES, "table.tex.j2", table=table))
    write_text(outputs[1], table.csv())
