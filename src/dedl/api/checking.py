"""Show how a model and its data are read, and fit nothing."""

import math
from pathlib import Path
from typing import Any

from dedl.api.request import obstacle, petab_problem
from dedl.data.dataset import Dataset, read_dataset
from dedl.data.reading import Reading
from dedl.data.table import Source
from dedl.data.wanted import Wanted
from dedl.errors import InputError
from dedl.models.file import read_model
from dedl.models.model import Model
from dedl.models.sbml.file import is_sbml, read_sbml
from dedl.problems.petab.files import is_petab
from dedl.problems.petab.problem import PetabProblem
from dedl.problems.problem import Problem
from dedl.problems.timing import dose_doubts, refuse_early_doses, start_time
from dedl.results.description import (
    data_sections,
    describe_data,
    describe_model,
    dose_section,
    model_sections,
)
from dedl.results.dose_list import list_doses
from dedl.results.wording import paragraphs, plain, remarks


class Check(dict[str, Any]):
    """What `dedl check --json` prints: `model`, `data`, `doses`, `notes`, `warnings`, and for
    PEtab `nll`."""

    def to_dict(self) -> dict[str, Any]:
        return dict(self)

    def summary(self) -> str:
        reactions = self["model"].get("reactions")
        sections = ({"Reactions": reactions} if reactions else {}) | model_sections(self["model"])
        if self["data"]:
            sections |= data_sections(self["data"])
        sections |= dose_section(self["doses"])
        if self.get("nll") is not None:
            sections["At the nominal values"] = [f"nll = {self['nll']:.10g}"]
        blocks = [[title, *(f"  {line}" for line in lines)] for title, lines in sections.items()]
        return paragraphs([*blocks, remarks(self["notes"], self["warnings"])])

    __repr__ = summary


def check(model: str | Path, data: Source | None = None, **reading: Any) -> Check:
    """Read the files as `estimate` would. One that cannot be read raises the same `InputError`.

    What else would stop a fit is among the `warnings`.
    """
    options = Reading(**reading)
    if is_petab(model):
        return _checked_petab(petab_problem(model, data, options))
    if is_sbml(model):
        if data is not None:
            raise InputError(
                f"{model}: SBML is tied to data by a PEtab problem, or by a model file with "
                f"'sbml: {Path(model).name}'. Check that instead."
            )
        file = read_sbml(model)
        return Check(checked(file.model, None), notes=list(file.notes))
    stated = read_model(model)
    dataset = None if data is None else read_dataset(data, options, Wanted.of(stated.model))
    found = checked(stated.model, dataset)
    found["model"]["reactions"] = list(stated.reactions)
    found["notes"][:0], found["warnings"][:0] = stated.notes, stated.warnings
    return found


def _checked_petab(problem: PetabProblem) -> Check:
    """With `nll` at the nominal values, or None and the reason."""
    from dedl.solvers.likelihood.objective import Objective

    found = Check(checked(problem.model, problem.dataset), nll=None)
    try:
        values = problem.nominal_values()
    except InputError as error:
        found["notes"].append(f"There is no nll, for want of a nominal value. {error}")
        return found
    stated = Problem(problem.model, problem.dataset.experiments)
    nll = Objective(stated).evaluate(stated.in_order(values)).nll
    if math.isfinite(nll):
        found["nll"] = float(nll)
    else:
        found["warnings"].append(
            "There is no nll at the nominal values: the model has no solution or steady state "
            "there, or an observable or its noise leaves its domain. Check those values."
        )
    return found


def _before_a_fit(model: Model, dataset: Dataset) -> list[str]:
    """What a fit would warn of, or be refused for, whatever its search then finds."""
    if not (reason := obstacle(model, dataset)) and not model.learn:
        try:
            problem = Problem(model, dataset.experiments, pooled=True)
            problem.check_can_be_fitted()
            return problem.warnings
        except InputError as error:
            reason = str(error)
    doubts = dose_doubts(model, dataset.experiments)
    return [*doubts, f"It cannot be fitted: {reason}"] if reason else doubts


def checked(model: Model, dataset: Dataset | None) -> Check:
    warnings: list[str] = []
    if dataset:
        warnings += [*dataset.warnings, *_before_a_fit(model, dataset)]
        for series in dataset.experiments:
            refuse_early_doses(model, series, start_time(model, series))
    record = {
        "model": describe_model(model),
        "data": dataset and describe_data(dataset),
        "doses": list_doses(model, dataset.experiments if dataset else ()),
        "notes": dataset.notes if dataset else [],
        "warnings": warnings,
    }
    return Check(plain(record))
