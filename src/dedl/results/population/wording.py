"""What the summary and result.json say of a population."""

from collections.abc import Iterator
from typing import Any

from dedl.errors import listed
from dedl.models.model import Model
from dedl.problems.outcome import Outcome

_SCALES = {
    "lognormal": "is of the logarithm, so 0.3 means about 30%",
    "logit": "is of the logit",
    "normal": "is in the parameter's own unit",
}
LIKELIHOOD_NAMES = {"exact": "the exact marginal likelihood", "focei": "FOCEI"}


def population_record(outcome: Outcome) -> dict[str, Any] | None:
    if not (found := outcome.population):
        return None
    return {
        "subjects": len(outcome.runs),
        "likelihood": found.likelihood,
        "shrinkage": found.shrinkage,
        "residual_shrinkage": found.residual_shrinkage,
        "bootstrap": outcome.details.get("bootstrap"),
    }


def population_facts(outcome: Outcome) -> Iterator[str]:
    if not ((found := outcome.population) and (fit := outcome.likelihood)):
        return
    assert isinstance(model := outcome.dynamics, Model)
    if found.likelihood == "focei":
        yield (
            f"Likelihood: FOCEI; NONMEM's objective function value is {fit.nonmem_objective:.3f}, "
            "if the noise is normal and no value is censored"
        )
    else:
        yield f"Likelihood: exact and marginal, with a numerical error of {found.nll_error:.2g}"
    kinds = dict.fromkeys(model.varies.values())
    scales = [
        f"of {listed([x for x, own in model.varies.items() if own == kind])} " * (len(kinds) > 1)
        + _SCALES[kind]
        for kind in kinds
    ]
    yield f"A typical value is the subjects' median. The sd {'; that '.join(scales)}."
    shrunk = [*found.shrinkage.items(), ("the residuals", found.residual_shrinkage)]
    yield f"Shrinkage: {', '.join(f'{x} {round(100 * y)}%' for x, y in shrunk if y == y)}"
    if outcome.details.get("intervals") == "bootstrap":
        count = outcome.details["bootstrap"]["converged"]
        yield f"Intervals: percentiles of {count} fits to resampled subjects"
