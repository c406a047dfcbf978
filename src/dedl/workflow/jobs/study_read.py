"""Read and check a study's files, once for all its members."""

from pathlib import Path
from typing import Any

from dedl.api.request import discovery, estimation
from dedl.data.reading import Reading
from dedl.results.settings import Settings
from dedl.storage import save_archive


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    reading = Reading(**spec["reading"])
    if spec["model"] is None:
        problem = discovery(spec["data"], spec["inputs"], spec["states"], Settings(), reading)
    else:
        settings = Settings(**spec["settings"])
        problem = estimation(spec["model"], spec["data"], settings, reading)
    save_archive(outputs[0], problem.export())
