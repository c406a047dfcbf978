"""Make one seed's observations. They and the initial state are all that a method sees."""

from pathlib import Path
from typing import Any

from dedl.data.noise import add_noise
from dedl.storage import load_archive, save_archive
from dedl.workflow.reproduction.seeds import generator


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    exact = load_archive(inputs[0])
    rng = generator("noise", spec["system"], spec["noise"], spec["seed"])
    observations = {
        "names": exact["names"],
        "times": exact["times"],
        "values": add_noise(exact["states"], float(spec["noise"]), rng),
        "initial": exact["states"][0],
    }
    save_archive(outputs[0], observations)
