"""Whether a forecast from a learned law can be trusted: where it goes, and whether rivals agree."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from dedl.arrays import Array
from dedl.data.series import Series
from dedl.models.inputs import Inputs
from dedl.problems.outcome import Covered, Outcome
from dedl.solvers.forecast import forecast
from dedl.solvers.solution import at_times

MOST_POINTS, MOST_TIMES = 500, 300
GAP = 0.2  # of each variable's range: so far from all the data, a point is not covered
# A forecast is in doubt where its band reaches this share of its own spread.
PARTED = 0.3


def spread_out(z: Array, count: int) -> Array:
    """Rows of z (M, d) by farthest-point sampling: Gonzalez (1985), Theor. Comput. Sci. 38, 293."""
    scaled = z / np.maximum(np.ptp(z, axis=0), 1e-300)
    distances, chosen = np.sum((scaled - scaled.mean(axis=0)) ** 2, axis=1), list[int]()
    while len(chosen) < count and (not chosen or distances.max() > 1e-8):
        chosen.append(int(np.argmax(distances)))
        new = np.sum((scaled - scaled[chosen[-1]]) ** 2, axis=1)
        distances = np.minimum(distances, new) if len(chosen) > 1 else new
    return np.sort(chosen)


def covered_by(
    experiments: Sequence[Series], paths: Sequence[tuple[Array, Array]]
) -> Iterator[Covered]:
    """The fitted states, and the range of each input, from each experiment's first measurement to
    its last. `paths` hold each one's times (T,) and states (T, n)."""
    parts, given = [], []
    for series, (times, path) in zip(experiments, paths, strict=True):
        if len(measured := series.times[np.isfinite(series.values).any(axis=1)]):
            parts.append(path[(times >= measured[0]) & (times <= measured[-1])])
            given += [(series.inputs, measured)] if series.inputs else []
    states = np.vstack(parts)
    yield Covered(Covered.STATES, states[spread_out(states, MOST_POINTS)])
    acted = [inputs(_acting(inputs, times)) for inputs, times in given]
    for i, name in enumerate(given[0][0].names if given else ()):
        values = np.concatenate([each[:, i] for each in acted])
        even = np.linspace(values.min(), values.max(), 20)[:, None]
        yield Covered(f"the range of {name} in the data", even, inputs=(i,))


def _with_samples(inputs: Inputs, times: Array) -> Array:
    """With the inputs' own times between them, so that no brief pulse is missed."""
    inside = (inputs.times > times.min()) & (inputs.times < times.max())
    every = np.union1d(times, inputs.times[inside])
    return every[::-1] if times[0] > times[-1] else every


def _acting(inputs: Inputs, times: Array) -> Array:
    """Likewise, without the end whose value is held only beyond the `times`."""
    every = _with_samples(inputs, times)
    if inputs.interpolate:
        return every
    return every[every != (times.min() if inputs.hold == "next" else times.max())]


def outside(covered: Covered, path: Array) -> Array:
    """Which rows of `path` (T, d) are far from all the covered points."""
    points = covered.points
    unit = np.ptp(points, axis=0) + 1e-6 * np.abs(points).max(axis=0) + 1e-300
    return np.array([np.abs((points - row) / unit).max(axis=1).min() > GAP for row in path], bool)


def forecast_doubts(
    outcome: Outcome, times: Array, series: Series | None, run: int, initial: Array | None
) -> Iterator[str]:
    """For the arguments of `forecast`. The path between the `times` counts too."""
    finite = np.asarray(times, float)[np.isfinite(times)]
    if not outcome.covered or not len(finite):
        return
    first = finite[0] if initial is not None else outcome.runs[run].t0
    ends = np.r_[first, finite]
    grid = np.unique(np.linspace(ends.min(), ends.max(), MOST_TIMES))
    grid = grid[::-1] if first > grid[0] else grid
    series = at_times(series or Series((), grid, np.empty(0)), np.sort(grid))
    solve = partial(forecast, times=grid, series=series, run=run, initial=initial)
    solved = solve(outcome)
    for covered in outcome.covered:
        when, paths = grid, [solved.states]
        if covered.calls:
            when = _with_samples(series.inputs, grid) if series.inputs else grid
            paths = [
                solve(outcome, times=when, band=False, columns=call).states
                for call in covered.calls
            ]
        elif covered.inputs:
            when = _acting(series.inputs, grid) if series.inputs else grid
            paths = [series.inputs(when)[:, list(covered.inputs)]] if series.inputs else []
        if (strayed := np.any([outside(covered, path) for path in paths], axis=0)).any():
            yield (
                f"At t = {when[strayed][0]:.4g} the solution is outside {covered.label}, so from "
                "there it is an extrapolation."
            )
            break
    if solved.lower is None or solved.upper is None or not np.isfinite(solved.states).any():
        return
    seen = np.vstack([each.states for each in outcome.runs]).std(axis=0)
    spread = np.nanstd(solved.states, axis=0)
    spread[: len(seen)] = np.maximum(spread[: len(seen)], 0.1 * seen)
    allowed = PARTED * spread + 1e-3 * np.nanmax(np.abs(solved.states), axis=0)
    # What was never measured may have any scale, and that is no doubt about the forecast.
    allowed[[name not in outcome.noise for name in outcome.outputs]] = np.inf
    reach = np.maximum(solved.upper - solved.states, solved.states - solved.lower)
    if (wide := np.any(reach > allowed, axis=1)).any():
        alone = solve(replace(outcome, draws=outcome.draws[:1]))
        assert alone.lower is not None and alone.upper is not None
        row = np.argmax(wide)
        width = (alone.upper - alone.lower)[row] / (solved.upper - solved.lower)[row]
        rivals = bool(np.any(width[reach[row] > allowed] < 0.7))
        yield (
            f"From t = {grid[row]:.4g}, "
            + ("rival laws" if rivals else "other values of the constants")
            + " that fit the data about as well give other forecasts; --band shows how far they "
            "part. An experiment like this one would decide between them."
        )
