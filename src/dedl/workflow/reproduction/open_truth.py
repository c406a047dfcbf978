"""Open the truth for an evaluation job."""

from pathlib import Path
from typing import Any

from dedl.data.noise import add_noise
from dedl.models.model import Model
from dedl.storage import load_archive
from dedl.workflow.reproduction.cell import Cell
from dedl.workflow.reproduction.seeds import generator
from dedl.workflow.reproduction.truth import Truth


def load_truth(path: Path, cell: Cell, field_name: str | None) -> Truth:
    """Every scheme, variant and member at one level of noise gets the same test set."""
    stored: dict[str, Any] = load_archive(path)
    rng = generator("test noise", cell.system, cell.noise)
    spread = stored["states"].std(axis=0)
    return Truth(
        **{**stored, "model": Model.restore(stored["model"])},
        error_names=[field_name] if field_name else stored["names"],
        test_observed=add_noise(stored["test_states"], float(cell.noise), rng, spread),
    )
