"""A fit that has been asked for: its model, its data and its settings, all checked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from dedl.api.sources import with_provenance
from dedl.data.dataset import Dataset, read_dataset, source_name
from dedl.data.reading import Reading
from dedl.data.table import Source
from dedl.data.wanted import Wanted
from dedl.errors import InputError
from dedl.models.file import ModelFile, read_model
from dedl.models.learning import refuse_unknown_functions
from dedl.models.model import Model
from dedl.models.sbml.file import is_sbml
from dedl.problems.effects import refuse_population
from dedl.problems.outcome import Outcome, Progress
from dedl.problems.petab.files import is_petab
from dedl.problems.petab.priors import flat_priors
from dedl.problems.petab.problem import PetabProblem, read_petab
from dedl.problems.problem import Problem, own_names
from dedl.results.settings import MAX_CORES, METHOD_MODULES, Settings, check_whole
from dedl.text import placed


@dataclass(frozen=True)
class FitRequest:
    model: Model | None  # None to discover a whole one
    dataset: Dataset
    settings: Settings
    name: str  # of the files, for messages
    guess: Mapping[str, float] | None = None  # the first start, if the user asked for one

    def export(self) -> dict[str, Any]:
        """All but the settings, so that one reading of the files serves any of them."""
        model = None if self.model is None else self.model.export()
        return {
            "model": model,
            "dataset": self.dataset.export(),
            "name": self.name,
            "guess": self.guess,
        }

    @classmethod
    def restore(cls, stored: Mapping[str, Any], settings: Settings) -> "FitRequest":
        model = stored["model"] and Model.restore(stored["model"])
        return cls(
            model, Dataset.restore(stored["dataset"]), settings, stored["name"], stored.get("guess")
        )

    @property
    def starts(self) -> int | None:
        """From a `guess` there is only one, unless more are asked for."""
        return self.settings.starts or (1 if self.guess else None)

    @property
    def sampled_model(self) -> Model:
        """With the priors that a PEtab problem implies, where a model file would imply others."""
        model = self.model
        assert model is not None
        implied = flat_priors(self.dataset.parameter_table, model.ranges)
        return replace(model, priors={**implied, **model.priors}) if implied else model

    def fit_member(
        self,
        member: int = 0,
        progress: Progress | None = None,
        cores: int | None = None,
        **made: Any,
    ) -> Outcome:
        """Members need nothing from each other. Member 0 is the fit without an ensemble.

        `made` hands a refined estimate the work that is done already, such as its `attempts`.
        """
        task, settings = task_of(self.model), self.settings
        check_settings(self.model, settings)
        module = import_module(METHOD_MODULES[task, settings.method])
        run = getattr(module, "estimate" if task == "population" else task)
        options: dict[str, Any] = {"seed": settings.seed + member, **settings.of_the_network}
        options |= {} if task in ("learn", "population") else {"scheme": settings.scheme}
        if task == "population":
            options |= {"likelihood": settings.likelihood or "exact", "weights": settings.weights}
            options |= {"starts": settings.starts, "cores": cores}
        if (task, settings.method) == ("estimate", "refined"):
            options |= {"weights": settings.weights, "profile": settings.profile}
            options |= {"starts": self.starts, "cores": cores, "guess": self.guess, **made}
        given = [] if self.model is None else [self.model]
        # The matrices are small: more threads are slower, and would change the last digits.
        with placed(self.name), threadpool_limits(1):
            return run(*given, list(self.dataset.experiments), progress=progress, **options)


def task_of(model: Model | None) -> str:
    if model is None:
        return "discover"
    return "learn" if model.learn else "population" if model.varies else "estimate"


def check_cores(cores: int | None) -> None:
    if cores is not None:
        check_whole("cores", cores, 1, MAX_CORES)


def check_settings(model: Model | None, settings: Settings) -> None:
    """Those that only a population takes, and those that it does not."""
    if model is None or not model.varies:
        if settings.intervals or settings.likelihood == "focei":
            flag = "--intervals bootstrap" if settings.intervals else "--likelihood focei"
            raise InputError(
                f"{flag} is for a population. Give a parameter of a model file 'varies: "
                "lognormal', or leave it out."
            )
        return
    refused = {
        "--method paper": (settings.method == "paper", "Use --method refined."),
        "--scheme": (settings.scheme, "It is for collocation; leave it out."),
        "--profile": (settings.profile, "Use --intervals bootstrap."),
        "--ensemble": (settings.ensemble > 1, "To search further, give --starts or --seed."),
    }
    for flag, (given, remedy) in refused.items():
        if given:
            refuse_population(model, flag, remedy)


def estimation(
    source: str | Path, data: Source | None, settings: Settings, reading: Reading
) -> FitRequest:
    if is_petab(source):
        return _petab_estimation(petab_problem(source, data, reading), str(source), settings)
    if is_sbml(source):
        raise InputError(
            f"{source}: SBML does not say what to estimate. Give a PEtab problem that names it, "
            f"or a model file with 'sbml: {Path(source).name}' and ranges under 'parameters:'."
        )
    if settings.from_nominal:
        raise InputError("--from-nominal is for a PEtab problem. Leave it out.")
    model = (file := read_model(source)).model
    with placed(source):
        refuse_unknown_functions(model)
    if data is None:
        raise InputError(f"{source} is no PEtab problem, so this is also required: DATA.")
    if reason := obstacle(model):
        raise InputError(f"{source}: {reason}")
    dataset = read_dataset(data, reading, Wanted.of(model))
    if reason := obstacle(model, dataset):
        raise InputError(f"{source_name(data)}: {reason}")
    dataset = with_provenance(with_remarks(dataset, file), source, data, reading)
    return FitRequest(model, dataset, settings, f"{source} on {source_name(data)}")


def with_remarks(dataset: Dataset, file: ModelFile) -> Dataset:
    """So that a fit keeps what was said of reading the model."""
    return replace(
        dataset, notes=file.notes + dataset.notes, warnings=file.warnings + dataset.warnings
    )


def petab_problem(source: str | Path, data: Source | None, reading: Reading) -> PetabProblem:
    if data is not None or reading != Reading():
        raise InputError(
            f"{source} is a PEtab problem, which names its own data. Leave out DATA, and the "
            "options for reading it."
        )
    return read_petab(source)


def _petab_estimation(problem: PetabProblem, name: str, settings: Settings) -> FitRequest:
    if not problem.model.ranges:
        raise InputError(f"{name}: no row of the parameter table is to be estimated. Mark one.")
    if settings.method == "paper" or settings.weights == "equal":
        flag = "--method paper" if settings.method == "paper" else "--weights equal"
        raise InputError(f"{name}: {flag} cannot follow a PEtab problem's noise. Leave it out.")
    guess = problem.nominal_values() if settings.from_nominal else None
    for key, value in (guess or {}).items():
        low, high = problem.model.ranges[key]
        if not low - 1e-6 * abs(low) <= value <= high + 1e-6 * abs(high):
            raise problem.rows[key].fault("nominalValue", f"it is not in [{low:g}, {high:g}].")
    dataset = with_provenance(problem.dataset, name, None, Reading())
    if guess:
        note = "The first start was the nominal values. Only more, with --starts, look elsewhere."
        dataset = replace(dataset, notes=(*dataset.notes, note))
    return FitRequest(problem.model, dataset, settings, name, guess)


def obstacle(model: Model, dataset: Dataset | None = None) -> str | None:
    """Why a fit is not even worth starting, if it is not."""
    if not (model.ranges or model.free_states or model.learn):
        return "there is nothing to estimate. Give a parameter a range, as in 'k: [0, 1]'."
    if dataset is None:
        return None
    if model.varies:
        try:
            Problem(model, dataset.experiments, pooled=True).check_can_be_fitted()
        except InputError as error:
            return str(error)
        return None
    sources = {name: name for name in model.ranges if name not in model.per_experiment}
    for own in own_names(model, dataset.experiments):
        sources |= {unknown: source for source, unknown in own.items()}
    unknowns = sum(x not in model.penalised for x in sources.values())  # a prior is a point
    count = sum(int(np.isfinite(series.values).sum()) for series in dataset.experiments)
    if count > unknowns:
        return None
    return (
        f"too few points: {count} value(s) for {unknowns} unknown(s). Add data, or give more of "
        "the model as known numbers."
    )


def learning(source: str | Path, data: Source, settings: Settings, reading: Reading) -> FitRequest:
    if is_petab(source) or is_sbml(source) or not (file := read_model(source)).model.learn:
        raise InputError(
            f"{source} has no function to learn. In a model file, call one, as in g(x), and add "
            "'learn: [g]'. To fit the model as it is, use estimate."
        )
    if settings.method == "paper":
        raise InputError("the paper's method cannot learn inside a model. Use --method refined.")
    if settings.scheme or settings.profile or settings.starts or settings.weights != "per-column":
        raise InputError(
            f"{source}: a model that learns takes no scheme, weights, profile or starts. Leave "
            "them out; estimate takes them, with the model.yaml that discovery writes."
        )
    dataset = with_remarks(read_dataset(data, reading, Wanted.of(file.model)), file)
    dataset = with_provenance(dataset, source, data, reading)
    return FitRequest(file.model, dataset, settings, f"{source} on {source_name(data)}")


def discovery(
    data: Source,
    inputs: Sequence[str],
    states: Sequence[str] | None,
    settings: Settings,
    reading: Reading,
) -> FitRequest:
    names = [*(states or ()), *inputs]
    if repeated := [name for name in names if names.count(name) > 1 or name == "t"]:
        raise InputError(f"'{repeated[0]}' is named twice among time, states and inputs.")
    wanted = Wanted(None if states is None else tuple(states), tuple(inputs))
    dataset = with_provenance(read_dataset(data, reading, wanted), None, data, reading)
    return FitRequest(None, dataset, settings, source_name(data))
