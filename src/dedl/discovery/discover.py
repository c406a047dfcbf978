"""Learn an unknown right-hand side from noisy samples."""

from collections.abc import Sequence

import numpy as np

from dedl.arrays import Array
from dedl.data.series import Series
from dedl.discovery.evidence import Fit
from dedl.discovery.finish import finish, retraced
from dedl.discovery.formula import equations
from dedl.discovery.network import Network
from dedl.discovery.posterior import pool
from dedl.discovery.review import fit_warnings, outlier_warnings, rollout_warnings
from dedl.discovery.search import IMPERFECT, LAWLESS, Search
from dedl.discovery.standard import (
    DOUBTFUL_NOISE,
    FEW_STATES,
    Standard,
    at_face_value,
    standardize,
)
from dedl.discovery.structure import Vocabulary
from dedl.discovery.tuning import first_fit, is_tight
from dedl.errors import InputError
from dedl.problems.outcome import FittedRun, Outcome, Progress
from dedl.solvers.collocation.steps import Step, step_named
from dedl.solvers.forecast import rollout

LEAST_TIMES = 4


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
    step, rng = step_named(scheme), np.random.default_rng(seed)
    data = standardize(experiments)
    start = None if initial is None else data.frame.encode(np.asarray(initial, float))
    with np.errstate(all="ignore"):  # trial fields overflow, and lose by their evidence
        search = _best_search(data, step, start, rng, progress)
        search.progress = None
        if progress:
            progress("weighing rival fields", 0.95)
        exhausted, closest = search.exhausted, finish(search.best)
        rough = None if is_tight(closest.problem) else retraced(closest, rng)
        search.best = rough or closest
        fits = sorted([search.best, *search.rivals()], key=lambda fit: -fit.score)
        fits = [fit for fit in fits if fit.converged or fit is search.best]
        warnings = fit_warnings(fits[0], closest, rough is not None, exhausted)
        warnings += outlier_warnings(fits[0], experiments)
        return _outcome(experiments, initial, fits, rough is not None, warnings, rng)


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


def _best_search(
    data: Standard,
    step: Step,
    start: Array | None,
    rng: np.random.Generator,
    progress: Progress | None,
) -> Search:
    """Build up from a constant field, and where the result calls for it, prune a dense one too."""

    def begin(first: Fit, task: str, done: float, share: float) -> Search:
        return Search(first, rng, progress and (lambda own: progress(task, done + share * own)))

    search = begin(first_fit(Vocabulary(data), step, start), "adding terms", 0.0, 0.6)
    search.run()
    noisy = search.best.problem.noise.max() > DOUBTFUL_NOISE
    if not search.exhausted and (noisy or search.unexplained > IMPERFECT):
        first = first_fit(Vocabulary(at_face_value(data)), step, start)
        other = begin(first, "pruning a polynomial", 0.6, 0.2)
        other.start_dense()
        other.run()
        search = other if other.best.score > search.best.score + 1 else search
    terms = search.best.structure.terms
    intricate = sum(term.activation is not None or len(term.factors) > 2 for term in terms) > 2
    if intricate and search.unexplained < LAWLESS and len(data.speeds) <= FEW_STATES:
        other = begin(search.best, "pruning a network", 0.8, 0.15)
        if other.start_network():
            other.run()
        search = other if other.best.score > search.best.score + 1 else search
    return search


def _outcome(
    experiments: Sequence[Series],
    initial: Array | None,
    fits: Sequence[Fit],
    rough: bool,
    warnings: list[str],
    rng: np.random.Generator,
) -> Outcome:
    best, posterior = fits[0], pool(fits, rng)
    frame = best.structure.vocabulary.data.frame
    starts = np.split(posterior.starts, len(experiments), axis=1)
    runs = []
    for i, (track, x) in enumerate(zip(best.problem.tracks, best.point.states, strict=True)):
        t0, states = float(experiments[i].times[0]), frame.decode(track.sampler @ x)
        if initial is None:
            runs.append(FittedRun(t0, frame.decode(x[0]), states, frame.decode(starts[i])))
        else:
            runs.append(FittedRun(t0, np.array(initial, float), states))

    names, inputs = experiments[0].names, experiments[0].inputs
    states = np.vstack([run.states for run in runs])
    values = np.vstack([series.values for series in experiments])
    low, high = states.min(axis=0), states.max(axis=0)
    network = Network(names, inputs.names if inputs else (), frame, posterior.layer, low, high)
    theta, size = posterior.best.ravel(), np.abs(frame.decoder).max(axis=0)
    reach = np.maximum(np.abs(states).max(axis=0), size)
    reach = np.where(reach > 0, reach, 1.0)
    paths = [
        rollout(network, theta, run.t0, run.initial, series.times, series.inputs, reach)
        for series, run in zip(experiments, runs, strict=True)
    ]
    sse = float(np.sum((np.vstack(paths) - values)[np.isfinite(values)] ** 2))
    if frame.reduces or rough:  # the solver's noise is then not that of the columns
        noise = np.sqrt(np.nanmean((states - values) ** 2, axis=0))
    else:
        noise = best.problem.noise * size
    return Outcome(
        task="discover",
        method="refined",
        converged=best.converged and bool(np.isfinite(sse)),
        dynamics=network,
        theta=theta,
        runs=tuple(runs),
        sse=sse,
        noise=dict(zip(names, noise.tolist(), strict=True)),
        theta_draws=posterior.draws.reshape(len(posterior.draws), -1),
        warnings=(
            *warnings,
            *rollout_warnings(network, experiments, runs, paths),
        ),
        details={
            "equations": equations(network, theta),
            "modes": best.structure.rank,
            "weights": len(best.point.theta),
            "hidden_units": sum(term.activation is not None for term in best.structure.terms),
            "intervals": sum(len(track.grid.widths) for track in best.problem.tracks),
        },
    )
