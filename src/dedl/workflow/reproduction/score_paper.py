"""Score one training of the paper's method: by the paper's protocol, and by a free rollout."""

from typing import Any

import numpy as np

from dedl.arrays import Array
from dedl.models.field import Field
from dedl.paper.field import LearnedField, LearnedPath
from dedl.paper.prediction import predict_from_observations
from dedl.solvers.schemes.registry import Scheme
from dedl.solvers.solve import solve
from dedl.workflow.reproduction.truth import Member, Truth


def score_discovery(training: dict[str, Any], scheme: Scheme, truth: Truth) -> Member:
    field = LearnedField.restore(training["field"])
    weights, after_adam = _weights(training)

    def predict(weights: Array) -> Array:
        grid, times = truth.times, truth.test_times
        return predict_from_observations(
            field, weights, scheme, truth.states[0], grid, times, truth.test_observed
        )

    rollout = _roll_out(field, weights, truth)
    measures = {
        "after_adam": truth.error(predict(after_adam)),
        "rollout": truth.error(rollout),
        "tracking_time": truth.tracking_time(rollout),
        "field_error": truth.field_error(lambda t, x: field(t, x, weights)),
    }
    return _member(training, predict(weights), measures, rollout)


def score_estimation(training: dict[str, Any], truth: Truth) -> Member:
    """Takes a pre-training too, which is the run without fine-tuning."""
    path, drawn = LearnedPath.restore(training["path"]), training["drawn"]
    weights, after_adam = _weights(training)
    finetuned = "pretraining_seconds" in training
    estimates = weights[-len(drawn) :] if finetuned else drawn
    rollout = _roll_out(truth.model, estimates, truth)
    measures = {
        "after_adam": truth.error(path(truth.test_times, after_adam)),
        "rollout": truth.error(rollout),
        "drawn": drawn,
        "estimates": estimates,
        "pretraining_seconds": training.get("pretraining_seconds", np.nan),
    }
    return _member(training, path(truth.test_times, weights), measures, rollout)


def _weights(training: dict[str, Any]) -> tuple[Array, Array]:
    final, after_adam = (training[key].astype(float) for key in ("weights", "weights_after_adam"))
    return final * (np.nan if training["stop"] == "diverged" else 1.0), after_adam


def _roll_out(field: Field, theta: Array, truth: Truth) -> Array:
    if not np.all(np.isfinite(theta)):
        return np.full_like(truth.test_states, np.nan)
    return solve(field, theta, 0.0, truth.states[0], truth.test_times, tolerance=1e-7)


def _member(
    training: dict[str, Any], prediction: Array, measures: dict[str, Any], rollout: Array
) -> Member:
    measures |= {"seconds": training["training_seconds"]}
    shown = {"rollout": rollout, **{key: training[key] for key in ("history", "adam_epochs")}}
    return Member(training["stop"], prediction, measures, shown)
