"""A fit that has been asked for: its model, its data and its settings, all checked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from dedl.data.dataset import Dataset, read_dataset, source_name
from dedl.data.reading import Reading
from dedl.data.table import Source
from dedl.data.wanted import Wanted
from dedl.errors import InputError
from dedl.models.file import read_model
from dedl.models.model import Model
from dedl.problems.outcome import Outcome, Progress
from dedl.results.settings import METHOD_MODULES, Settings
from dedl.text import placed


@dataclass(frozen=True)
class Problem:
    model: Model | None  # None to discover one
    dataset: Dataset
    settings: Settings
    name: str  # of the files, for messages

    def export(self) -> dict[str, Any]:
        """All but the settings, so that one reading of the files serves any of them."""
        model = None if self.model is None else self.model.export()
        return {"model": model, "dataset": self.dataset.export(), "name": self.name}

    @classmethod
    def restore(cls, stored: Mapping[str, Any], settings: Settings) -> "Problem":
        model = stored["model"] and Model.restore(stored["model"])
        return cls(model, Dataset.restore(stored["dataset"]), settings, stored["name"])

    def fit_member(
        self, member: int = 0, progress: Progress | None = None, cores: int | None = None
    ) -> Outcome:
        """Members need nothing from each other. Member 0 is the fit without an ensemble."""
        task, settings = "discover" if self.model is None else "estimate", self.settings
        run = getattr(import_module(METHOD_MODULES[task, settings.method]), task)
        options: dict[str, Any] = {"scheme": settings.scheme, "seed": settings.seed + member}
        if (task, settings.method) == ("estimate", "refined"):
            options |= {"weights": settings.weights, "profile": settings.profile}
            options |= {"starts": settings.starts, **({"cores": cores} if cores else {})}
        given = [] if self.model is None else [self.model]
        # The matrices are small: more threads are slower, and would change the last digits.
        with placed(self.name), threadpool_limits(1):
            return run(*given, list(self.dataset.experiments), progress=progress, **options)


def estimation(source: str | Path, data: Source, settings: Settings, reading: Reading) -> Problem:
    model = read_model(source).model
    if reason := obstacle(model):
        raise InputError(f"{source}: {reason}")
    dataset = read_dataset(data, reading, Wanted.of(model))
    if reason := obstacle(model, dataset):
        raise InputError(f"{source_name(data)}: {reason}")
    return Problem(model, dataset, settings, f"{source} on {source_name(data)}")


def obstacle(model: Model, dataset: Dataset | None = None) -> str | None:
    """Why a fit is not even worth starting, if it is not."""
    if not model.ranges and not model.free_states:
        return "there is nothing to estimate. Give a parameter a range, as in 'k: [0, 1]'."
    if dataset is None:
        return None
    flat = [name for name in model.ranges if name not in model.priors]  # a prior is a point too
    own = len(model.free_states) + sum(name in model.per_experiment for name in flat)
    unknowns = sum(name not in model.per_experiment for name in flat)
    unknowns += own * len(dataset.experiments)
    count = sum(int(np.isfinite(series.values).sum()) for series in dataset.experiments)
    if count > unknowns:
        return None
    return (
        f"too few points: {count} value(s) for {unknowns} unknown(s). Add data, or give more of "
        "the model as known numbers."
    )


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
    wanted = Wanted(None if states is None else tuple(states), tuple(inputs))
    dataset = read_dataset(data, reading, wanted)
    return Problem(None, dataset, settings, source_name(data))
