"""Score a fit on data that it has not seen."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

from dedl.arrays import Array
from dedl.data.dataset import Dataset, read_dataset
from dedl.data.reading import Reading
from dedl.data.series import Series
from dedl.data.table import Source
from dedl.data.timeline import TimeAxis
from dedl.errors import InputError, listed
from dedl.problems.correlation import SHARE, TIME, Correlation, gaps_between
from dedl.problems.draws import TAIL
from dedl.problems.outcome import Outcome
from dedl.results.counts import censored_values, values_by_column
from dedl.results.groups import in_groups, refuse_new_groups
from dedl.results.population.cases import ForecastSubject, as_fitted
from dedl.results.population.forecasts import forecasts_of_new, late_start_doubts
from dedl.results.prediction import Predicted, inherited_doubts, predicted
from dedl.results.refitting import refitted
from dedl.results.scenarios import as_the_fit_reads, continued
from dedl.results.settings import check_whole
from dedl.results.tables import SolutionTable
from dedl.results.wording import aligned, paragraphs, plain, remarks, wrapped
from dedl.storage import write_text

FILES = SCORES, VALUES, PICTURE = "validation.json", "validation.csv", "validation.png"
CHANCE = 0.005  # of so low a coverage, below which it is no bad luck
LEGEND = "The bias is the mean of the forecast less the measurement."


class Validation(dict[str, Any]):
    """What `dedl validate --json` prints: `columns`, `experiments`, `notes` and `warnings`."""

    def __init__(self, record: Mapping[str, Any], parts: Sequence[Predicted], data: Dataset):
        super().__init__(plain(dict(record)))
        self._parts, self._data = parts, data

    def to_dict(self) -> dict[str, Any]:
        return dict(self)

    def summary(self) -> str:
        said = remarks(self["notes"], self["warnings"])
        return paragraphs([aligned(score_rows(self), "<>>>>"), wrapped(LEGEND), said])

    __repr__ = summary

    def save(self, directory: str | Path) -> None:
        """Write the scores, each value beside its forecast, and a picture."""
        from dedl.results.forecast_plot import plot_forecasts

        folder, parts = Path(directory), []
        folder.mkdir(parents=True, exist_ok=True)
        seen = values_by_column(self._data.experiments)
        names = {x: i for i, x in enumerate(self._data.experiments[0].names) if seen[i]}
        for part, series in zip(self._parts, self._data.experiments, strict=True):
            measured = {f"{name} measured": series.values[:, i] for name, i in names.items()}
            parts.append((part.label, part.times, {**part.columns, **measured}))
        plot_forecasts(self._parts, list(names), self._data, folder / PICTURE)
        SolutionTable.of(parts).write_csv(folder / VALUES)
        write_text(folder / SCORES, json.dumps(self, indent=2) + "\n")


def score_rows(scored: Mapping[str, Any]) -> list[list[str]]:
    def shown(value: float | None, form: str) -> str:
        return "-" if value is None else format(value, form)

    rows = [["column", "values", "rmse", "bias", "in the 95% band"]]
    for name, each in scored["columns"].items():
        scores = [shown(each[key], ".4g") for key in ("rmse", "bias")]
        rows.append([name, str(each["values"]), *scores, shown(each["coverage"], ".0%")])
    return rows


def validate(
    outcome: Outcome,
    fitted: Dataset,
    source: Source,
    reading: Reading,
    experiments: str | None,
    given: int | None = None,
) -> Validation:
    if given is not None:
        check_whole("given", given, 0, 1_000_000)
        if not outcome.population:
            raise InputError("--given needs the fit of a model with 'varies'. Leave it out.")
    if experiments not in (None, "same", "new"):
        raise InputError(f"experiments must be same or new, not '{experiments}'.")
    like = replace(fitted.axis, origins={}) if experiments == "new" else fitted.axis
    reading, wanted = as_the_fit_reads(outcome, fitted, reading)
    # A subject of the fit keeps its covariates. A new one must bring them.
    kept = frozenset(wanted.conditions if outcome.population else ()) - wanted.optional
    lenient = replace(wanted, optional=wanted.optional | kept)
    data = read_dataset(source, reading, lenient, like)
    runs = [
        _continues(fitted, x, len(data.experiments) == 1, experiments) for x in data.experiments
    ]
    begun = {x.label for x, run in zip(data.experiments, runs, strict=True) if run is not None}
    wanted = wanted if None in runs else lenient
    if begun or kept:
        # Again, now that it is known who is new, and which first rows are no starts.
        data = read_dataset(source, reading, replace(wanted, continued=frozenset(begun)), like)
    new = [series for series, run in zip(data.experiments, runs, strict=True) if run is None]
    subjects = forecasts_of_new(outcome, new, data.axis, given)
    described: list[dict[str, Any]] = []
    parts, doubts = [], [*inherited_doubts(outcome, fitted), *data.warnings]
    for series, run in zip(data.experiments, runs, strict=True):
        if run is None and outcome.population:
            (part, own, said), more = next(subjects), list[str]()
        elif run is None:
            alone, own, said = refitted(outcome, series)
            part, more = predicted(alone, data.axis, 0, series, observations=outcome.has_band)
        else:
            own, said, (part, more) = {}, [], _further(outcome, fitted, run, series, data.axis)
        parts.append(replace(part, label=series.label, held_out=part.held_out or series))
        described.append({"name": series.label or None, "new": run is None, "refitted": own})
        doubts += [*said, *more]
    held_out = tuple(part.held_out for part in parts if part.held_out)
    columns = dict(_scores(parts, replace(data, experiments=held_out)))
    doubts += [*_about_the_data(fitted, data), *_about_the_scores(columns, outcome, data)]
    notes = [*data.notes, *_notes(described, experiments)]
    if absent := sorted({name for x in data.experiments for name in kept - x.conditions.keys()}):
        notes.append(f"Where the table gives no {listed(absent)}, the fitted subject's was kept.")
    if outcome.population and new:
        doubts += late_start_doubts(outcome, fitted.experiments, new)
        notes.append(_what_was_known(given) + " No value is left to score." * (not columns))
    elif names := list(dict.fromkeys(x for each in described for x in each["refitted"])):
        notes.append(
            f"Fitted {listed(names)} to each new experiment, which flatters the scores a little."
        )
    if censored := censored_values(data.experiments):
        notes.append(f"{censored} censored value(s) were not scored.")
    record = {"columns": columns, "experiments": described, "notes": notes}
    return Validation(record | {"warnings": list(dict.fromkeys(doubts))}, parts, data)


def _further(
    outcome: Outcome, fitted: Dataset, run: int, series: Series, axis: TimeAxis
) -> tuple[Predicted, list[str]]:
    """Of more data from a fitted experiment."""
    if outcome.population:
        (outcome, fitted), run = as_fitted(outcome, fitted, [ForecastSubject(run, series, True)]), 0
    whole = continued(fitted.experiments[run], series, True)
    refuse_new_groups(outcome, whole.labels, ())
    moved = in_groups(outcome, run, whole.labels)
    part, doubts = predicted(moved, axis, run, whole, observations=outcome.has_band)
    return replace(part, fitted=fitted.experiments[run]), doubts


def _continues(fitted: Dataset, series: Series, is_alone: bool, stated: str | None) -> int | None:
    """The fitted experiment of which it is more, if there is one."""
    labels = [each.label for each in fitted.experiments]
    run = labels.index(series.label) if series.label in labels else None
    run = 0 if is_alone and len(labels) == 1 else run
    if stated == "same" and run is None:
        raise InputError(
            f"the fit has no experiment '{series.label}'. Label the rows as one of "
            f"{listed(labels)}, or leave out --experiments same."
        )
    if stated or run is None:
        return run if stated == "same" else None
    old, sampled = fitted.experiments[run], series.times[np.isfinite(series.values).any(axis=1)]
    is_alike = all(old.conditions.get(name) == x for name, x in series.conditions.items())
    is_alike &= series.labels == old.labels
    return run if is_alike and sampled.min(initial=np.inf) > old.times[-1] else None


def _scores(parts: Sequence[Predicted], data: Dataset) -> Iterator[tuple[str, dict[str, Any]]]:
    for i, name in enumerate(data.experiments[0].names):
        values = np.concatenate([_uncensored(series)[:, i] for series in data.experiments])
        if not (seen := np.isfinite(values)).any():
            continue
        means, lower, upper = (
            np.concatenate([x.columns.get(name + end, np.nan * x.times) for x in parts])[seen]
            for end in ("", " observed lower", " observed upper")
        )
        errors, inside = means - values[seen], (lower <= values[seen]) & (values[seen] <= upper)
        scores = {"values": len(errors), "rmse": np.sqrt(np.mean(errors**2)), "bias": errors.mean()}
        yield name, scores | {"coverage": inside.mean() if np.isfinite(lower).any() else None}


def _uncensored(series: Series) -> Array:
    return (
        series.values
        if series.censored is None
        else np.where(series.censored, np.nan, series.values)
    )


def _about_the_data(fitted: Dataset, data: Dataset) -> Iterator[str]:
    def cells(dataset: Dataset) -> set[tuple[str, float, float]]:
        return {
            (series.names[i], series.times[row], series.values[row, i])
            for series in dataset.experiments
            for row, i in np.argwhere(np.isfinite(series.values) & (series.values != 0))
        }

    if len(twice := cells(fitted) & (new := cells(data))) > max(2, len(new) / 3):
        yield f"{len(twice)} of these values were fitted too, so the scores are too kind."
    for name, unit in data.units.items():
        if fitted.units.get(name, unit) != unit:
            yield f"{name} is in {unit} here, but was fitted in {fitted.units[name]}. Convert it."


def _worth(noise: Mapping[str, Any], name: str, data: Dataset) -> float:
    """What a value is worth beside an independent one. Correlated ones leave a band together."""
    if TIME not in noise:
        return 1.0
    gaps = np.concatenate(
        [
            gaps_between(x, np.flatnonzero(np.isfinite(_uncensored(x)[:, x.names.index(name)])))
            for x in data.experiments
        ]
    )
    return Correlation(noise[TIME], noise.get(SHARE, 0.0)).independent_values(gaps) / len(gaps)


def _about_the_scores(
    columns: Mapping[str, Mapping[str, Any]], outcome: Outcome, data: Dataset
) -> Iterator[str]:
    for name, each in columns.items():
        if each["coverage"] is not None:
            held = round(each["coverage"] * each["values"])
            worth = _worth(outcome.noise_model.get(name, {}), name, data)
            missed = worth * (each["values"] - held)
            # The binomial distribution function, for numbers that need not be whole.
            if missed and special.betainc(missed, worth * held + 1, 2 * TAIL) < CHANCE:
                yield (
                    f"The 95% band holds only {held} of {each['values']} values of {name}. The "
                    "model or its noise does not carry over to these data."
                )


def _notes(described: Sequence[Mapping[str, Any]], stated: str | None) -> Iterator[str]:
    for is_new, taken, other in ((False, "more of the fitted", "new"), (True, "new", "same")):
        names = [f"'{x['name']}'" for x in described if x["new"] == is_new and x["name"]]
        if not stated and any(each["new"] == is_new for each in described):
            yield (
                f"Took {listed(names) if names else 'the data'} as {taken} experiment(s). If that "
                f"is wrong, give --experiments {other}."
            )


def _what_was_known(given: int | None) -> str:
    if given is None:
        return (
            "Each row of a new subject is forecast from samples before it, and the first from the "
            "population alone. To forecast all from its first two, give --given 2."
        )
    return f"A new subject is forecast from its first {given} sample(s), which are not scored."
