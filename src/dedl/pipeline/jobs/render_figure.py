"""Draw one figure."""

from pathlib import Path
from typing import Any

from dedl.pipeline.render import make
from dedl.reporting.style import save_figure, styled


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    with styled():
        save_figure(make(spec, inputs), outputs[0])
