"""The picture of a fit to a user's data."""

import numpy as np
from matplotlib.figure import Figure

from dedl.data.dataset import Dataset
from dedl.problems.outcome import Outcome
from dedl.results import style
from dedl.results.counts import values_by_column
from dedl.results.curves import trace
from dedl.results.panels import (
    MAX_NAMED_EXPERIMENTS,
    TimeScale,
    axis_label,
    draw_input,
    draw_measured,
    draw_solution,
    dressed,
    fit_legend,
    has_relative_noise,
    keep_in_view,
    name_values,
    scale_values,
)
from dedl.results.sheet import Block, Sheet, drawing

MAX_PANELS = 80  # of what was measured
ROOMY = 12  # panels, up to which those of unmeasured states and of inputs are added
MAX_EXPERIMENTS = 200


def plot_fit(best: Outcome, dataset: Dataset) -> Figure:
    """A panel for all that was measured, with its residuals beneath, and then the other states."""
    experiments, field = dataset.experiments[:MAX_EXPERIMENTS], best.dynamics
    outputs = best.outputs
    counts = values_by_column(experiments)
    seen = np.isin(outputs, np.array(experiments[0].names)[counts > 0])
    measured = np.flatnonzero(seen)[:MAX_PANELS].tolist()
    others = [*np.flatnonzero(~seen), *range(len(outputs), len(outputs) + len(field.inputs))]
    has_course = any(np.isfinite(series.times).any() for series in experiments)
    fitting = len(measured) + len(others) <= ROOMY or len(measured) <= 3
    others = others[: max(ROOMY - len(measured), 0)] if fitting and has_course else []
    time = TimeScale.of(dataset, np.concatenate([series.times for series in experiments]))
    band = len(experiments) <= MAX_NAMED_EXPERIMENTS
    curves = [
        trace(best, run, each, time.logarithmic, band) for run, each in enumerate(experiments)
    ]
    drawn = dressed(curves, style.METHOD_COLOURS[best.method])

    count, names = len(measured) + len(others), [*outputs, *field.inputs]
    crowded = max(len(series.times) for series in experiments) > 600
    omitted = [
        f"{shown} of {whole} {what}"
        for shown, whole, what in [
            (count, len(names), "quantities"),
            (len(experiments), len(dataset.experiments), "experiments"),
        ]
        if shown < whole
    ]
    footnote = f"Shown: {' and '.join(omitted)}" if omitted else ""
    with drawing():
        sheet = Sheet(
            _blocks(len(measured), len(others), crowded), fit_legend(drawn, best), footnote
        )
        for place, i in enumerate(measured):
            top, bottom = sheet.split(place)
            draw_measured(top, bottom, drawn, i, time)
            scale_values(top, drawn, i, has_relative_noise(best, names[i]))
            name_values(top, axis_label(names[i], dataset.units.get(names[i], "")))
        for place, i in enumerate(others, len(measured)):
            axes, is_input = sheet.whole(place), i >= len(outputs)
            for each in drawn:
                if is_input:
                    draw_input(axes, each, i - len(outputs), len(drawn) > 1)
                else:
                    draw_solution(axes, each, i)
            if not is_input:
                keep_in_view(axes, np.concatenate([c.solved.states[:, i] for c in curves]))
            time.dress(axes)
            label = axis_label(names[i], dataset.units.get(names[i], ""))
            name_values(axes, label + (", input" if is_input else ", not observed"))
    return sheet.figure


def _blocks(measured: int, others: int, crowded: bool) -> list[Block]:
    """What was measured gets the width; the rest stands smaller beneath it."""

    def columns(count: int) -> int:
        return 2 if count == 4 else min(max(count, 1), 3 + (count > 15))

    if measured + others <= 2 and not crowded:
        return [Block(measured + others, measured + others, 2.8)]
    across = 1 if crowded and measured <= 3 else columns(measured)
    return [
        Block(measured, across, 2.8 if measured <= 2 else 2.3),
        Block(others, columns(others), 1.9),
    ]
