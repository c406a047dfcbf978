"""Profile one parameter of a PEtab study, from the best of all its starts."""

from pathlib import Path
from typing import Any

from dedl.api.request import FitRequest
from dedl.results.settings import Settings
from dedl.storage import load_archive
from dedl.workflow.attempts import load_done, save_done


def run(spec: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    problem = FitRequest.restore(load_archive(inputs[0]), Settings(seed=spec["seed"]))
    name, attempts = (
        list(problem.dataset.parameter_table)[spec["row"] - 1],
        load_done(inputs[1:]).attempts,
    )
    outcome = problem.fit_member(cores=1, attempts=attempts, starts=len(attempts), profile=[name])
    entry, profiles = outcome.parameters.get(name), dict[str, tuple[Any, ...]]()
    if entry and entry.open and outcome.likelihood:
        ends = entry.interval or (entry.estimate, entry.estimate)  # unread, if both are open
        curve = outcome.details["profiles"].get(name)
        allowed = [other.values for other in outcome.draws[1:]]
        profiles[name] = (*ends, *entry.open, outcome.likelihood.objective, curve, allowed)
    save_done(outputs[0], profiles=profiles)
