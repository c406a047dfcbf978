"""pyPESTO with AMICI and Fides on one PEtab problem. `petab_speed.py` runs this in the peer's own
environment (`pip install amici[petab] pypesto fides`), and reads the last line, which is JSON.
"""

import argparse
import json
import logging
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import petab.v1
import pypesto.optimize
import pypesto.petab
from petab_accuracy import cheapest

SEARCH_TOLERANCE = 1e-6  # about twice as fast as AMICI's default, and enough for Fides
SECONDS_A_START = 20


def load(path, builds):
    """Builds the model if `builds` does not hold it."""
    problem = petab.v1.Problem.from_yaml(path)
    problem.parameter_df = problem.parameter_df.filter(
        regex="^(?!objectivePrior|initializationPrior)"
    )
    if petab.v1.measurement_table_has_timepoint_specific_mappings(
        problem.measurement_df, allow_scalar_numeric_noise_parameters=True
    ):
        petab.v1.flatten_timepoint_specific_output_overrides(problem)  # as AMICI asks
    importer = pypesto.petab.PetabImporter(
        problem,
        output_folder=str(builds / path.stem),
        model_name=path.stem,
        validate_petab=False,
    )
    creator = importer.create_objective_creator()
    objective = creator.create_objective(verbose=False, guess_steadystate=False)
    return importer, objective


def set_tolerance(objective, relative, share=1e-4):
    objective.amici_solver.set_relative_tolerance(relative)
    objective.amici_solver.set_absolute_tolerance(share * relative)


def evaluate(importer, objective, exact):
    """At the nominal values. Times are AMICI's own, without pyPESTO's Python."""
    problem = importer.petab_problem
    x, free = np.array(problem.x_nominal_scaled), problem.x_free_indices
    objective.amici_solver.set_max_steps(100_000)
    per_ln = {"log10": lambda value: 1 / np.log(10), "log": lambda value: 1, "lin": abs}
    table = problem.parameter_df.iloc[free]
    factors = [per_ln[s](v) for s, v in zip(table.parameterScale, table.nominalValue, strict=True)]

    def at(share, tolerance):
        set_tolerance(objective, tolerance, share)
        result = objective(x, sensi_orders=(0, 1, 2), return_dict=True)
        return {
            "seconds": sum(rdata.cpu_time_total for rdata in result["rdatas"]) / 1000,
            "nll": result["fval"],
            "gradient": dict(zip(table.index, result["grad"][free] * factors, strict=True)),
        }

    choices = [cheapest(partial(at, share), exact) for share in (1e-4, 1e-1)]
    return min(choices, key=lambda choice: (max(choice["error"], 1), choice["seconds"]))


def search(importer, objective, target, seconds, successes):
    """Start after start, until enough have reached `target`, or the CPU time is used."""
    set_tolerance(objective, SEARCH_TOLERANCE)
    problem = importer.create_problem(objective)
    np.random.seed(0)  # noqa: NPY002 - pyPESTO draws from the global generator
    began, values = time.process_time(), []
    while (left := seconds - (time.process_time() - began)) > 0:
        optimizer = pypesto.optimize.FidesOptimizer(
            verbose=logging.CRITICAL, options={"maxiter": 10_000, "maxtime": np.inf}
        )
        watch = _Watch(problem.objective, min(left, SECONDS_A_START), target)
        with watch:
            pypesto.optimize.minimize(problem, optimizer, n_starts=1, progress_bar=False)
        values.append(watch.best)
        if sum(value <= target for value in values) == successes:
            break
    spent = time.process_time() - began
    return {
        "hits": sum(value <= target for value in values),
        "seconds": spent,
        "starts": len(values),
        "best": min(values),
    }


class _Watch:
    """Ends a start at the target, or at a limit of CPU time: Fides' own is on the wall clock."""

    def __init__(self, objective, seconds, target):
        self.kind, self.target, self.best = type(objective), target, np.inf
        self.end, self.call = time.process_time() + seconds, type(objective).call_unprocessed

    def __enter__(self):
        def watched(*arguments, **options):
            if self.best <= self.target or time.process_time() > self.end:
                raise TimeoutError  # pyPESTO records a failed start, and goes on
            result = self.call(*arguments, **options)
            self.best = min(self.best, float(result.get("fval", np.inf)))
            return result

        self.kind.call_unprocessed = watched

    def __exit__(self, *error):
        self.kind.call_unprocessed = self.call


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=["evaluate", "search"])
    parser.add_argument("problem", type=Path)
    parser.add_argument("--builds", type=Path, required=True)
    parser.add_argument("--exact", type=json.loads)
    parser.add_argument("--seconds", type=float)
    parser.add_argument("--target", type=float)
    parser.add_argument("--successes", type=int)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    logging.disable(logging.CRITICAL)
    importer, objective = load(options.problem, options.builds)
    if options.task == "evaluate":
        result = evaluate(importer, objective, options.exact)
    else:
        result = search(importer, objective, options.target, options.seconds, options.successes)
    print(f"\n{json.dumps(result)}")


if __name__ == "__main__":
    main()
