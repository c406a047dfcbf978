"""A finished fit, and the folder that holds it."""

import json
import warnings
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import threadpool_limits

from dedl.data.dataset import Dataset
from dedl.data.reading import Reading
from dedl.data.table import Source
from dedl.errors import InputError
from dedl.problems.outcome import Estimate, Outcome
from dedl.results.dates import with_dates
from dedl.results.export.model_file import HEADER, model_text
from dedl.results.export.petab import parameter_table
from dedl.results.folder import RESULT, opening, saving
from dedl.results.laws import describe_functions
from dedl.results.population.subjects import individual_table
from dedl.results.posterior import as_arviz, draw_table
from dedl.results.prediction import Question, predict
from dedl.results.residuals import is_someone_elses, residual_table
from dedl.results.settings import Settings
from dedl.results.store import ARCHIVE_FORMAT, export_outcome, restore_fit
from dedl.results.summary import doubts, record, summary
from dedl.results.tables import SolutionTable
from dedl.results.times import Times
from dedl.solvers.forecast import forecast
from dedl.storage import LaterRelease, load_archive, save_archive, write_text

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from dedl.results.validation import Validation

SOLUTION, RESIDUALS, PICTURE, ARCHIVE = "fit.csv", "residuals.csv", "fit.png", "fit.npz"
FILES = (RESULT, SOLUTION, RESIDUALS, PICTURE, ARCHIVE)
STARTS = "starts.png"  # of a search with several
MODEL = "model.yaml"  # of a refined discovery
FUNCTIONS = "functions.png"  # of those learned inside a model
ESTIMATES = "estimates.tsv"  # of a PEtab problem only
INDIVIDUALS = "individuals.csv"  # of a population
OF_CHAINS = DRAWS, TRACE, PAIRS = "draws.csv", "trace.png", "pairs.png"


