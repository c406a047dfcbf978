"""The refined method's figures."""

import numpy as np
from matplotlib.figure import Figure

from dedl.results import style
from dedl.workflow.reproduction.cell import Cell
from dedl.workflow.reproduction.figures.panels import (
    TRUTH_LOOK,
    add_legend,
    condition,
    draw_truth,
    grid,
    keep_near,
    thinned,
)
from dedl.workflow.reproduction.rivals import Rivals, relative_bound, rivals
from dedl.workflow.reproduction.scores import Results
from dedl.workflow.reproduction.wording import sentence, symbol, system_name

ORBIT_POINTS = 5000  # fewer would give a fast orbit corners


def _noisiest(results: Results, task: str) -> list[Rivals]:
    return list({pair.refined.cell.system: pair for pair in rivals(results, task)}.values())


def _title(cell: Cell) -> str:
    return f"{sentence(system_name(cell.system))}, {condition(cell).lower()}"


def forecasts(results: Results, cells: list[Cell]) -> Figure:
    pairs = _noisiest(results, "discovery")
    figure, axes = grid(len(pairs), 1, 1.45)
    figure.set_figwidth(style.TEXT_WIDTH)
    for panel, pair in zip(axes[:, 0], pairs, strict=True):
        scores = pair.refined
        state = (len(scores.names) - 1) // 2 if len(scores.error_names) == 1 else 0
        draw_truth(panel, scores, state)
        rollout = thinned(scores.times, pair.reproduced.shown["rollout"][:, state])
        panel.plot(*rollout, color=style.PAPER, linewidth=1, label="paper's method")
        if ahead := scores.shown.get("forecast"):
            times = ahead["times"]
            truth, states, lower, upper = (
                ahead[key][:, state] for key in ("truth", "states", "lower", "upper")
            )
            panel.plot(times, truth, **TRUTH_LOOK)
            panel.plot(times, states, color=style.REFINED, label="refined")
            shade = {"color": style.REFINED, "alpha": style.BAND_OPACITY, "linewidth": 0}
            panel.fill_between(times, lower, upper, label="95% band", **shade)
        panel.axvline(scores.times[-1], color=style.OBSERVATIONS, ls=":", label="data end")
        keep_near(panel, scores.truth[:, state], 0.4)
        panel.set(title=_title(scores.cell), ylabel=symbol(scores.names[state]))
    axes[-1, 0].set_xlabel("$t$")
    return add_legend(figure)


def phase_portraits(results: Results, cells: list[Cell]) -> Figure:
    """The first state against the last."""
    pairs = [pair for pair in _noisiest(results, "discovery") if len(pair.refined.names) > 1]
    pairs = [pair for pair in pairs if len(pair.refined.error_names) > 1] or pairs
    figure, axes = grid(len(pairs), 3, 1.8, sharex="row", sharey="row")
    for panels, pair in zip(axes, pairs, strict=True):
        scores, plane = pair.refined, np.s_[:, [0, -1]]
        (data,) = thinned(scores.shown["data"][plane])
        panels[0].plot(*data.T, ".", color=style.OBSERVATIONS, markersize=1.5, label="observations")
        (truth,) = thinned(scores.truth[plane], most=ORBIT_POINTS)
        for panel in panels:
            panel.plot(*truth.T, color=style.TRUTH, lw=0.4, label="truth")
            panel.set_xlabel(symbol(scores.names[0]))
        limits = {"xlim": panels[0].get_xlim(), "ylim": panels[0].get_ylim()}
        for panel, fitted, colour, name in (
            (panels[1], pair.reproduced, style.PAPER, "paper's method"),
            (panels[2], scores, style.REFINED, "refined"),
        ):
            rollout = fitted.shown.get("rollout", np.nan * scores.truth)
            (orbit,) = thinned(rollout[plane], most=ORBIT_POINTS)
            panel.plot(*orbit.T, color=colour, linewidth=0.9, label=name)
        panels[0].set(ylabel=symbol(scores.names[-1]), **limits)
        panels[1].set_title(_title(scores.cell))
    return add_legend(figure)


def parameter_errors(results: Results, cells: list[Cell]) -> Figure:
    pairs = _noisiest(results, "estimation")
    figure, axes = grid(1, len(pairs), 2.1, sharey=True)
    for panel, pair in zip(axes[0], pairs, strict=True):
        places = np.arange(len(pair.refined.parameters))
        for scores, shift, colour, name in (
            (pair.reproduced, -0.2, style.PAPER, "paper's method"),
            (pair.refined, 0.2, style.REFINED, "refined"),
        ):
            fan = np.linspace(-0.12, 0.12, scores.members + 2)[1:-1, None]
            errors = scores.relative_error(scores.measures["estimates"]).ravel()
            panel.plot((places + shift + fan).ravel(), errors, ".", color=colour, label=name)
        if float(pair.refined.cell.noise):
            bound = relative_bound(pair.refined)
            panel.hlines(bound, places - 0.4, places + 0.4, style.TRUTH, label="Cramér–Rao bound")
        panel.set_xticks(places, [symbol(name) for name in pair.refined.parameters])
        panel.set(title=_title(pair.refined.cell), yscale="log")
    axes[0, 0].set_ylabel("relative error")
    return add_legend(figure)
