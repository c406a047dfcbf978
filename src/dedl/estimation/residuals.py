"""What the residuals say about the model."""

import numpy as np
from scipy.fft import dct
from scipy.special import betaincc, stdtrit

from dedl.arrays import Array
from dedl.estimation.stage import Fit
from dedl.estimation.study import Study

FALSE_ALARMS = 2e-3  # the chance that independent noise is taken for a pattern, over all columns
FALSE_OUTLIERS = 1e-4  # and that any of it is taken for an outlier


def pattern_chance(runs: list[Array]) -> float:
    """The chance that independent noise would vary as slowly as these residuals, run by run.

    Of white noise's energy, the share in the k slowest of n cosines is Beta(k/2, (n - k)/2).
    """
    runs = [run for run in runs if len(run)]
    energy = np.concatenate([dct(run, norm="ortho") ** 2 for run in runs])
    frequency = np.concatenate([np.arange(len(run)) / len(run) for run in runs])
    n = len(energy)
    if n < 4 or not energy.any():
        return 1.0
    shares = np.cumsum(energy[np.argsort(frequency, kind="stable")]) / energy.sum()
    k = np.unique(np.maximum(n * 0.6 ** np.arange(1, np.log(n) / 0.5), 1).astype(int))
    return min(
        1.0, len(k) * float(betaincc(k / 2, (n - k) / 2, np.minimum(shares[k - 1], 1)).min())
    )


def _columns(study: Study, fit: Fit) -> dict[int, list[Array]]:
    """The residuals, run by run, of each column where they exceed the error of the solution."""
    large = fit.squares > study.counts * (30 * study.least_noise) ** 2
    pairs = list(zip(fit.problem.tracks, fit.at.misfits, strict=True))
    return {int(i): [part[t.seen[:, i], i] for t, part in pairs] for i in np.flatnonzero(large)}


def patterned_states(study: Study, fit: Fit) -> list[str]:
    """The states whose residuals are systematic, or far larger than the data's own scatter."""
    columns = _columns(study, fit)
    return [
        study.model.states[i]
        for i, runs in columns.items()
        if pattern_chance(runs) < FALSE_ALARMS / len(columns)
        or (study.counts[i] > 5 and fit.squares[i] > 2 * study.counts[i] * study.spreads[i] ** 2)
    ]


def outliers(study: Study, fit: Fit) -> list[str]:
    """The measurements that lie further from the fit than Gaussian noise would put any of them."""
    found = []
    for i, runs in _columns(study, fit).items():
        squares, spare = np.concatenate(runs) ** 2, study.counts[i] - len(study.names) - 1
        if spare < 1:
            continue
        # Each residual against the scatter of the others, which follows Student's t.
        limit = stdtrit(spare, FALSE_OUTLIERS / (2 * study.total)) ** 2
        places = [
            (time, f" of {series.label}" if series.label else "")
            for series in study.experiments
            for time in series.times[np.isfinite(series.values[:, i])]
        ]
        for index in np.flatnonzero(squares * spare > limit * (squares.sum() - squares)):
            time, run = places[index]
            found.append(f"{study.model.states[i]} at t = {time:g}{run}")
    return found


def only_noise_is_left(study: Study, fit: Fit) -> bool:
    """Whether there are data enough to show that no other optimum could fit much better."""
    if study.counts[study.observed].min() < max(50, 5 * len(study.model.ranges)):
        return False
    return not patterned_states(study, fit)