class Fit:
    """What `estimate`, `sample`, `discover` and `load` return."""

    def __init__(self, outcome: Outcome, dataset: Dataset, settings: Settings) -> None:
        self._outcome, self._dataset, self._settings = outcome, dataset, settings

    @property
    def converged(self) -> bool:
        return bool(self._outcome.converged)

    @property
    def parameters(self) -> dict[str, Estimate]:
        """By name, each with `estimate`, `stderr`, `interval` and `status`."""
        return dict(self._outcome.parameters)

    @property
    def derived(self) -> dict[str, Estimate]:
        """The model's derived quantities, like `parameters`."""
        return dict(self._outcome.derived)

    @property
    def sse(self) -> float:
        return float(self._outcome.sse)

    @property
    def nll(self) -> float | None:
        """The negative log-likelihood. Only refined estimation has one."""
        return getattr(self._outcome.likelihood, "nll", None)

    @property
    def aic(self) -> float | None:
        return getattr(self._outcome.likelihood, "aic", None)

    @property
    def bic(self) -> float | None:
        return getattr(self._outcome.likelihood, "bic", None)

    @property
    def noise(self) -> dict[str, float]:
        return dict(self._outcome.noise)

    @property
    def residuals(self) -> "pd.DataFrame":
        """The content of residuals.csv: each measurement, its fitted value and its residual."""
        with threadpool_limits(1):
            return residual_table(self._outcome, self._dataset).frame()

    @property
    def individuals(self) -> "pd.DataFrame":
        """Of a population, the content of individuals.csv: each subject's parameters."""
        if not self._outcome.population:
            raise InputError("only the fit of a model with 'varies' has individuals.")
        with threadpool_limits(1):
            return individual_table(self._outcome, self._dataset).frame()

    @property
    def draws(self) -> "pd.DataFrame":
        """After `sample`, the content of draws.csv: `chain`, `draw`, and each unknown."""
        return draw_table(self._outcome).frame()

    def to_arviz(self) -> Any:
        """After `sample`, the chains as ArviZ takes them. That library is installed apart."""
        return as_arviz(self._outcome)

    @property
    def functions(self) -> dict[str, dict[str, Any]]:
        """By name, each learned function's `arguments`, `formula` and `rivals`."""
        return describe_functions(self._outcome)

    @property
    def warnings(self) -> list[str]:
        return doubts(self._outcome, self._dataset)

    def to_dict(self) -> dict[str, Any]:
        """The content of result.json."""
        return record(self._outcome, self._dataset, self._settings)

    def summary(self) -> str:
        return summary(self._outcome, self._dataset)

    __repr__ = summary

    def _repr_html_(self) -> str:
        from dedl.results.notebook import as_html

        best = self._outcome
        learned_inside = any(function.sections for function in best.functions)
        figures = [self.plot(), *([self.plot_functions()] if learned_inside else [])]
        return as_html(best, self._dataset, figures)

    def predict(
        self,
        times: Times,
        initial: Mapping[str, float] | None = None,
        *,
        values: Mapping[str, float] | None = None,
        experiment: str | None = None,
        band: bool = False,
        observations: bool = False,
        plot: str | Path | None = None,
        typical: bool = False,
        population: int | None = None,
        **reading: Any,
    ) -> "pd.DataFrame":
        """Solve with no data, from the fitted start or from `initial` at the first of `times`.

        `times` is "START:STOP:STEP", numbers, or a file or frame whose times, inputs, doses and
        conditions are used. `values` sets parameters, conditions and initial states. `band` is for
        the solution, and `observations` for future measurements. `plot` names a picture to write.
        Of a population, it is for the fitted subjects that `times` or `experiment` name, and else
        for the `typical` one; or for a `population` of so many simulated subjects.
        """
        options = experiment, band, observations, Path(plot) if plot else None, Reading(**reading)
        with threadpool_limits(1):
            asked = Question(times, initial, values or {}, *options, typical, population)
            return predict(self._outcome, self._dataset, asked).frame()

    def validate(
        self,
        data: Source,
        *,
        experiments: str | None = None,
        given: int | None = None,
        **reading: Any,
    ) -> "Validation":
        """Score the fit on other data, fitting only what is each new experiment's own.

        `experiments` says whether they are the "same" as those fitted, or "new". By default, data
        that all come after the fitted ones of their name continue those. A new subject of a
        population is forecast from its own earlier samples, or from the first `given` of them.
        """
        from dedl.results.validation import validate

        with threadpool_limits(1):
            return validate(
                self._outcome, self._dataset, data, Reading(**reading), experiments, given
            )

    def plot(self, path: str | Path | None = None, *, kind: str = "fit", page: int = 1) -> "Figure":
        """By default the data, the fit, its band and the residuals. `path` is a PNG, PDF or SVG.

        `kind` may also be "observed", "residuals", "quantiles", "autocorrelation", "profiles",
        "experiments", "starts", "functions", "trace" or "pairs"; and for a population "vpc",
        "effects" or "covariates". Many panels take several pages.
        """
        from dedl.results.plots import draw

        with threadpool_limits(1):
            return draw(self._outcome, self._dataset, kind, page, Path(path) if path else None)

    def plot_starts(self, path: str | Path | None = None) -> "Figure":
        """Where each start of the search ended, from the best to the worst."""
        return self.plot(path, kind="starts")

    def plot_functions(self, path: str | Path | None = None) -> "Figure":
        """Each function that was learned inside a model, with its band and where the data lie."""
        return self.plot(path, kind="functions")

    def save(self, directory: str | Path) -> None:
        """Write the result folder, whole or not at all. Other files in it stay as they are."""
        best, folder = self._outcome, Path(directory)
        learns = (best.task, best.method) == ("discover", "refined")
        check_folder(folder, learns)
        # An earlier fit's would pass for this one's. Its model stays: it may be the input.
        outdated = [STARTS, FUNCTIONS, *[ESTIMATES] * _wrote_estimates(folder)]
        outdated += OF_CHAINS * _holds_chains(folder)
        is_taken = is_someone_elses(folder / INDIVIDUALS, b",eta(")
        outdated += [INDIVIDUALS] * ((folder / INDIVIDUALS).is_file() and not is_taken)
        with saving(folder, outdated) as new:
            write_text(new / RESULT, json.dumps(self.to_dict(), indent=2, allow_nan=False) + "\n")
            self._solution().write_csv(new / SOLUTION)
            if is_someone_elses(own := folder / RESIDUALS):
                warnings.warn(f"{own} is a file of your own, so it was left.", stacklevel=2)
            else:
                residual_table(best, self._dataset).write_csv(new / RESIDUALS)
            if rows := self._dataset.parameter_table:
                write_text(new / ESTIMATES, parameter_table(rows, best))
            self.plot(new / PICTURE)
            if np.isfinite(best.details.get("start_values", ())).sum() > 1:
                self.plot_starts(new / STARTS)
            if best.population and is_taken:
                message = f"{folder / INDIVIDUALS} is a file of your own, so it was left."
                warnings.warn(message, stacklevel=2)
            elif best.population:
                individual_table(best, self._dataset).write_csv(new / INDIVIDUALS)
            if best.sampling:
                draw_table(best).write_csv(new / DRAWS)
                self.plot(new / TRACE, kind="trace")
                self.plot(new / PAIRS, kind="pairs")
            if learns:
                write_text(new / MODEL, model_text(best, self._dataset.experiments[0]))
            if any(function.sections for function in best.functions):
                self.plot_functions(new / FUNCTIONS)
            content = {
                "format": ARCHIVE_FORMAT,
                "members": [export_outcome(best)],
                "dataset": self._dataset.export(),
                "settings": asdict(self._settings),
            }
            save_archive(new / ARCHIVE, content)

    def _solution(self) -> SolutionTable:
        parts = []
        for run, series in enumerate(self._dataset.experiments):
            times = series.times
            solved = forecast(self._outcome, times, series, run=run, band=False).states
            # Replicates share a row. Samples on both sides of a dose do not.
            same = (solved[1:] == solved[:-1]) | np.isnan(solved[1:])
            kept = np.r_[True, (times[1:] != times[:-1]) | ~same.all(axis=1)]
            columns = dict(zip(self._outcome.outputs, solved[kept].T, strict=True))
            columns = with_dates(columns, self._dataset.axis, series.label, times[kept])
            parts.append((series.label, times[kept], columns))
        return SolutionTable.of(parts)


