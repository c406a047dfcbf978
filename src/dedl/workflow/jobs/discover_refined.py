"""Learn one field by the refined method."""

from pathlib import Path
from typing import Any

from dedl.discovery.discover import discover
from dedl.workflow.reproduction.refined_fit import fit_and_save


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    fit_and_save(
        lambda series, initial: discover([series], initial=initial, seed=spec["seed"]),
        inputs[0],
        outputs[0],
    )
