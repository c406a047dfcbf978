"""A fit that has been asked for: its model, its data and its settings, all checked."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from dedl.data.dataset import Dataset, read_dataset, source_name
from dedl.data.reading import Reading
from dedl.data.table import Source
from dedl.errors import InputError, suggest
from dedl.fitting.outcome import Outcome, Progress
from dedl.models.file import read_model
from dedl.models.model import Model
from dedl.text import placed

MAX_MEMBERS = 1000

# Imported on demand, so that neither method pays for the other's imports.
METHOD_MODULES = {
    ("estimate", "refined"): "dedl.refined.estimation.estimate",
    ("discover", "refined"): "dedl.refined.discovery.discover",
    ("estimate", "paper"): "dedl.paper.own_data",
    ("discover", "paper"): "dedl.paper.own_data",
}


@dataclass(frozen=True)
class Settings:
    method: str = "refined"
    scheme: str | None = None
    seed: int = 0
    ensemble: int = 1
    weights: str = "per-column"
    profile: bool = False

    def __post_init__(self) -> None:
        allowed = {"method": ("refined", "paper"), "weights": ("per-column", "equal")}
        for name, choices in allowed.items():
            if (chosen := getattr(self, name)) not in choices:
                raise InputError(f"{name} cannot be '{chosen}'. {suggest(str(chosen), choices)}")
        check_whole("seed", self.seed, 0, 2**31 - 1)
        check_whole("ensemble", self.ensemble, 1, MAX_MEMBERS)
        if self.profile and self.method == "paper":
            raise InputError(
                "the paper's method has no likelihood to profile. Leave out --profile, or use "
                "--method refined."
            )


def check_whole(name: str, value: int, least: int, most: int) -> None:
    if not isinstance(value, Integral) or not least <= value <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most}, not {value!r}.")


@dataclass(frozen=True)
class Problem:
    model: Model | None  # None to discover one
    dataset: Dataset
    settings: Settings
    name: str  # of the files, for messages

    def fit_member(self, member: int = 0, progress: Progress | None = None) -> Outcome:
        """Members need nothing from each other. Member 0 is the fit without an ensemble."""
        task, settings = "discover" if self.model is None else "estimate", self.settings
        run = getattr(import_module(METHOD_MODULES[task, settings.method]), task)
        options: dict[str, Any] = {"scheme": settings.scheme, "seed": settings.seed + member}
        if (task, settings.method) == ("estimate", "refined"):
            options |= {"weights": settings.weights, "profile": settings.profile}
        given = [] if self.model is None else [self.model]
        # The matrices are small: more threads are slower, and would change the last digits.
        with placed(self.name), threadpool_limits(1):
            return run(*given, list(self.dataset.experiments), progress=progress, **options)


def estimation(source: str | Path, data: Source, settings: Settings, reading: Reading) -> Problem:
    model = read_model(source).model
    free_starts = sum(not isinstance(model.initial.get(state), float) for state in model.states)
    if not model.ranges and not free_starts:
        raise InputError(
            f"{source}: there is nothing to estimate. Give a parameter a range, as in 'k: [0, 1]'."
        )
    dataset = read_dataset(data, reading, model.states, model.inputs)
    unknowns = len(model.ranges) + free_starts * len(dataset.experiments)
    count = sum(int(np.isfinite(series.values).sum()) for series in dataset.experiments)
    if count <= unknowns:
        raise InputError(
            f"{source_name(data)}: too few points: {count} value(s) for {unknowns} unknown(s). "
            f"Add data, or give more of {source} as known numbers."
        )
    return Problem(model, dataset, settings, f"{source} on {source_name(data)}")


def discovery(
    data: Source,
    inputs: Sequence[str],
    states: Sequence[str] | None,
    settings: Settings,
    reading: Reading,
) -> Problem:
    names = [*(states or ()), *inputs]
    if repeated := [name for name in names if names.count(name) > 1 or name == "t"]:
        raise InputError(f"'{repeated[0]}' is named twice among time, states and inputs.")
    dataset = read_dataset(data, reading, states, inputs)
    return Problem(None, dataset, settings, source_name(data))
