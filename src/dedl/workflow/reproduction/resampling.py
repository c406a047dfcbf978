"""How an ensemble's scores would vary, without training it again."""

from dataclasses import replace

import numpy as np

from dedl.arrays import Array
from dedl.workflow.reproduction.scores import Scores, aggregate

RESAMPLES = 400


def resample(scores: Scores, predictions: Array, exact: Array) -> dict[str, Array]:
    """`Scores.repeats`, from the members' `predictions` (R, M, T, n) on R test sets (R, T, n).

    The first row is the ensemble itself. Each other draws its members with replacement, and takes
    the next test set. `coverage` goes on for many rows, so that it has percentiles.
    """
    draws = np.random.default_rng(0).integers(scores.members, size=(RESAMPLES, scores.members))
    draws[0] = np.arange(scores.members)
    rows: dict[str, list[Array | float]] = {}
    for row, chosen in enumerate(draws):
        test = row % len(exact)
        again = aggregate(
            replace(scores.chosen(chosen), predictions=predictions[test, chosen], truth=exact[test])
        )
        found: dict[str, Array | float] = {"coverage": again.band_coverage}
        if row < len(exact):
            found["mse"] = again.mse
            found |= {"estimates": again.mean("estimates")} if scores.parameters else {}
        for name, value in found.items():
            rows.setdefault(name, []).append(value)
    return {name: np.array(values) for name, values in rows.items()}
