"""The exact solution and the test set of one system, which only evaluation may see."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline

from dedl.arrays import Array
from dedl.models.model import Model
from dedl.workflow.reproduction.cell import Cell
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
        # Not the model's slopes, which for a PDE are not those of its analytic solution. The
        # samples alone are too sparse for a fast start, so the test times join them.
        times, first = np.unique(np.r_[self.times, self.test_times], return_index=True)
        path = make_interp_spline(times, np.r_[self.states, self.test_states][first], k=7)
        exact = path(self.times, 1)
        return float(np.linalg.norm(slope(self.times, self.states) - exact) / np.linalg.norm(exact))

    def tracking_time(self, rollout: Array) -> float:
        """How long a rollout at the test times stays with the truth."""
        limit = TRACKING_LIMIT * np.linalg.norm(self.test_states.std(axis=0))
        near = np.linalg.norm(rollout - self.test_states, axis=1) <= limit
        return float(self.times[-1] if near.all() else self.test_times[np.argmin(near)])

    def collect(self, cell: Cell, members: list[Member], observed: Array) -> Scores:
        """`observed` is the first member's training data."""
        missing = np.full_like(self.test_states, np.nan)
        predictions = np.array([missing if m.prediction is None else m.prediction for m in members])
        examples = {name: value for member in members for name, value in member.measures.items()}
        measures = {
            name: np.array([m.measures.get(name, np.nan * np.asarray(like)) for m in members])
            for name, like in examples.items()
        }
        measures["mse"] = np.array([self.error(prediction) for prediction in predictions])
        measures["observations"] = np.tile(self.error(self.test_observed), (len(members), 1))
        shown = {"data_times": self.times, "data": observed, **members[0].shown}
        true_values = dict(zip(self.model.ranges, self.theta.tolist(), strict=True))
        return Scores(
            cell, self.names, self.error_names, self.test_times, self.test_states, predictions,
            [member.stop for member in members], measures, shown,
            true_values if cell.task == "estimation" else {},
        )  # fmt: skip
