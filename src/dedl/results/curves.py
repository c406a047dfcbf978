"""What a picture shows of one experiment."""

from dataclasses import dataclass

import numpy as np

from dedl.arrays import Array
from dedl.data.series import Series
from dedl.results.ensemble import Ensemble
from dedl.solvers.forecast import Forecast

MAX_CURVE_POINTS = 5000  # more than a page can show
FINE_POINTS = 300


@dataclass(frozen=True)
class Curve:
    series: Series
    times: Array  # a fine grid
    solved: Forecast  # on that grid
    at_data: Array  # (T, n)
    residuals: Array  # (T, n), standardised for their kind of noise
    doses: Array  # (K, 2): when each starts and ends
    tracked: Array | None  # the method's own states, where the solution has drifted from them


def spans_decades(values: Array) -> bool:
    """Whether half of them would crowd into the first few per cent of a linear axis."""
    positive = values[(values > 0) & np.isfinite(values)]
    if values.min() < 0 or len(positive) < 4:
        return False
    return bool(positive.max() > max(1e3 * positive.min(), 30 * np.median(positive)))


def trace(ensemble: Ensemble, run: int, series: Series, logarithmic: bool, band: bool) -> Curve:
    fitted = ensemble.best.runs[run]
    first, last = series.times[0], series.times[-1]
    if logarithmic and last > 0:
        fine = np.geomspace(series.times[series.times > 0][0], last, FINE_POINTS)
    else:
        fine = np.linspace(max(min(fitted.t0, first), 2 * first - last), last, FINE_POINTS)
    stride = len(series.times) // MAX_CURVE_POINTS + 1
    times = np.union1d(fine, series.times[::stride])
    solved = ensemble.forecast(times, series, run=run, band=band)
    if stride == 1:
        at_data = solved.states[np.searchsorted(times, series.times)]
    else:
        at_data = ensemble.forecast(series.times, series, run=run, band=False).states
    drift = np.nan_to_num(np.abs(at_data - fitted.states), nan=np.inf)
    visible = 0.1 * fitted.states.std(axis=0) + 1e-6 * np.abs(fitted.states).max(axis=0)
    tracked = fitted.states if np.any(drift.mean(axis=0) > visible) else None
    noise = np.array([ensemble.best.noise.get(name) or np.nan for name in series.names])
    residuals = (series.values - at_data) / noise
    return Curve(series, times, solved, at_data, residuals, np.empty((0, 2)), tracked)
