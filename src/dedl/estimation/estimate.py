"""Refined parameter estimation, from a model and its data to an outcome."""

from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np

from dedl.arrays import Array
from dedl.data.series import Series
from dedl.errors import InputError, suggest
from dedl.estimation.cautions import cautions
from dedl.estimation.polish import Polished, polish
from dedl.estimation.profile import profile_interval
from dedl.estimation.search import search
from dedl.estimation.stage import intervals
from dedl.estimation.starts import draw_starts
from dedl.estimation.study import Study, listed
from dedl.estimation.uncertainty import Uncertainty, assess, draw
from dedl.models.model import Model
from dedl.problems.outcome import Estimate, FittedRun, Outcome, Progress
from dedl.solvers.collocation.steps import step_named

WEIGHTS = ("per-column", "equal")
DRAWS = 200


@np.errstate(all="ignore")
def estimate(
    model: Model,
    experiments: Sequence[Series],
    *,
    weights: Literal["per-column", "equal"] = "per-column",
    profile: bool = False,
    scheme: str | None = None,
    seed: int = 0,
    starts: int | None = None,
    start: Array | None = None,
    progress: Progress | None = None,
) -> Outcome:
    """The likeliest parameters and initial states under Gaussian noise, with their uncertainty.

    Columns are in the order of `model.states`. `starts` fixes the number of starts, which otherwise
    follows from how soon they agree, and `start` (p,) is the first of them.
    """
    if weights not in WEIGHTS:
        raise InputError(f"unknown weights '{weights}'. {suggest(weights, WEIGHTS)}")
    if starts is not None and starts < 1:
        raise InputError(f"the number of starts must be at least 1, not {starts}.")
    study = Study(model, tuple(experiments), weights == "equal", step_named(scheme))
    report = progress or (lambda doing, share: None)

    guesses = draw_starts(study, seed, _first_guess(study, start))
    searched, best = search(study, guesses, starts, report)
    report("refining the best fit", 0.8)
    polished = polish(study, best)
    fit = polished.fit
    found = assess(study, fit)
    parameters = {}
    for index, name in enumerate(study.names):
        if profile:
            report(f"profile of {name}", 0.9 + 0.1 * index / len(study.names))
        parameters[name] = _estimate_of(study, polished, found, index, profile)

    p = len(model.ranges)
    draws = draw(study, found, DRAWS, np.random.default_rng([seed, 1]))
    residuals = zip(polished.solutions, fit.problem.tracks, strict=True)
    return Outcome(
        task="estimate",
        method="refined",
        converged=polished.converged,
        dynamics=model,
        theta=found.values[:p],
        runs=tuple(_runs(study, polished, draws[:, p:])),
        sse=float(sum(np.sum((x - t.series.values)[t.seen] ** 2) for x, t in residuals)),
        noise={model.states[i]: float(found.noise[i]) for i in np.flatnonzero(study.observed)},
        parameters=parameters,
        correlation=_correlation(found),
        theta_draws=draws[:, :p],
        warnings=tuple(cautions(study, searched, polished, found, profile)),
        details={
            "starts": searched.tried,
            "starts_agreed": searched.agreed,
            "scheme": study.step.name,
            "weights": weights,
            "intervals": "profile" if profile else "student",
            "degrees_of_freedom": found.freedom,
            "grid_intervals": intervals(fit.problem),
        },
    )


def _first_guess(study: Study, start: Array | None) -> Array | None:
    if start is None:
        return None
    guess, names = np.asarray(start, float), list(study.model.ranges)
    if guess.shape != (len(names),) or not np.isfinite(guess).all():
        raise InputError(f"the first guess needs one number for each of {listed(names)}.")
    return np.clip(guess, study.coordinates.lower, study.coordinates.upper)


def _estimate_of(
    study: Study, polished: Polished, found: Uncertainty, index: int, profile: bool
) -> Estimate:
    value, stderr = float(found.values[index]), float(found.stderr[index])
    if found.unidentifiable[index]:
        return Estimate(value, status="unidentifiable")
    interval = profile_interval(study, polished.fit, found, index) if profile else None
    if found.at_bound[index]:
        return Estimate(value, interval=interval, status="at-bound")
    ends = np.clip(value + np.array([-1, 1]) * found.quantile * stderr, *study.ranges[:, index])
    return Estimate(value, stderr, interval or (float(ends[0]), float(ends[1])))


def _runs(study: Study, polished: Polished, draws: Array) -> Iterator[FittedRun]:
    fit = polished.fit
    own = np.split(draws, len(study.experiments), axis=1)
    parts = zip(fit.problem.tracks, fit.at.point.states, polished.states, own, strict=True)
    for track, x, states, drawn in parts:
        initial = x[track.grid.anchor].copy()
        initial_draws = np.tile(initial, (len(drawn), 1))
        initial_draws[:, study.free] = drawn
        yield FittedRun(track.grid.t0, initial, states, initial_draws)


def _correlation(found: Uncertainty) -> Array:
    stderr = np.where(found.unidentifiable | found.at_bound, np.nan, found.stderr)
    return np.clip(found.covariance / np.outer(stderr, stderr), -1, 1)
