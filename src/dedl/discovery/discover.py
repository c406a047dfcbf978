"""Learn an unknown right-hand side from noisy samples."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dedl.arrays import Array
from dedl.data.series import Series
from dedl.discovery.coverage import covered_by
from dedl.discovery.evidence import TrialFit
from dedl.discovery.finish import finish, missed_by_rollout
from dedl.discovery.laws.collocated import LawField, find_laws
from dedl.discovery.laws.settings import LAWS
from dedl.discovery.laws.whole import as_model, competing, without_strays
from dedl.discovery.network.field import Network
from dedl.discovery.network.fitting import as_network, best_search, retraced
from dedl.discovery.network.search import NetworkSearch
from dedl.discovery.network.settings import NETWORK
from dedl.discovery.network.structure import Structure
from dedl.discovery.network.text import equations
from dedl.discovery.posterior import laplace_draws
from dedl.discovery.review import (
    UNEXPLAINED,
    fit_warnings,
    law_warnings,
    outlier_warnings,
    rollout_warnings,
)
from dedl.discovery.settings import TRIAL
from dedl.discovery.standard import standardize
from dedl.discovery.tuning import is_tight, unexplained_motion
from dedl.errors import InputError
from dedl.problems.draws import Draws
from dedl.problems.outcome import FittedRun, Learned, Outcome, Progress
from dedl.solvers.collocation.steps import step_named
from dedl.solvers.forecast import forecast

LEAST_TIMES = 4


@np.errstate(all="ignore")  # trial fields overflow, and lose by their evidence
def discover(
    experiments: Sequence[Series],
    *,
    initial: Array | None = None,
    scheme: str | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Outcome:
    """Learn dx/dt = f(x, u) from `experiments`, which share their states and inputs.

    `initial` (n,) is the state at each experiment's first time, where that is known exactly.
    """
    _check(experiments)
    step, rng, first = step_named(scheme), np.random.default_rng(seed), experiments[0]
    data, report = standardize(experiments), progress or (lambda doing, share: None)
    initial = None if initial is None else np.asarray(initial, float)
    start = None if initial is None else data.frame.encode(initial)
    search = best_search(data, step, start, rng, progress)
    search.progress = None
    laws = _laws(search, report)
    report("weighing rival fields", 0.95)
    closest, rough = finish(laws[0]) if laws else None, None
    if closest is None or not _needs_no_help(closest):
        network = finish(search.best)
        rough = None if is_tight(network.problem) else retraced(network, rng)
        if closest is None or _retraces_better(rough or network, closest):
            closest, laws = network, []
    rivals: Sequence[tuple[TrialFit[Any], int]]
    if laws:
        rough, laws = None, without_strays(laws)
        rivals, functions = competing([closest, *laws[1:]], [law.score for law in laws], first)
    else:
        search.best = rough or closest
        rivals, functions = search.rivals(), ()
    best, written = rivals[0][0], as_model if laws else as_network
    draws = tuple(laplace_draws(f, first, n, rng, written, initial) for f, n in rivals if n)
    warnings = fit_warnings(best, closest, rough is not None, search.exhausted and not laws)
    warnings += outlier_warnings(best, experiments)
    warnings += law_warnings(functions, best.law) if laws else ()
    return _outcome(experiments, best, draws, functions, rough is not None, warnings)


def _laws(search: NetworkSearch, report: Progress) -> list[TrialFit[LawField]]:
    """Formulas in the order of their evidence, or none if the network is clearly better."""
    network, library = search.best, search.best.structure.library
    if library.data.frame.reduces or len(library.centre) > LAWS.most_variables:
        return []
    if (
        search.unexplained > NETWORK.lawless
        or not library.varying
        or not np.isfinite(network.score)
    ):
        return []
    try:
        seeds = network.structure.polynomials
        laws = find_laws(network, seeds, lambda own: report("trying formulas", 0.5 + 0.45 * own))
    except np.linalg.LinAlgError:
        return []
    if not laws or unexplained_motion(laws[0]).max() > UNEXPLAINED:
        return []  # what no function of the columns explains, a formula explains by accident
    allowance = (
        LAWS.allowance
        + LAWS.unit_allowance * network.structure.units
        + len(network.point.theta) / 2
    )
    return laws if laws[0].score > network.score - allowance else []


def _needs_no_help(law: TrialFit[LawField]) -> bool:
    return law.converged and (is_tight(law.problem) or missed_by_rollout(law) < TRIAL.good_rollout)


def _retraces_better(network: TrialFit[Structure], law: TrialFit[LawField]) -> bool:
    """A law with slack is judged on short steps, and may have learned accidents."""
    missed = missed_by_rollout(network)
    return not law.converged or missed < min(missed_by_rollout(law) / 2, TRIAL.fair_rollout)


def _check(experiments: Sequence[Series]) -> None:
    if not experiments or not experiments[0].names:
        raise InputError("there are no states to learn from. Give a column for each.")
    for column, name in enumerate(experiments[0].names):
        counts = [len(np.unique(s.times[np.isfinite(s.values[:, column])])) for s in experiments]
        if not any(counts):
            raise InputError(
                f"'{name}' has no values, and discovery needs every state measured. Remove the "
                "column, or write the equations and use `estimate`."
            )
        if sum(count for count in counts if count > 1) < LEAST_TIMES:
            raise InputError(
                f"too few points: discovery needs '{name}' at {LEAST_TIMES} different times or "
                f"more, and it has {max(counts)}."
            )


def _outcome(
    experiments: Sequence[Series],
    best: TrialFit[Any],
    draws: tuple[Draws, ...],
    functions: tuple[Learned, ...],
    rough: bool,
    warnings: list[str],
) -> Outcome:
    """With how well the field retraces the data, and where those lie."""
    frame, field, runs, fitted = best.structure.data.frame, draws[0].dynamics, [], []
    for series, own, track, x in zip(
        experiments, draws[0].own, best.problem.tracks, best.point.states, strict=True
    ):
        theta, start = np.split(draws[0].estimate[own], [-len(field.states)])
        runs.append(FittedRun(float(series.times[0]), start, frame.decode(track.sampler @ x)))
        times = np.r_[series.times[0] + frame.time_scale * track.grid.times, series.times]
        fitted.append((times, np.vstack([frame.decode(x), runs[-1].states])))
    values = np.vstack([series.values for series in experiments])
    if frame.reduces or rough:  # the solver's noise is then not that of the columns
        noise = np.sqrt(np.nanmean((np.vstack([run.states for run in runs]) - values) ** 2, axis=0))
    else:
        noise = best.problem.noise * np.abs(frame.decoder).max(axis=0)
    details: dict[str, Any] = {"modes": best.structure.rank, "weights": len(best.point.theta)}
    if isinstance(field, Network):
        details |= {"equations": equations(field, theta), "hidden_units": best.structure.units}
    else:
        details["equations"] = {x: f.formula for x, f in zip(field.states, functions, strict=True)}
    if details.get("hidden_units") and not warnings:
        warnings.append(
            "No short formula fits as well as a network does, so the network is kept. It holds "
            "only where the data lie, and its terms mean nothing alone."
        )
    outcome = Outcome(
        task="discover",
        method="refined",
        converged=best.converged,
        dynamics=field,
        theta=theta,
        runs=tuple(runs),
        sse=np.nan,
        noise=dict(zip(field.states, noise.tolist(), strict=True)),
        draws=draws,
        details=details,
        functions=functions,
        covered=tuple(covered_by(experiments, fitted)),
    )
    paths = [
        forecast(outcome, series.times, series, run=run, band=False).states
        for run, series in enumerate(experiments)
    ]
    sse = float(np.sum((np.vstack(paths) - values)[np.isfinite(values)] ** 2))
    warnings += rollout_warnings(experiments, runs, paths)
    converged = best.converged and bool(np.isfinite(sse))
    return replace(outcome, converged=converged, sse=sse, warnings=tuple(warnings))
