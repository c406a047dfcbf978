"""What a population's fit leaves in doubt, and how to settle it."""

from collections.abc import Iterator, Mapping

import numpy as np

from dedl.errors import listed
from dedl.populations.optimum import MarginalOptimum
from dedl.populations.settings import POPULATIONS
from dedl.populations.uncertainty import PopulationUncertainty
from dedl.problems.effects import MUCH_SHRINKAGE
from dedl.problems.outcome import Estimate

_FEW_SUBJECTS = 5


def has_converged(optimum: MarginalOptimum) -> bool:
    return optimum.promise < POPULATIONS.settled + optimum.error


def about_the_optimum(optimum: MarginalOptimum, likelihood: str) -> Iterator[str]:
    is_focei = likelihood == "focei"
    if is_focei and optimum.cohort.conditional.has_kinks:
        yield (
            "FOCEI jumps wherever a subject's lag or switch passes a sample, so it may have better "
            "optima close by, and its intervals are in doubt. The default likelihood, exact, is "
            "smooth."
        )
    if not has_converged(optimum):
        other = "with --likelihood exact" if is_focei else "with another --seed"
        yield (
            f"The fit has not converged: a further step still promises {optimum.promise:.2g} in "
            f"log-likelihood. Fit again {other}, or let fewer parameters vary."
        )
    elif optimum.information and optimum.information.downhill is not None:
        yield (
            "The likelihood does not curve down in every direction at this fit, so the intervals "
            "are in doubt. Check them with --intervals bootstrap, or let fewer parameters vary."
        )
    if optimum.error > max(4 * POPULATIONS.fine_error * len(optimum.cohort) ** 0.5, 0.2):
        yield (
            f"The log-likelihood is known only to about {optimum.error:.2g}, since some subjects' "
            "effects are far from normal given their samples. Another --seed shows how far that "
            "moves the estimates."
        )


def about_the_search(details: Mapping[str, int]) -> Iterator[str]:
    if details and details["starts_agreed"] < 2 <= (tried := details["starts"]):
        yield (
            f"The search has not settled: only 1 of {tried} starts found the best pooled "
            f"fit, so a better one may exist. Continue it with --starts {max(4 * tried, 20)}, "
            "or narrow the ranges."
        )


def about_a_rival(
    best: MarginalOptimum, rival: MarginalOptimum, found: PopulationUncertainty
) -> Iterator[str]:
    """If it is a separate optimum that the data do not rule out."""
    values = rival.cohort.layout.population(rival.theta).values
    far = [
        f"{name} = {value:.4g}"
        for i, (name, value) in enumerate(values.items())
        if abs(value - found.values[i]) > 3 * found.stderr[i] + 0.05 * abs(found.values[i])
        and not found.unidentifiable[i]
    ]
    behind = rival.value - best.value
    if far and behind < POPULATIONS.rival + 2 * np.hypot(best.error, rival.error):
        yield (
            f"Another optimum fits about as well ({abs(behind):.2f} lower in log-likelihood), with "
            f"{listed(far)}. The intervals cover only the one reported; narrow the ranges to "
            "choose."
        )


def about_the_values(
    found: PopulationUncertainty, estimates: Mapping[str, Estimate]
) -> Iterator[str]:
    layout, problem = found.cohort.layout, found.cohort.conditional.problem
    reported = [unknown.name for unknown in layout.unknowns if unknown.source]
    sds, correlations = ([found.names[i] for i in x] for x in (found.of_sds, found.of_correlations))
    # Any other part of the noise may well be idle.
    factors = [found.names[u] for u in np.unique(problem.factor_of).tolist() if u >= 0]

    def with_status(status: str, names: list[str]) -> list[str]:
        return [name for name in names if name in estimates and estimates[name].status == status]

    if names := with_status("at-bound", reported):
        yield (
            f"At an end of its range: {listed(names)}. The other intervals take that value as "
            "known. Widen the range, or fix the value if it is meant."
        )
    if names := with_status("unidentifiable", [*reported, *factors, *sds]):
        remedy = "Fix one as a number" if names[0] in reported else "Let fewer parameters vary"
        yield (
            f"The data do not determine {listed(names)}: other values fit as well. {remedy}, or "
            "measure more."
        )
    places = (found.names.index(name) for name in with_status("ok", reported))
    loose = (i for i in places if found.ends[0, i] >= 0 and 2 * found.stderr[i] > found.values[i])
    if names := [found.names[i] for i in loose]:
        yield (
            f"The data say little about {listed(names)}, and an interval from the curvature can "
            "then mislead. Check it with --intervals bootstrap."
        )
    shares = dict(zip(found.names, found.unsteadiness.tolist(), strict=True))
    shown = with_status("ok", [*reported, *sds, *correlations])
    if names := [name for name in shown if shares[name] > POPULATIONS.unsteady]:
        most = max(shares[name] for name in names)
        yield (
            f"The standard error and interval are rough for {listed(names)}: the random points on "
            f"which the likelihood is integrated may move them by {most:.0%}. Compare another "
            "--seed, or use --intervals bootstrap."
        )
    for key, chosen in (
        ("varies", sds[: len(problem.effects)]),
        ("occasions", sds[len(problem.effects) :]),
    ):
        doubtful = [
            f"{name} may be anything from 0 to {interval[1]:.2g}"
            for name in chosen
            if (interval := estimates[name].interval) and interval[0] <= 0
        ]
        if doubtful:
            yield (
                f"The data do not support every spread: {listed(doubtful)}. Without '{key}' there, "
                "the model is simpler and may fit as well; 'dedl compare' tells."
            )
    if names := with_status("at-bound", correlations):
        ends = [f"{name} is {estimates[name].estimate:.2f}" for name in names]
        yield (
            f"{listed(ends)}: the data cannot tell those effects apart. Let one parameter vary and "
            "define the other from it, or take them out of 'correlated'."
        )
    elif names := _dependent(found):
        yield (
            f"The effects of {listed(names)} are estimated as exactly dependent: the data cannot "
            "determine all their correlations. Put fewer in 'correlated'."
        )
    if (count := np.count_nonzero(found.cohort.conditional.measured)) < _FEW_SUBJECTS:
        yield (
            f"With {count} subjects the spreads are barely known, and estimated too small. Go by "
            "the intervals, which are rough."
        )


def _dependent(found: PopulationUncertainty) -> list[str]:
    """The first group whose correlation matrix is singular."""
    covariance, names = found.population.covariance, found.population.effects
    for block in found.cohort.layout.effects.blocks:
        kept = [k for k in block if covariance[k, k] > 0]
        part = covariance[np.ix_(kept, kept)]
        sds = np.sqrt(part.diagonal())
        if len(kept) > 2 and np.linalg.eigvalsh(part / np.outer(sds, sds))[0] < 3e-3:
            return [names[k] for k in kept]
    return []


def about_shrinkage(shrinkage: Mapping[str, float]) -> Iterator[str]:
    if much := [f"{name} ({x:.0%})" for name, x in shrinkage.items() if MUCH_SHRINKAGE < x < 1]:
        yield (
            f"Shrinkage is high for {listed(much)}: a subject's samples say little of its own "
            "value, which is pulled towards the typical one. The population's estimates hold, but "
            "do not use the subjects' own to look for covariates or correlations."
        )
