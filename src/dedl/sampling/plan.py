"""All that the chains of a problem share: the search, the modes, and the warm-up."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from dedl.errors import InputError
from dedl.estimation import cautions
from dedl.estimation.optimum import Best, find_best
from dedl.estimation.search import Multistart
from dedl.estimation.settings import SEARCH
from dedl.estimation.uncertainty import assess
from dedl.problems.outcome import Criteria, Progress
from dedl.sampling.mixture import Mixture
from dedl.sampling.modes import ModeFinder, Modes
from dedl.sampling.posterior import Kernel, Posterior, objective_of
from dedl.sampling.scale import Scale
from dedl.sampling.settings import SAMPLING
from dedl.sampling.warm_up import Tuning, WarmUp
from dedl.solvers.likelihood.objective import Accuracy, Objective
from dedl.solvers.solution import BOTTOMLESS


@dataclass(frozen=True, eq=False)
class SamplingPlan:
    """It depends on neither the number of chains nor their length."""

    seed: int
    scale: Scale
    tuning: Tuning
    modes: Modes
    closest: Accuracy  # the best fit's
    criteria: Criteria  # of the best fit
    sound: bool  # whether that fit can be trusted
    warnings: Sequence[str]  # about it
    details: Mapping[str, Any]  # of the search

    def export(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def restore(cls, stored: Mapping[str, Any]) -> "SamplingPlan":
        def with_mixture(part: Mapping[str, Any]) -> dict[str, Any]:
            return {**part, "mixture": Mixture(**part["mixture"])}

        tuning = stored["tuning"]
        kernel, accuracy = Kernel(**with_mixture(tuning["kernel"])), Accuracy(**tuning["accuracy"])
        rebuilt = {
            "scale": Scale(**stored["scale"]),
            "tuning": Tuning(**{**tuning, "kernel": kernel, "accuracy": accuracy}),
            "modes": Modes(**with_mixture(stored["modes"])),
            "closest": Accuracy(**stored["closest"]),
            "criteria": Criteria(**stored["criteria"]),
        }
        return cls(**{**stored, **rebuilt})


@np.errstate(all="ignore")
def make_plan(
    search: Multistart, starts: int | None, progress: Progress
) -> tuple[SamplingPlan, Objective]:
    """With the objective that its chains take. `starts` fixes their number."""

    def searching(doing: str, share: float) -> None:
        progress(doing, 0.4 * share)

    if not starts:
        _search_on(search, SAMPLING.fewest_starts, searching)
    best = _usable(find_best(search, starts, None, searching))
    problem, optimum, final = best.fitted.problem, best.fitted.optimum, best.fitted.accuracy
    assert final is not None
    values = problem.coordinates.outward(optimum.phi)
    weights = "equal" if problem.equal_weights else "per-column"
    objective = objective_of(problem.model, problem.experiments, weights)
    scale = Scale.of(
        objective, values, best.fitted.information.sum(axis=0) + best.fitted.constraints
    )
    # Far more steps than the best fit takes are for values that the data rule out.
    most_steps = min(30 * optimum.steps + 3000 * len(search.objective.plan.runs), final.most_steps)
    closest = replace(final, tolerance=min(final.tolerance, 1e-8), floor=0.0)
    loose = replace(
        closest,
        tolerance=max(10 * search.local.tolerance(3e-3, best.fitted.sizes), closest.tolerance),
        depth=BOTTOMLESS if final.depth == BOTTOMLESS else SEARCH.close.depth,
        most_steps=most_steps,
    )
    posterior = Posterior(objective, scale, loose)
    finder, seen = ModeFinder(posterior, values), 0
    while True:
        finder.add(search.attempts[seen:], search.best.value + SAMPLING.far_behind)
        modes, seen = finder.modes(), len(search.attempts)
        if starts or not (modes and modes.may_lack_some):
            break
        if not _search_on(search, min(2 * seen, SAMPLING.most_starts), searching):
            break
    if search.best.value < optimum.value - SEARCH.same and not starts:
        best = _usable(find_best(search, None, None, searching))
    if not modes:
        raise InputError(
            "the posterior is zero at the best fit, where the model gives values that its noise "
            "does not allow, such as a negative count. Run dedl estimate, and heed its warnings."
        )

    def warming(doing: str, share: float) -> None:
        progress(doing, 0.4 + 0.6 * share)

    tuning = WarmUp(posterior, closest, search.seed[0], search.cores, warming).begin(modes.mixture)
    return SamplingPlan(
        search.seed[0], scale, tuning, modes, closest, *_findings(search, best)
    ), posterior.objective


def _search_on(search: Multistart, count: int, progress: Progress) -> bool:
    """Whether it could afford any further start."""
    before = len(search.attempts)
    while (tried := len(search.attempts)) < count and search.work < SAMPLING.start_work:
        progress(f"looking for modes: {tried} starts", tried / (tried + 60))
        search.run_round(count - tried)
    return tried > before


def _usable(best: Best) -> Best:
    if best.fitted.tracked is not None:
        raise InputError(
            "no single solution follows these data to their end, as when a model is chaotic, so "
            "its posterior cannot be sampled. Sample a shorter stretch with --rows, or take the "
            "intervals of dedl estimate, which follows the data by collocation."
        )
    for impossible in cautions.about_impossible_values(best.fitted):
        raise InputError(f"there is no posterior to sample. {impossible}")
    return best


def _findings(search: Multistart, best: Best) -> tuple[Criteria, bool, list[str], dict[str, Any]]:
    """What `estimate` would say of the best fit, as far as it bears on the posterior too."""
    fitted, agreement, problem = best.fitted, best.agreement, best.fitted.problem
    found, optimum = assess(fitted), fitted.optimum
    own = found.values[np.array(problem.own_unknowns)]
    unsteady = [*cautions.about_steady_states(problem.solved, problem.experiments, own)]
    floors, _ = cautions.about_noise_floors(fitted, found)
    warnings = [
        *unsteady,
        *filter(None, [agreement.warning()]),
        *cautions.about_negative_means(fitted),
        *problem.warnings,
        *floors,
        *cautions.about_the_residuals(best.residuals),
    ]
    details = {
        "starts": len(search.attempts),
        "starts_agreed": len(search.agreeing),
        "settled": not agreement.doubt,
        "start_values": np.sort(search.values).tolist(),
        "solver": "adaptive",
        "floored": bool(floors),
    }
    counts = len(problem.unknowns), len(problem.measurements)
    sound = not (unsteady or (agreement.doubt and agreement.stranded))
    return Criteria(optimum.nll, optimum.value, *counts), sound, warnings, details
