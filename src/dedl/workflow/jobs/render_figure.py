"""Draw one figure."""

from pathlib import Path
from typing import Any

from dedl.results.style import save_figure, styled
from dedl.workflow.reproduction.render import make


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    with styled():
        save_figure(make(spec, inputs), outputs[0])
