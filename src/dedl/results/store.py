"""A fit as plain values and arrays, which `dedl.storage` can archive."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, fields, replace
from importlib import import_module
from typing import Any

import numpy as np

from dedl.data.dataset import Dataset
from dedl.models.model import Model
from dedl.problems.draws import Draws
from dedl.problems.occasions import occasions_in, own_unknowns
from dedl.problems.outcome import (
    Covered,
    Criteria,
    CrossSection,
    Estimate,
    FittedRun,
    Learned,
    Outcome,
    PopulationRecord,
    Rival,
)
from dedl.results.dates import dates_of
from dedl.results.ensemble import with_members
from dedl.results.settings import Settings
from dedl.storage import LaterRelease

# 1 had no likelihood, and no doses, conditions or observables. 1 and 2 had no `Draws`, but arrays
# beside theta and each initial state, and whole outcomes for rival laws and members.
ARCHIVE_FORMAT = 3

# Imported on demand: reading one method's result must not depend on the other's code.
_FIELD_CLASSES = {
    "equations": ("dedl.models.model", "Model"),
    "renamed-equations": ("dedl.models.renamed", "Renamed"),
    "refined-network": ("dedl.discovery.network.field", "Network"),
    "paper-network": ("dedl.paper.field", "LearnedField"),
}


def restore_fit(content: Mapping[str, Any]) -> tuple[Outcome, Dataset, Settings]:
    """Parts that do not fit together raise some exception."""
    if content["format"] > ARCHIVE_FORMAT:
        raise LaterRelease("the result folder was written by a later release. Upgrade dedl.")
    best, *rivals = map(restore_outcome, content["members"])
    dataset, settings = Dataset.restore(content["dataset"]), Settings(**content["settings"])
    outcome = with_members(best, rivals)
    _check_shapes(outcome, dataset)
    if outcome.dynamics.kind == "refined-network" and not outcome.covered:  # as in format 1
        states = np.vstack([run.states for run in outcome.runs])
        outcome = replace(outcome, covered=(Covered(Covered.STATES, states),))
    if content["format"] == 1 and outcome.likelihood is None:
        outcome = replace(outcome, likelihood=_gaussian(outcome, dataset, settings))
    return outcome, dataset, settings


def _check_shapes(outcome: Outcome, dataset: Dataset) -> None:
    """The solver is machine code, and must not be handed arrays of another size."""
    field, n, p = outcome.dynamics, len(outcome.dynamics.states), len(outcome.theta)
    required: list[tuple[Any, tuple[int, ...]]] = [(outcome.theta, (_parameter_count(field, p),))]
    optional: list[tuple[Any, tuple[int, ...]]] = []
    for draws in outcome.draws:
        model, count = getattr(draws.dynamics, "model", draws.dynamics), len(draws.estimate)
        free = len(getattr(model, "free_states", model.states))
        width = _parameter_count(model, p) + free
        if (record := outcome.population) and isinstance(model, Model):
            required.append((draws.estimate[record.typical], (len(outcome.runs), width)))
            width = len(own_unknowns(model, occasions_in(dataset.experiments)))
        required += [(draws.estimate, (count,)), (draws.values, (len(draws), count))]
        required += [(draws.estimate[draws.own], (len(outcome.runs), width)), (draws.member, ())]
        required.append((np.zeros(len(model.states)), (n,)))
    for covered in outcome.covered:
        width = len(covered.calls[0] if covered.calls else covered.inputs) or n
        required.append((covered.points, (max(len(covered.points), 1), width)))
    for run, series in zip(outcome.runs, dataset.experiments, strict=True):
        rows = len(series.times)
        dates_of(dataset.axis, series.label, series.times)
        cells = rows, len(series.names)
        required += [(run.t0, ()), (run.initial, (n,)), (run.states, (rows, n))]
        required += [(series.times, (max(rows, 1),)), (series.values, cells)]
        optional += [(each, cells) for each in (run.means, run.residuals, series.censored)]
        optional.append((series.limits, cells))
        optional += [(run.theta, (p,)), (series.early, (rows,))]
        if (given := series.inputs) is not None:
            required.append((given.values, (len(given.times), len(field.inputs))))
        if (during := series.occasions) is not None:
            required.append((during.values, (len(during.times), len(during.names))))
        if (doses := series.doses) is not None:
            columns = [*doses.codes.values(), *doses.columns.values()]
            required += [(column, (len(doses.times),)) for column in columns]
        if not {*series.names} <= {*outcome.outputs}:
            raise ValueError("the data are not those of the model")
    for value, shape in required + [each for each in optional if each[0] is not None]:
        if np.shape(value) != shape or np.asarray(value).dtype.kind not in "fiub":
            raise ValueError(f"expected numbers of the shape {shape}")


def _parameter_count(field: Any, expected: int) -> int:
    """It raises some exception for a field that cannot be evaluated."""
    model = getattr(field, "on_modes", getattr(field, "model", field))
    count = len(model.ranges) if isinstance(model, Model) and model.rates else expected
    if not isinstance(getattr(field, "model", field), Model):
        state = np.zeros(len(field.states))
        slopes = field(0.0, state, np.zeros(count), np.zeros(len(field.inputs)))
        slopes.reshape(state.shape)
    return count


def _gaussian(outcome: Outcome, dataset: Dataset, settings: Settings) -> Criteria | None:
    """What a refined estimate of format 1 maximised, unless short columns shared a noise level."""
    if (outcome.task, outcome.method) != ("estimate", "refined"):
        return None
    pairs = zip(outcome.runs, dataset.experiments, strict=True)
    squares = np.vstack([run.states - series.values for run, series in pairs]) ** 2
    squares = squares.reshape(-1, 1) if settings.weights == "equal" else squares
    counts = np.isfinite(squares).sum(axis=0)
    sums, counts = np.nansum(squares, axis=0)[counts > 0], counts[counts > 0]
    if not len(counts) or counts.min() <= len(outcome.parameters) or sums.min() <= 0:
        return None
    nll = float(counts @ (np.log(2 * np.pi * sums / counts) + 1) / 2)
    return Criteria(nll, nll, len(outcome.parameters) + len(counts), int(counts.sum()))


def export_outcome(outcome: Outcome) -> dict[str, Any]:
    return _members(outcome) | {
        "dynamics": export_field(outcome.dynamics),
        "likelihood": outcome.likelihood and _members(outcome.likelihood),
        "population": outcome.population and _members(outcome.population),
        "runs": [_members(run) for run in outcome.runs],
        "parameters": {name: _members(entry) for name, entry in outcome.parameters.items()},
        "derived": {name: _members(entry) for name, entry in outcome.derived.items()},
        "functions": [asdict(function) for function in outcome.functions],
        "draws": [_members(d) | {"dynamics": export_field(d.dynamics)} for d in outcome.draws],
        "covered": [asdict(covered) for covered in outcome.covered],
    }


def restore_outcome(stored: Mapping[str, Any]) -> Outcome:
    rebuilt = {
        "dynamics": restore_field(stored["dynamics"]),
        "runs": tuple(FittedRun(**_without_draws(run)) for run in stored["runs"]),
        "parameters": {name: _estimate(entry) for name, entry in stored["parameters"].items()},
        "likelihood": stored.get("likelihood") and Criteria(**stored["likelihood"]),
        "derived": {name: _estimate(entry) for name, entry in stored.get("derived", {}).items()},
        "warnings": tuple(stored["warnings"]),
        "population": stored.get("population") and PopulationRecord(**stored["population"]),
        "functions": tuple(map(_learned, stored.get("functions", ()))),
        "draws": tuple(map(_draws, stored["draws"]) if "draws" in stored else _migrated(stored)),
        "covered": tuple(
            Covered(c["label"], c["points"], tuple(map(tuple, c["calls"])), tuple(c["inputs"]))
            for c in stored.get("covered", ())
        ),
    }
    return Outcome(**{**_without_draws(stored), **rebuilt})


def _estimate(stored: Mapping[str, Any]) -> Estimate:
    pairs = {key: tuple(value) for key, value in stored.items() if isinstance(value, list)}
    return Estimate(**{**stored, **pairs})


def _draws(stored: Mapping[str, Any]) -> Draws:
    rebuilt = {"dynamics": restore_field(stored["dynamics"]), "names": tuple(stored["names"])}
    return Draws(**{**stored, **rebuilt})


def _migrated(stored: Mapping[str, Any]) -> Iterator[Draws]:
    """The draws of an outcome of format 1 or 2, and of its rival laws."""
    for law in [stored, *stored.get("rivals", ())] if stored["theta_draws"] is not None else ():
        field, thetas, starts = restore_field(law["dynamics"]), [], []
        for run in law["runs"]:
            source = law if run.get("theta") is None else run
            thetas.append(np.vstack([source["theta"], source["theta_draws"]]))
            starts.append(np.tile(run["initial"], (len(thetas[0]), 1)))
            if run["initial_draws"] is not None:
                starts[-1][1:] = run["initial_draws"]
        yield Draws.of(field, thetas, starts)


def _without_draws(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Without the keys that `_migrated` reads."""
    return {k: v for k, v in stored.items() if k not in ("theta_draws", "initial_draws", "rivals")}


def _learned(stored: Mapping[str, Any]) -> Learned:
    rebuilt = {
        "arguments": tuple(stored["arguments"]),
        "rivals": tuple(Rival(**rival) for rival in stored["rivals"]),
        "call": tuple(stored["call"]),
        "sections": tuple(CrossSection(**section) for section in stored["sections"]),
    }
    return Learned(**{**stored, **rebuilt})


def export_field(field: Any) -> dict[str, Any]:
    return {"kind": field.kind, "content": field.export()}


def restore_field(stored: Mapping[str, Any]) -> Any:
    if stored["kind"] not in _FIELD_CLASSES:
        raise LaterRelease(f"This release knows no field of kind {stored['kind']!r}. Upgrade dedl.")
    module, name = _FIELD_CLASSES[stored["kind"]]
    return getattr(import_module(module), name).restore(stored["content"])


def _members(instance: Any) -> dict[str, Any]:
    return {item.name: getattr(instance, item.name) for item in fields(instance)}
