"""Descend from several starts, and keep the best."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dedl.errors import InputError
from dedl.fitting.outcome import Progress
from dedl.refined.estimation.descent import Fit, balanced_cost, begin, tighten
from dedl.refined.estimation.residuals import only_noise_is_left
from dedl.refined.estimation.starts import Start, first_point
from dedl.refined.estimation.study import Study

# Starts tried and agreed that end the search: where the residuals are plain noise, and otherwise.
QUICK, THOROUGH = (3, 3), (16, 4)
MOST_STARTS = 48
# Efforts of a few seconds and of about a minute, after which two agreeing starts or one must do.
AMPLE_EFFORT, MOST_EFFORT = 1.5e8, 1.5e9


@dataclass(frozen=True)
class Search:
    best: Fit
    tried: int
    agreed: int


def search(study: Study, starts: Iterator[Start], count: int | None, progress: Progress) -> Search:
    """Try `count` starts, or else as many as it takes to trust the best optimum."""
    found: list[Fit] = []
    beginnings: list[tuple[Fit, Fit | None]] = []
    best, agreed, effort, tried = None, 0, 0.0, 0
    for tried, start in zip(range(1, (count or MOST_STARTS) + 1), starts, strict=False):
        progress(f"start {tried}", 0.8 * (tried - 1) / (count or max(THOROUGH[0], tried + 2)))
        reach, simulated = _manner(study, tried - 1)
        begun = begin(study, first_point(study, start, simulated), reach)
        twins = [ended for earlier, ended in beginnings if _same_beginning(begun, earlier)]
        if twins:
            fit, effort = twins[0], effort + begun.effort
        else:
            hopeless = 2 * balanced_cost(study, best) + 1e-4 * study.total if best else np.inf
            fit = tighten(study, begun, hopeless)
            beginnings.append((begun, fit))
            effort += (fit or begun).effort
        if fit is not None and np.isfinite(fit.at.cost):
            found.append(fit)
            best = min(best or fit, fit, key=lambda f: study.deviance(f.problem, f.at))
            agreed = sum(_same_optimum(study, best, other) for other in found)
        if count is None and best and _enough(study, best, tried, agreed, effort):
            break
    if best is None:
        raise InputError(
            f"the equations have no finite value near the data, from any of {tried} start(s). "
            "Check for a division by zero, or a root or logarithm of a negative number, and "
            "check the ranges and the initial state."
        )
    return Search(best, tried, agreed)


def _manner(study: Study, index: int) -> tuple[float, bool]:
    """A start's first reach, and whether its states are simulated rather than smoothed data.

    A short reach leads most starts to one optimum. In case that is the wrong one, others begin
    with a longer reach, and some as shooting would.
    """
    detail = max(curve.freedom for curves in study.curves for curve in curves if curve)
    short = max(study.length / detail, 1.0)
    if index < QUICK[0] or index % 3 == 2:
        return short, False
    return (3 * study.length, True) if index % 3 else (np.sqrt(short * 3 * study.length), False)


def _enough(study: Study, best: Fit, tried: int, agreed: int, effort: float) -> bool:
    if effort > MOST_EFFORT or (effort > AMPLE_EFFORT and agreed > 1 and tried >= QUICK[0]):
        return True
    if tried >= THOROUGH[0] and agreed >= THOROUGH[1]:
        return True
    quick = tried >= QUICK[0] and agreed >= QUICK[1]
    return quick and best.converged and only_noise_is_left(study, best)


def _same_beginning(one: Fit, other: Fit) -> bool:
    """Whether two descents have already met, so that they would end alike."""
    return bool(
        one.reach == other.reach
        and one.converged
        and abs(one.at.cost - other.at.cost) < 1e-3 * one.at.cost
        and np.allclose(one.at.point.theta, other.at.point.theta, rtol=0, atol=0.03)
    )


def _same_optimum(study: Study, best: Fit, other: Fit) -> bool:
    """Judged by the fitted curves, since parameters that the data cannot tell apart may differ."""
    noise = study.noise(best.squares) + 100 * study.least_noise
    apart = sum(
        np.sum(((ours * best.problem.noise - theirs * other.problem.noise) / noise) ** 2)
        for ours, theirs in zip(best.at.misfits, other.at.misfits, strict=True)
    )
    return bool(apart < 0.05**2 * study.total + 0.05)
