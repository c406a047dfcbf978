"""Every printed MSE, and every claim under every reading, at a glance."""

from itertools import groupby

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from dedl.results import style
from dedl.workflow.layout import DEFAULT
from dedl.workflow.reproduction.cell import ENSEMBLE, SINGLE, WEIGHT_PREFIX, Cell
from dedl.workflow.reproduction.comparison import FACTOR, compare
from dedl.workflow.reproduction.effects import FAILS, HOLDS, UNDECIDED
from dedl.workflow.reproduction.judgement import Judgements
from dedl.workflow.reproduction.scores import Results
from dedl.workflow.reproduction.wording import factor, system_name

LIMITS = (1e-3, 1e2)
_VERDICTS = {"better": style.REFINED, "matches": style.CATEGORIES[0], "worse": style.PAPER}
_FILLS = {HOLDS: "#A6DCCB", FAILS: "#F3BE94", UNDECIDED: "#E4E4E4"}
_SHORT = {"fitzhugh_nagumo": "FHN", "lorenz": "Lorenz", "heat": "heat", "enzyme": "enzyme"}


def _experiment(cell: Cell) -> str:
    if cell.variant == SINGLE:
        return _SHORT.get(cell.system, cell.system)
    if cell.variant.startswith(WEIGHT_PREFIX):
        return "weight $W$"
    return "ensembles" if cell.variant == ENSEMBLE else "one phase"


def overview(results: Results, cells: list[Cell]) -> Figure:
    entries = [e for e in compare(results) if e.quantity == "mse" and e.ratio is not None]
    entries.sort(key=lambda entry: entry.cell.task)
    figure = Figure(figsize=(style.TEXT_WIDTH, 2.45))
    axes = figure.subplots()
    axes.axhspan(1 / FACTOR, FACTOR, color=style.OBSERVATIONS, alpha=0.22, linewidth=0)
    place, titles = 0.0, {}
    tasks: dict[str, tuple[float, float]] = {}
    for (task, title), group in groupby(entries, lambda e: (e.cell.task, _experiment(e.cell))):
        first = place
        for entry in group:
            colour, ratio = _VERDICTS[entry.verdict], np.nan_to_num(entry.ratio or 0, nan=np.inf)
            if entry.inside is not None:
                ends = np.array(entry.spread) / entry.paper
                axes.plot([place, place], ends, color=colour, linewidth=1.1, alpha=0.55)
            marker = "v" if ratio < LIMITS[0] else "^" if ratio > LIMITS[1] else "o"
            axes.plot(
                place, np.clip(ratio, *LIMITS), marker, color=colour, markersize=2.8, clip_on=False
            )
            place += 1
        titles[(first + place - 1) / 2] = title
        tasks[task] = (tasks.get(task, (first,))[0], place - 1)
        axes.axvline(place, color="0.8", linewidth=0.5)
        place += 1
    for task, span in tasks.items():
        axes.text(
            sum(span) / 2,
            1.02,
            task.capitalize(),
            transform=axes.get_xaxis_transform(),
            ha="center",
        )
        axes.axvline(span[1] + 1, color="0.3", linewidth=0.6)
    axes.set(
        yscale="log", ylim=LIMITS, xlim=(-1, max(place - 1, 1)), ylabel="our MSE over the paper's"
    )
    axes.set_xticks(list(titles), list(titles.values()), fontsize=7)
    axes.tick_params(axis="x", length=0, pad=6)
    axes.minorticks_off()
    keys = [Patch(color=colour, label=verdict) for verdict, colour in _VERDICTS.items()]
    figure.legend(handles=keys, loc="outside lower center", ncols=3)
    return figure


def claims_by_reading(judgements: Judgements) -> Figure:
    parts = sorted(
        dict.fromkeys((f.claim, f.part) for each in judgements.values() for f in each.findings),
        key=lambda part: part[0],
    )
    claims = list(dict.fromkeys(claim for claim, _ in parts))
    places = {part: i + 0.35 * claims.index(part[0]) for i, part in enumerate(parts)}
    figure = Figure(figsize=(style.TEXT_WIDTH, 1.7 + 0.19 * len(judgements)))
    axes = figure.subplots()
    for row, each in enumerate(judgements.values()):
        for found in filter(lambda finding: finding.changed, each.findings):
            x = places[found.claim, found.part]
            axes.add_patch(
                Rectangle(
                    (x - 0.5, row - 0.5), 1, 1, facecolor=_FILLS[found.verdict], edgecolor="white"
                )
            )
            axes.text(x, row, _brief(found.effect), ha="center", va="center", fontsize=5.5)
    for claim in claims:
        middle = np.mean([x for part, x in places.items() if part[0] == claim])
        axes.text(float(middle), -0.75, str(claim), ha="center", va="bottom", fontweight="bold")
    labels = [label for _, label in parts]
    for system, short in _SHORT.items():
        labels = [label.replace(system_name(system), short) for label in labels]
    axes.set_xticks(
        list(places.values()), labels, rotation=55, ha="right", rotation_mode="anchor", fontsize=7
    )
    names = [name + ("" if each.allowed else "*") for name, each in judgements.items()]
    axes.set_yticks(range(len(names)), names, fontsize=7)
    axes.get_yticklabels()[names.index(DEFAULT)].set_fontweight("bold")
    axes.set(xlim=(-0.6, max(places.values(), default=0) + 0.6), ylim=(len(names) - 0.4, -1.7))
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)
    keys = [Patch(color=colour, label=verdict) for verdict, colour in _FILLS.items()]
    figure.legend(handles=keys, loc="outside lower center", ncols=3)
    return figure


def _brief(effect: float) -> str:
    """At most four characters or so."""
    if 0.01 <= effect < 1e4:
        return f"{effect:.2f}" if effect < 1 else factor(effect)
    return f"{effect:.0e}".replace("e+0", "e").replace("e-0", "e-").replace("e+", "e")
