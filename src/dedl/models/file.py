"""Model files, and the built-in systems, which are model files too."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from dedl.models.expression import parse
from dedl.models.model import Model

BUILTIN_FOLDER = Path(__file__).with_name("builtin")


@dataclass(frozen=True)
class ModelFile:
    """A model, and apart from it the `values` to simulate with, which no method may see."""

    model: Model
    values: dict[str, float]


def read_model(source: str | Path) -> ModelFile:
    """Read a model file, or the built-in system of that name."""
    path = Path(source) if Path(source).is_file() else BUILTIN_FOLDER / f"{source}.yaml"
    content = yaml.load(path.read_text(encoding="utf-8"), yaml.BaseLoader)

    def numbers(key: str) -> dict[str, Any]:
        return {
            name: tuple(float(parse(end, {})) for end in entry)
            if isinstance(entry, list)
            else float(parse(entry, {}))
            for name, entry in content.get(key, {}).items()
        }

    t0 = float(content["t0"]) if "t0" in content else None
    inputs = tuple(content.get("inputs", ()))
    model = Model(content["equations"], numbers("parameters"), numbers("initial"), t0, inputs)
    return ModelFile(model, numbers("values"))