def _wrote_estimates(folder: Path) -> bool:
    """The folder's table is that of the fit in it, and neither the user's own nor edited."""
    try:
        table, earlier = (folder / ESTIMATES).read_bytes(), load(folder)
    except (OSError, InputError):
        return False
    rows = earlier._dataset.parameter_table
    return bool(rows) and table == parameter_table(rows, earlier._outcome).encode()


def _holds_chains(folder: Path) -> bool:
    """In any other folder, files of those names are the user's own."""
    try:
        return bool(json.loads((folder / RESULT).read_bytes())["sampling"])
    except (OSError, ValueError, LookupError, TypeError):
        return False


def check_folder(directory: Path, writes_model: bool = False) -> None:
    """Find what would stop a save, so that it can be said before a long fit."""
    existing = next(path for path in [directory, *directory.absolute().parents] if path.exists())
    if not existing.is_dir():
        raise InputError(f"{existing} is a file, and the result needs a folder. Choose another.")
    for name in (*FILES, STARTS, FUNCTIONS, *[MODEL] * writes_model):
        if (directory / name).is_dir():
            raise InputError(f"{directory / name} is a folder. Move it, or save elsewhere.")
    model = directory / MODEL
    if writes_model and model.exists() and not model.read_bytes().startswith(HEADER.encode()):
        raise InputError(
            f"discovery writes {model}, and that is a file of your own. Save in another folder."
        )


def load(directory: str | Path) -> Fit:
    """Open a result folder of this release or any earlier one."""
    with opening(Path(directory)):
        return _load(directory)


def _load(directory: str | Path) -> Fit:
    path = Path(directory) / ARCHIVE
    if not path.is_file():
        raise InputError(
            f"{directory} is not a result folder: it has no {ARCHIVE}. Give the folder that "
            "estimate or discover wrote."
        )
    try:
        fit = Fit(*restore_fit(load_archive(path)))
        json.dumps([fit.to_dict(), fit.summary()])
    except (LaterRelease, PermissionError, MemoryError):
        raise
    except Exception as cause:  # whatever was changed in it, the remedy is the same
        raise InputError(f"{path} is damaged. Run the fit again.") from cause
    return fit
