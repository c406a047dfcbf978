"""What the user should be told about a learned field."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dedl.arrays import Array
from dedl.data.series import Series
from dedl.fitting.outcome import FittedRun
from dedl.refined.discovery.evidence import Fit
from dedl.refined.discovery.network import Network

STRAYED = 0.5  # of a state's spread, between the rollout and the fitted states
UNEXPLAINED = 0.1  # of a state's slope
MOSTLY_NOISE = 0.7  # of a column's spread
FEW_TIMES, FEW_SAMPLES_A_WEIGHT = 12, 4


def rollout_warnings(
    network: Network, experiments: Sequence[Series], runs: Sequence[FittedRun], paths: list[Array]
) -> list[str]:
    """At most one warning, on the first of the free rollouts `paths` to go wrong."""
    spread = np.nanstd(np.vstack([series.values for series in experiments]), axis=0)
    allowed = STRAYED * spread + 1e-6 * np.abs(network.high)
    faults: dict[str, list[Any]] = {
        "blows up at t = {:.4g}. Do not forecast with this field.": [
            ~np.isfinite(path).all(axis=1) for path in paths
        ],
        "leaves the range of the data at t = {:.4g}. Trust only shorter forecasts.": [
            network.outside(path) for path in paths
        ],
        "parts from the data at t = {:.4g}. Either the system is chaotic or the field is "
        "imperfect; trust only shorter forecasts.": [
            np.any(np.abs(path - run.states) > allowed, axis=1)
            for path, run in zip(paths, runs, strict=True)
        ],
    }
    for fault, rows in faults.items():
        for series, wrong in zip(experiments, rows, strict=True):
            if wrong.any():
                where = f" of experiment '{series.label}'" if series.label else ""
                when = series.times[np.argmax(wrong)]
                return [
                    f"Solved with no data from the start{where}, the field {fault.format(when)}"
                ]
    return []


def fit_warnings(best: Fit, exhausted: bool) -> list[str]:
    data = best.structure.vocabulary.data
    names, warnings = np.array(data.series[0].names), []
    if not best.converged:
        warnings.append("The fit did not converge.")
    if exhausted:
        warnings.append("The search for terms used its whole budget; a better field may exist.")

    if (lawless := unexplained_motion(best) > UNEXPLAINED).any():
        alone = len(names) == 1 and not data.series[0].inputs
        warnings.append(
            f"No function of the given columns was found that explains how "
            f"{', '.join(names[lawless])} changes. "
            + ("A single state can only rise or only fall. " if alone else "")
            + "A state or an input may be missing (a velocity, a forcing, time itself), or the "
            "system may be disturbed at random. The band does not allow for that."
        )
    spread = np.nanstd(np.vstack([series.values for series in data.series]), axis=0)
    if (noisy := (best.problem.noise > MOSTLY_NOISE * spread) & (spread > 0.01)).any():
        warnings.append(
            f"Most of the variation in {', '.join(names[noisy])} was taken for noise. If it is "
            "real, it is sampled too coarsely or driven by something that is not in the table."
        )
    times = sum(len(np.unique(series.times)) for series in data.series)
    samples = sum(int(track.seen.sum()) for track in best.problem.tracks)
    if times < FEW_TIMES or samples < FEW_SAMPLES_A_WEIGHT * len(best.point.theta):
        warnings.append(
            f"Many fields fit {samples} values at {times} times. This is one of the simplest, "
            "and says little about states far from the data."
        )
    return warnings


def unexplained_motion(best: Fit) -> Array:
    """(r,) the root mean square gap between each state's slope and the field, over that slope."""
    gaps = motion = np.zeros(best.structure.rank)
    for track, x in zip(best.problem.tracks, best.point.states, strict=True):
        grid = track.grid
        slopes = best.structure(None, x[1:], best.point.theta, track.stage_inputs)
        weights = (grid.step.weights / grid.widths[:, None])[..., None]
        gaps = gaps + np.sum(weights * track.defects(x, slopes) ** 2, axis=(0, 1))
        motion = motion + np.sum(weights * track.defects(x, 0 * slopes) ** 2, axis=(0, 1))
    span = sum(np.ptp(track.grid.edges) for track in best.problem.tracks)
    return np.sqrt(gaps / np.maximum(motion, 1 / span))  # a flat state has nothing to explain
