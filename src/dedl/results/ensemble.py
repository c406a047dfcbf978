"""Combine fits of the same data from different seeds.

Members share their data, so their spread measures the optimiser's luck and not the noise. Averaging
them would give intervals that shrink as members are added. Instead the best member is reported,
and others that fit about as well can only widen its intervals and its band.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dedl.arrays import Array
from dedl.data.series import Series
from dedl.problems.draws import by_member
from dedl.problems.outcome import Outcome
from dedl.results.counts import values_by_column
from dedl.results.derived import with_derived
from dedl.solvers.forecast import forecast

COMPARABLE_ERROR = 2.0  # without a likelihood, a rival's RMS error is at most this times the best


def combine(members: Sequence[Outcome], experiments: Sequence[Series]) -> Outcome:
    if members[0].population:
        from dedl.results.population.typical import with_typical_derived

        return with_typical_derived(members[0], experiments)
    if len(members) == 1:
        return with_derived(members[0], experiments)
    counts = values_by_column(experiments)
    deviances = [_deviance(member, experiments, counts) for member in members]
    chosen = min(range(len(members)), key=lambda i: (not members[i].converged, deviances[i]))
    best = members[chosen]
    if best.likelihood:
        from scipy.special import chdtri

        margin = chdtri(max(len(best.parameters), 1), 0.05)
    else:
        margin = 2 * np.log(COMPARABLE_ERROR) * np.sum(counts)
    comparable = [
        member
        for member, deviance in zip(members, deviances, strict=True)
        if member.converged == best.converged and deviance <= deviances[chosen] + margin
    ]
    rivals = tuple(member for member in comparable if not _agree(best, member))
    parameters = {
        name: entry.covering(r.parameters[name] for r in rivals if _shares(r, best, name))
        for name, entry in best.parameters.items()
    }
    warnings = list(best.warnings)
    if widened := [name for name, entry in parameters.items() if entry != best.parameters[name]]:
        warnings.append(
            f"Members found different values of {', '.join(widened)} that fit about equally well. "
            "The intervals cover them all; the standard errors are the best member's."
        )
    estimates = {
        name: [m.parameters[name].estimate if _shares(m, best, name) else np.nan for m in members]
        for name in parameters
    }
    record = {
        "members": len(members),
        "converged": sum(bool(member.converged) for member in members),
        "comparable": len(comparable),
        "best": chosen,
        "estimates": estimates,
    }
    details = best.details | {"ensemble": record}
    best = replace(best, parameters=parameters, warnings=tuple(warnings), details=details)
    return with_derived(with_members(best, rivals), experiments)


def with_members(best: Outcome, rivals: Sequence[Outcome]) -> Outcome:
    """With the draws of other members too, so that its band holds theirs."""
    groups = [own for fit in ([best, *rivals] if rivals else []) for own in by_member(fit.possible)]
    draws = tuple(replace(each, member=i) for i, own in enumerate(groups) for each in own)
    return replace(best, draws=draws or best.draws)


def _deviance(member: Outcome, experiments: Sequence[Series], counts: Array) -> float:
    """Minus twice the log-likelihood; if it has none, that of Gaussian errors in each column."""
    if member.likelihood:
        return 2 * member.likelihood.objective
    seen, variances = counts > 0, np.zeros(len(counts))
    for run, series in enumerate(experiments):
        solved = forecast(member, series.times, series, run=run, band=False).states
        squares = np.where(np.isnan(series.values), 0, (solved - series.values) ** 2)
        variances += squares.sum(axis=0) / np.maximum(counts, 1)
    deviance = counts[seen] @ np.log(np.maximum(variances[seen], np.finfo(float).tiny))
    return float(deviance) if np.isfinite(deviance) else np.inf


def _agree(best: Outcome, other: Outcome) -> bool:
    """Whether both found the same optimum, as far as the data can tell."""
    if other is best or not best.likelihood or other.dynamics != best.dynamics:
        return other is best
    return all(
        abs(other.parameters[name].estimate - entry.estimate) <= 0.1 * entry.stderr
        for name, entry in best.parameters.items()
        if entry.stderr is not None
    )


def _shares(member: Outcome, best: Outcome, name: str) -> bool:
    """A learned formula's constants mean nothing in another formula."""
    pairs = zip(member.functions, best.functions, strict=False)
    differing = [own.name for own, other in pairs if own.symbolic != other.symbolic]
    return name in member.parameters and not any(name.startswith(f"{x}_") for x in differing)
