"""The picture of a fit to a user's data."""

import math
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from dedl.arrays import Array
from dedl.data.dataset import Dataset
from dedl.data.series import Series
from dedl.escape import plot_text
from dedl.results import style
from dedl.results.ensemble import Ensemble
from dedl.solvers.forecast import Forecast

MAX_PANELS = 12
MAX_CURVE_POINTS = 5000  # more than a page can show
MAX_NAMED_EXPERIMENTS = 7
_INK = "#333333"


@dataclass(frozen=True)
class _Curve:
    """One experiment: its solution on a fine grid, and at the data's own times."""

    series: Series
    colour: str
    times: Array
    solved: Forecast
    at_data: Array  # (T, n)
    tracked: Array | None  # the method's own states, where the solution has drifted from them


def plot_fit(ensemble: Ensemble, dataset: Dataset, path: Path | None = None) -> Figure:
    """A panel for each state and input; an observed state has its residuals beneath it."""
    experiments, field = dataset.experiments, ensemble.best.dynamics
    logarithmic = _spans_decades(experiments)
    curves = [_curve(ensemble, run, experiments, logarithmic) for run in range(len(experiments))]
    observed = np.isfinite(np.vstack([series.values for series in experiments])).sum(axis=0) > 0
    names = [*field.states, *field.inputs]
    order = [*np.argsort(~observed, kind="stable"), *range(len(observed), len(names))]
    panels = order[:MAX_PANELS]
    crowded = max(len(series.times) for series in experiments) > 600
    columns = 1 if len(panels) == 1 or (crowded and len(panels) <= 3) else 2
    columns = 3 if len(panels) > 4 or (len(panels) == 3 and not crowded) else columns
    rows = math.ceil(len(panels) / columns)
    with style.styled(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure = Figure(figsize=(style.TEXT_WIDTH, min(0.9 + 2.1 * rows, 9)))
        figure.set_layout_engine("constrained", wspace=0.06)
        cells = figure.add_gridspec(2 * rows, columns, height_ratios=[3, 1] * rows)
        for place, panel in enumerate(panels):
            row, column = 2 * (place // columns), place % columns
            label = _label(names[panel], dataset.units.get(names[panel], ""))
            if panel < len(observed) and observed[panel]:
                top = figure.add_subplot(cells[row, column])
                bottom = figure.add_subplot(cells[row + 1, column], sharex=top)
                top.tick_params(which="both", bottom=False, labelbottom=False)
                _draw_residuals(bottom, curves, panel)
            else:
                top = bottom = figure.add_subplot(cells[row : row + 2, column])
                label += ", not observed" if panel < len(observed) else ", input"
            if panel < len(observed):
                _draw_state(top, curves, panel, logarithmic)
            else:
                _draw_input(top, curves, panel - len(observed))
            top.set_ylabel(label)
            bottom.set_xlabel(_label(dataset.axis.name, dataset.axis.unit))
            bottom.set_xscale("log" if logarithmic else "linear")
            if not logarithmic:  # longer numbers than years would touch
                bottom.ticklabel_format(axis="x", scilimits=(-2, 4))
        _add_legend(figure, curves, ensemble)
        if len(order) > MAX_PANELS:
            figure.supxlabel(f"The first {MAX_PANELS} of {len(order)} panels", fontsize=8)
        figure.align_ylabels()
        if path:
            style.save_figure(figure, path)
    return figure


def _spans_decades(experiments: tuple[Series, ...]) -> bool:
    """Whether half of the times would crowd into the first few per cent of a linear axis."""
    times = np.concatenate([series.times for series in experiments])
    positive = times[times > 0]
    if times.min() < 0 or len(positive) < 4:
        return False
    return bool(positive.max() > max(1e3 * positive.min(), 30 * np.median(positive)))


def _curve(
    ensemble: Ensemble, run: int, experiments: tuple[Series, ...], logarithmic: bool
) -> _Curve:
    series, fitted = experiments[run], ensemble.best.runs[run]
    first, last = series.times[0], series.times[-1]
    if logarithmic and last > 0:
        fine = np.geomspace(series.times[series.times > 0][0], last, 400)
    else:
        fine = np.linspace(max(min(fitted.t0, first), 2 * first - last), last, 400)
    stride = len(series.times) // MAX_CURVE_POINTS + 1
    times = np.union1d(fine, series.times[::stride])
    solved = ensemble.forecast(times, series.inputs, run=run)
    if stride == 1:
        at_data = solved.states[np.searchsorted(times, series.times)]
    else:
        at_data = ensemble.forecast(series.times, series.inputs, run=run, band=False).states
    drift = np.nan_to_num(np.abs(at_data - fitted.states), nan=np.inf)
    visible = 0.1 * fitted.states.std(axis=0) + 1e-6 * np.abs(fitted.states).max(axis=0)
    drifted = np.any(drift.mean(axis=0) > visible)
    colours = (style.METHOD_COLOURS[ensemble.best.method], *style.CATEGORIES)
    tracked = fitted.states if drifted else None
    return _Curve(series, colours[run % len(colours)], times, solved, at_data, tracked)


def _markers(curves: list[_Curve], curve: _Curve) -> dict[str, Any]:
    count = sum(len(each.series.times) for each in curves)
    return {
        "color": curve.colour if len(curves) > 1 else _INK if count < 150 else style.OBSERVATIONS,
        "markersize": float(np.clip(30 / math.sqrt(count), 1.6, 4)),
        "marker": "o",
        "markeredgewidth": 0,
        "linestyle": "none",
        "rasterized": count > 5000,
    }


def _draw_state(axes: Axes, curves: list[_Curve], state: int, logarithmic: bool) -> None:
    width = 1.3 if len(curves[0].series.times) < 600 else 0.8
    for curve in curves:
        series = curve.series
        axes.plot(series.times, series.values[:, state], **_markers(curves, curve))
        if curve.tracked is not None:
            axes.plot(series.times, curve.tracked[:, state], ":", color=curve.colour, lw=width)
    evidence = np.concatenate([line.get_ydata() for line in axes.lines], dtype=float)
    for curve in curves:
        shown, solved = (curve.times > 0) | (not logarithmic), curve.solved
        axes.plot(curve.times[shown], solved.states[shown, state], color=curve.colour, lw=width)
        if solved.lower is not None and solved.upper is not None:
            axes.fill_between(
                curve.times[shown], solved.lower[shown, state], solved.upper[shown, state],
                color=curve.colour, alpha=style.BAND_OPACITY, linewidth=0,
            )  # fmt: skip
    if np.isnan(evidence).all():
        evidence = np.concatenate([curve.solved.states[:, state] for curve in curves])
    _keep_in_view(axes, evidence[np.isfinite(evidence)])


def _keep_in_view(axes: Axes, values: Array) -> None:
    """A runaway solution or band must not flatten the data."""
    if len(values) and (reach := np.ptp(values)) > 0:
        low, high = axes.get_ylim()
        axes.set_ylim(max(low, values.min() - reach), min(high, values.max() + reach))


def _draw_residuals(axes: Axes, curves: list[_Curve], state: int) -> None:
    axes.axhline(0, color=_INK, linewidth=0.5)
    for curve in curves:
        residuals = curve.series.values[:, state] - curve.at_data[:, state]
        axes.plot(curve.series.times, residuals, **_markers(curves, curve))
    reach = 1.1 * max(np.abs(axes.get_ylim()))
    axes.set_ylim(-reach, reach)
    axes.set_ylabel("residual", fontsize=8)
    axes.yaxis.set_major_formatter("{x:.3g}")  # an exponent above the axis would hit the panel


def _draw_input(axes: Axes, curves: list[_Curve], column: int) -> None:
    for curve in curves:
        if inputs := curve.series.inputs:
            times = np.union1d(inputs.times, curve.times[[0, -1]])
            drawstyle = "default" if inputs.interpolate else "steps-post"
            colour = curve.colour if len(curves) > 1 else _INK
            axes.plot(times, inputs(times)[:, column], color=colour, drawstyle=drawstyle, lw=0.9)


def _label(name: str, unit: str) -> str:
    return plot_text(f"{name[:30]} ({unit[:20]})" if unit else name[:40])


def _add_legend(figure: Figure, curves: list[_Curve], ensemble: Ensemble) -> None:
    colour = curves[0].colour if len(curves) == 1 else _INK
    markers = _markers(curves, curves[0])
    markers.update(markersize=4, color=_INK if len(curves) > 1 else markers["color"])
    entries: list[tuple[str, Any]] = [
        ("data", Line2D([], [], **markers)),
        ("fit" if ensemble.best.converged else "fit (not converged)", Line2D([], [], color=colour)),
    ]
    if curves[0].solved.lower is not None:
        name = "range of members" if ensemble.best.theta_draws is None else "95% band"
        entries.append((name, Patch(color=colour, alpha=style.BAND_OPACITY, linewidth=0)))
    if any(curve.tracked is not None for curve in curves):
        entries.append(("states estimated with the data", Line2D([], [], color=colour, ls=":")))
    if 1 < len(curves) <= MAX_NAMED_EXPERIMENTS:
        entries += [(_label(c.series.label, ""), Patch(color=c.colour)) for c in curves]
    # A label that begins with an underscore would be left out.
    labels, handles = [f" {label}" for label, _ in entries], [handle for _, handle in entries]
    columns = math.ceil(len(entries) / math.ceil(len(entries) / 5))  # rows of even length
    figure.legend(handles, labels, loc="outside upper center", ncols=columns)
