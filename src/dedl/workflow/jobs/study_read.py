"""Read and check a study's files, once for all its members."""

from pathlib import Path
from typing import Any

from dedl.api.request import discovery, estimation, learning
from dedl.data.reading import Reading
from dedl.models.file import read_model
from dedl.results.settings import Settings
from dedl.storage import save_archive


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    reading = Reading(**spec["reading"])
    if spec["model"] is None:
        problem = discovery(spec["data"], spec["inputs"], spec["states"], Settings(), reading)
    else:
        settings = Settings(**spec["settings"])
        learns = spec["data"] is not None and read_model(spec["model"]).model.learn
        problem = (learning if learns else estimation)(
            spec["model"], spec["data"], settings, reading
        )
    save_archive(outputs[0], problem.export())
