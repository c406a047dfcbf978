"""The paper's seven claims, each with a test that is computed from the run."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from dedl.arrays import Array
from dedl.workflow.reproduction.cell import (
    ENSEMBLE,
    NO_FINETUNE,
    NO_PRETRAIN,
    SINGLE,
    WEIGHT_PREFIX,
)
from dedl.workflow.reproduction.comparison import FACTOR
from dedl.workflow.reproduction.scores import Results, Scores

ORDER_OF_MAGNITUDE = 10.0
MOST = 0.9
TASKS = ("discovery", "estimation")


@dataclass(frozen=True)
class Finding:
    """One part of a claim, and the numbers that decide it."""

    holds: bool
    evidence: str


@dataclass(frozen=True)
class Claim:
    statement: str
    test: str
    findings: list[Finding]

    @property
    def verdict(self) -> str:
        held = [finding.holds for finding in self.findings]
        if not held:
            return "not run"
        return "supported" if all(held) else "partly supported" if any(held) else "not supported"


def judge(results: Results) -> list[Claim]:
    with np.errstate(all="ignore"):
        return [Claim(statement, test, list(find(results))) for statement, test, find in _CLAIMS]


def geometric_mean(values: Iterable[Array]) -> float:
    """An error that is NaN, from a training that diverged, counts as infinite."""
    return float(np.exp(np.mean(np.log(_worst_if_nan(np.concatenate(list(values)))))))


def _worst_if_nan(errors: Array) -> Array:
    return np.where(np.isnan(errors), np.inf, errors)


def _times(ratio: float) -> str:
    return f"{ratio:,.0f} times" if ratio >= 10 else f"{ratio:.2g} times"


def _schemes_agree(results: Results) -> Iterable[Finding]:
    ratios = [
        multistep.mse / partner.mse
        for variant in (SINGLE, ENSEMBLE)
        for multistep in results.where(variant=variant)
        if not multistep.cell.scheme.startswith("rk")
        and (partner := results.beside(multistep, scheme="rk45"))
    ]
    if ratios:
        gaps = _worst_if_nan(np.exp(np.abs(np.log(np.concatenate(ratios)))))
        near = int(np.sum(gaps <= ORDER_OF_MAGNITUDE))
        yield Finding(
            near >= MOST * len(gaps),
            f"{near} of {len(gaps)} pairs agree within a factor of {ORDER_OF_MAGNITUDE:g}; the "
            f"median factor is {np.median(gaps):.2g} and the largest {gaps.max():.2g}.",
        )


def _robust_to_noise(results: Results) -> Iterable[Finding]:
    for task in TASKS:
        if noisy := [s for s in results.where(task=task, variant=SINGLE) if float(s.cell.noise)]:
            ratios = np.concatenate([s.mse / s.measures["observations"][0] for s in noisy])
            closer = int(np.sum(ratios < 1))
            yield Finding(
                closer >= MOST * len(ratios),
                f"In {task}, {closer} of {len(ratios)} errors are below the observations' own; the "
                f"median is {_times(float(np.median(_worst_if_nan(ratios))))} theirs.",
            )


def _dynamics_term_matters(results: Results) -> Iterable[Finding]:
    sweep = [s for s in results.values() if s.cell.variant.startswith(WEIGHT_PREFIX)]
    if not (large := [s.mse for s in sweep if s.cell.weight >= 1]):
        return
    for phrase, errors, needed in (
        ("With W = 0", [s.mse for s in sweep if s.cell.weight == 0], ORDER_OF_MAGNITUDE),
        ("With W between 0 and 1", [s.mse for s in sweep if 0 < s.cell.weight < 1], FACTOR),
    ):
        if errors:
            ratio = geometric_mean(errors) / geometric_mean(large)
            evidence = f"{phrase}, the error is {_times(ratio)} that with W of 1 or more."
            yield Finding(ratio > needed, evidence)


def _both_phases_needed(results: Results) -> Iterable[Finding]:
    for variant, phase in ((NO_PRETRAIN, "pre-training"), (NO_FINETUNE, "fine-tuning")):
        pairs = [(s, results.beside(s, variant=SINGLE)) for s in results.where(variant=variant)]
        if pairs:
            ratio = geometric_mean(part.mse for part, _ in pairs)
            ratio /= geometric_mean(whole.mse for _, whole in pairs if whole)
            evidence = f"Without {phase}, the error is {_times(ratio)} that of the whole method."
            yield Finding(ratio > FACTOR, evidence)


def _bdf2_is_best(results: Results) -> Iterable[Finding]:
    runs = results.where(task="estimation", system="enzyme", variant=SINGLE)
    errors = {
        scheme: geometric_mean(s.mse for s in runs if s.cell.scheme == scheme)
        for scheme in dict.fromkeys(s.cell.scheme for s in runs)
    }
    if (bdf2 := errors.pop("bdf2", None)) and errors:
        parts = [f"{s.upper()}'s error is {_times(e / bdf2)} BDF2's" for s, e in errors.items()]
        evidence = f"On the enzyme system, {', and '.join(parts)}."
        yield Finding(min(errors.values()) > FACTOR * bdf2, evidence)


def _averaging_helps(results: Results) -> Iterable[Finding]:
    ensembles = [s for s in results.where(task="estimation", variant=ENSEMBLE) if s.members > 1]
    if not ensembles:
        return

    def typical(values: Callable[[Scores], Array]) -> float:
        return float(np.nanmean([s.relative_error(values(s)) for s in ensembles]))

    averaged = typical(lambda s: s.mean("estimates"))
    for rival, error in (
        ("a single member", typical(lambda s: s.measures["estimates"])),
        (
            "the average of the initial draws, before any training",
            typical(lambda s: s.mean("drawn")),
        ),
    ):
        evidence = f"The average is {averaged:.1%} off, against {error:.1%} for {rival}."
        yield Finding(averaged < MOST * error, evidence)


def band_coverage(scores: Scores) -> float:
    """The share of the truth within two of the members' standard deviations of their mean."""
    spread = 0.0 if scores.spread is None else scores.spread
    return float(np.mean(np.abs(scores.predictions[0] - scores.truth) <= 2 * spread))


