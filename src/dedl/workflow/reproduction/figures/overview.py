"""Every judged number at a glance."""

import numpy as np
from matplotlib.figure import Figure

from dedl.results import style
from dedl.workflow.reproduction.cell import Cell
from dedl.workflow.reproduction.comparison import FACTOR, compare
from dedl.workflow.reproduction.figures.panels import add_legend, grid
from dedl.workflow.reproduction.scores import Results
from dedl.workflow.reproduction.wording import system_name

_PANELS = {
    "Discovery: MSE": ("discovery", "mse"),
    "Estimation: MSE": ("estimation", "mse"),
    "Parameters: relative error": ("estimation", "relative_error"),
}


def overview(results: Results, cells: list[Cell]) -> Figure:
    entries = [e for e in compare(results) if e.ratio is not None and 0 < e.ratio < np.inf]
    systems = list(dict.fromkeys(cell.system for cell in cells))
    figure, axes = grid(1, 3, 1.65)
    for panel, (title, kind) in zip(axes[0], _PANELS.items(), strict=True):
        shown = [entry for entry in entries if (entry.cell.task, entry.quantity) == kind]
        values = np.array([value for e in shown for value in (e.paper, e.reproduced)] or [1.0])
        ends = np.array([values.min() / 3, values.max() * 3])
        band = {"color": style.OBSERVATIONS, "alpha": 0.25, "linewidth": 0, "label": "matches"}
        panel.fill_between(ends, ends / FACTOR, ends * FACTOR, **band)
        for system, colour, marker in zip(systems, style.CATEGORIES, "os^Dv<", strict=False):
            if points := [(e.paper, e.reproduced) for e in shown if e.cell.system == system]:
                look = {"color": colour, "label": system_name(system), "markersize": 2.5}
                panel.plot(*np.array(points).T, marker, **look)
        panel.set(title=title, xlabel="paper", xscale="log", yscale="log", xlim=ends, ylim=ends)
        panel.minorticks_off()
        panel.text(0.04, 0.9, "worse", transform=panel.transAxes, color="0.35")
        panel.text(0.96, 0.05, "better", transform=panel.transAxes, color="0.35", ha="right")
    axes[0, 0].set_ylabel("reproduced")
    return add_legend(figure)
