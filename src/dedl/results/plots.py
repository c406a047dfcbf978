"""Every kind of picture that a fit has, by the name that `Fit.plot` takes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from dedl.data.dataset import Dataset
from dedl.errors import InputError, suggest
from dedl.problems.outcome import Outcome
from dedl.results import style
from dedl.results.diagnostics import (
    effect_plots,
    experiment_plot,
    population_plots,
    profile_plot,
    residual_plots,
    vpc_plot,
)
from dedl.results.function_plot import plot_functions
from dedl.results.plot import plot_fit
from dedl.results.posterior import NO_CHAINS
from dedl.results.posterior_plots import plot_pairs, plot_trace
from dedl.results.settings import check_whole
from dedl.results.sheet import Pages, drawing
from dedl.results.starts_plot import plot_starts
from dedl.text import placed


@dataclass(frozen=True)
class Kind:
    pages: Callable[[Outcome, Dataset], Pages]  # none if the fit has no such picture
    title: str
    guide: str  # to reading it
    lacking: str = ""  # why a fit may have none
    dpi: int | None = None


def _starts(outcome: Outcome, _: Dataset) -> Pages:
    values = np.array(outcome.details.get("start_values", ()), float)
    return [partial(plot_starts, values)] if np.isfinite(values).any() else []


def _functions(outcome: Outcome, _: Dataset) -> Pages:
    functions = [function for function in outcome.functions if function.sections]
    return [partial(plot_functions, functions)] if functions else []


def _of_chains(plot: Callable[[Outcome], Figure], title: str, advice: str) -> Kind:
    return Kind(
        lambda outcome, _: [partial(plot, outcome)] if outcome.sampling else [],
        title,
        advice,
        NO_CHAINS,
        dpi=130,
    )


_NO_RESIDUALS = "this fit has no residuals to draw: its solution blows up, or all is censored."
KINDS = {
    "fit": Kind(
        lambda outcome, dataset: [partial(plot_fit, outcome, dataset)],
        "The data and the fit",
        "The model is solved from its initial state, with no data. A band is for that solution, "
        "and not for single measurements. About 95% of the residuals should lie within ±2.",
    ),
    "experiments": Kind(
        experiment_plot.pages, "The data and the fit, by experiment", "Each has its own axes."
    ),
    "observed": Kind(
        residual_plots.observed,
        "Observed against fitted",
        "The points should scatter evenly about the line.",
        _NO_RESIDUALS,
    ),
    "residuals": Kind(
        residual_plots.against_time,
        "Residuals against time",
        "About 95% should lie in the grey, with no trend.",
        _NO_RESIDUALS,
    ),
    "quantiles": Kind(
        residual_plots.quantiles,
        "Normal quantile plot of the residuals",
        "If the noise is as stated, each point lies in the grey with a chance of about 95%. Ends "
        "that bend away show outliers or skew.",
        _NO_RESIDUALS,
    ),
    "autocorrelation": Kind(
        residual_plots.correlations,
        "Autocorrelation of the residuals",
        "Pairs within an experiment are grouped by the time between them. Values above the grey "
        "at short lags mean a missing term or correlated noise, and intervals that are too narrow.",
        "this fit has too few residuals in a row to correlate.",
    ),
    "profiles": Kind(
        profile_plot.pages,
        "Profile likelihoods",
        "One parameter is held, and the others are fitted again. Its interval ends where the "
        "negative log-likelihood (nll) passes the level. An open end is set by a range.",
        "this fit has kept no profiles. Run estimate again, with --profile.",
    ),
    "starts": Kind(
        _starts,
        "Where each start of the search ended",
        "A long step at zero means that many starts found the best optimum.",
        "this fit has kept no results of starts to draw.",
        dpi=120,
    ),
    "functions": Kind(
        _functions,
        "The learned functions",
        "They hold only where the data reached.",
        "this fit has learned no function inside a model.",
    ),
    "trace": _of_chains(
        plot_trace, "The chains", "If they have mixed, they lie on one another as one even band."
    ),
    "pairs": _of_chains(
        plot_pairs,
        "The posterior, in pairs",
        "A narrow cloud means that the data settle a combination better than its parts.",
    ),
}
_NPDE = (
    "A normalised prediction distribution error (NPDE) ranks a measurement among simulated ones, "
    "given the subject's earlier measurements, so it allows for the random effects."
)
OF_POPULATIONS = KINDS | {
    "fit": replace(KINDS["fit"], guide="Each subject has its own curve, and residuals about it."),
    "experiments": Kind(
        experiment_plot.pages,
        "Each subject's curve beside the population's",
        "The population's is that of a typical subject with the same doses and covariates.",
    ),
    "observed": Kind(
        population_plots.observed,
        "Observed against the population's and the subject's prediction",
        "The points should scatter about the line: widely on the left, where the differences "
        "between subjects are left in, and by the noise alone on the right.",
        _NO_RESIDUALS,
    ),
    "residuals": Kind(
        population_plots.residuals,
        "Residuals against time and against the prediction",
        f"{_NPDE} About 95% should lie in the grey, with no trend. A subject's residuals (IWRES) "
        "are about its own curve, and shrink where it has few measurements.",
        _NO_RESIDUALS,
    ),
    "quantiles": replace(
        KINDS["quantiles"],
        pages=population_plots.quantiles,
        guide="If the model is right, each NPDE lies in the grey with a chance of about 95%. The "
        "subjects' residuals lie flatter than the line, by their shrinkage.",
    ),
    "autocorrelation": replace(KINDS["autocorrelation"], title="Autocorrelation of the NPDE"),
    "vpc": Kind(
        vpc_plot.pages,
        "Visual predictive check",
        "The study is simulated again and again with new subjects. In each bin of time, a "
        "percentile of the data should lie in the band of the simulated ones; about 1 in 20 will "
        "not. Where doses or covariates differ, each value is scaled to the typical prediction of "
        "its bin. Simulated values are censored as the data are.",
        _NO_RESIDUALS,
    ),
    "effects": Kind(
        effect_plots.effects,
        "The subjects' random effects",
        "An eta is a subject's distance from the typical value, on the scale of its varies. The "
        "line is the fitted distribution. A slope in a pair suggests listing it under correlated.",
    ),
    "covariates": Kind(
        effect_plots.covariates,
        "Random effects against covariates",
        "A trend is what the model still lacks; one that it has already should leave none. A line "
        "is by least squares, and a bar is a median. p is from a test of ranks, and is in orange "
        "where it is small for so many pairs.",
        "the data have no column that differs between subjects and is constant within each.",
    ),
}


def kinds_of(outcome: Outcome) -> dict[str, Kind]:
    return OF_POPULATIONS if outcome.population else KINDS


def draw(outcome: Outcome, dataset: Dataset, kind: str, page: int, path: Path | None) -> Figure:
    if kind not in OF_POPULATIONS:
        raise InputError(f"there is no kind of plot '{kind}'. {suggest(str(kind), OF_POPULATIONS)}")
    if not (chosen := kinds_of(outcome).get(kind)):
        raise InputError(f"only the fit of a model with 'varies' has a plot of the kind '{kind}'.")
    if not (pages := chosen.pages(outcome, dataset)):
        raise InputError(chosen.lacking)
    with placed(kind):
        check_whole("page", page, 1, len(pages))
    with drawing():
        figure = pages[page - 1]()
        if path:
            style.save_figure(figure, path, chosen.dpi)
    return figure