def _spread_is_as_described(results: Results) -> Iterable[Finding]:
    for task, should_cover in zip(TASKS, (False, True), strict=True):
        if ensembles := [s for s in results.where(task=task, variant=ENSEMBLE) if s.members > 1]:
            shares = [band_coverage(scores) for scores in ensembles]
            yield Finding(
                (np.mean(shares) >= MOST) == should_cover,
                f"In {task} the band holds {np.mean(shares):.0%} of the truth "
                f"({min(shares):.0%} to {max(shares):.0%} over the ensembles).",
            )


_CLAIMS: list[tuple[str, str, Callable[[Results], Iterable[Finding]]]] = [
    (
        "Runge-Kutta and multistep schemes give errors of the same order.",
        f"At least {MOST:.0%} of the paired MSEs agree within a factor of {ORDER_OF_MAGNITUDE:g}.",
        _schemes_agree,
    ),
    (
        "The methods are robust to noise.",
        f"On noisy data, at least {MOST:.0%} of a task's MSEs are below that of the observations, "
        "which is what doing nothing would score.",
        _robust_to_noise,
    ),
    (
        "Discovery fails without the dynamics term, and suffers when its weight W is below 1.",
        f"Against weights of 1 or more, the geometric mean MSE is over {ORDER_OF_MAGNITUDE:g} "
        f"times as large at W = 0, and over {FACTOR:g} times between 0 and 1.",
        _dynamics_term_matters,
    ),
    (
        "Estimation needs both pre-training and fine-tuning.",
        f"Leaving either out makes the geometric mean MSE over {FACTOR:g} times as large.",
        _both_phases_needed,
    ),
    (
        "BDF2 is the best of three schemes on the enzyme system.",
        f"From the same start and data, each other scheme's geometric mean MSE is over {FACTOR:g} "
        "times BDF2's, as it is in the paper's table.",
        _bdf2_is_best,
    ),
    (
        "Averaging an ensemble brings the parameters closer.",
        f"The average's mean relative error is under {MOST:.0%} of a single member's, and of that "
        "of the averaged initial draws, which averaging alone brings to the ranges' middle.",
        _averaging_helps,
    ),
    (
        "Ensemble spread understates the error in discovery, and covers it in estimation.",
        f"The mean, give or take two standard deviations, holds under {MOST:.0%} of the truth in "
        "discovery and at least that in estimation.",
        _spread_is_as_described,
    ),
]
