"""The exact solution and a test set of one system, which only evaluation may see."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dedl.arrays import Array
from dedl.models.model import Model
from dedl.workflow.reproduction.cell import ENSEMBLE, Cell
from dedl.workflow.reproduction.scores import Scores, mean_squared_error

# A rollout has lost the truth once it is off by this share of the truth's own spread.
TRACKING_LIMIT = 0.4


@dataclass(frozen=True)
class Member:
    """One fit's share of `Scores`."""

    stop: str
    prediction: Array | None = None
    measures: dict[str, Any] = field(default_factory=dict)
    shown: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Truth:
    """`times` are the training samples', and `later_times` continue them for as long again."""

    names: list[str]
    error_names: list[str]
    model: Model
    theta: Array
    times: Array
    states: Array
    slopes: Array
    test_times: Array
    test_states: Array
    test_observed: Array
    later_times: Array
    later_states: Array

    def error(self, predicted: Array, exact: Array | None = None) -> Array:
        """The MSE at the test times, or else against `exact`."""
        exact = self.test_states if exact is None else exact
        return mean_squared_error(predicted, exact, len(self.error_names))

    def field_error(self, slope: Callable[[Array, Array], Array]) -> float:
        """The relative RMS error of a learned field along the true path."""
        missed = slope(self.times, self.states) - self.slopes
        return float(np.linalg.norm(missed) / np.linalg.norm(self.slopes))

    def tracking_time(self, rollout: Array) -> float:
        """How long a rollout at the test times stays with the truth."""
        limit = TRACKING_LIMIT * np.linalg.norm(self.test_states.std(axis=0))
        near = np.linalg.norm(rollout - self.test_states, axis=1) <= limit
        return float(self.times[-1] if near.all() else self.test_times[np.argmin(near)])


def collect(cell: Cell, members: list[Member], tests: list[Truth], data: dict[str, Any]) -> Scores:
    """Each member was scored on its own entry of `tests`. `data` is what the first was given."""
    first = tests[0]
    missing = np.full_like(first.test_states, np.nan)
    predictions = np.array([missing if m.prediction is None else m.prediction for m in members])
    examples = {name: value for member in members for name, value in member.measures.items()}
    measures = {
        name: np.array([m.measures.get(name, np.nan * np.asarray(like)) for m in members])
        for name, like in examples.items()
    }
    measures["mse"] = np.array([test.error(p) for test, p in zip(tests, predictions, strict=True)])
    measures["observations"] = np.array([test.error(test.test_observed) for test in tests])
    shown = {"data_times": data["times"], "data": data["values"], **members[0].shown}
    true_values = dict(zip(first.model.ranges, first.theta.tolist(), strict=True))
    return Scores(
        cell, first.names, first.error_names, first.test_times, first.test_states,
        predictions if cell.variant == ENSEMBLE else predictions[:1],
        [member.stop for member in members], measures, shown,
        true_values if cell.task == "estimation" else {},
    )  # fmt: skip
