"""The paper's seven claims. Each has parts, and each part is an effect against a threshold."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from dedl.arrays import Array
from dedl.workflow.reproduction.cell import (
    ENSEMBLE,
    NO_FINETUNE,
    NO_PRETRAIN,
    SINGLE,
    WEIGHT_PREFIX,
    Cell,
)
from dedl.workflow.reproduction.comparison import FACTOR
from dedl.workflow.reproduction.effects import (
    Effect,
    bootstrap,
    from_resamples,
    logarithms,
    mean_ratio,
)
from dedl.workflow.reproduction.printed import printed
from dedl.workflow.reproduction.scores import Results, Scores
from dedl.workflow.reproduction.wording import scheme_name, system_name

ORDER_OF_MAGNITUDE = 10.0
MOST = 0.9

LogErrors = Callable[[Scores], Array]
"""The logarithms (seeds, k) of a cell's MSEs: ours, or in one row the printed ones."""


@dataclass(frozen=True)
class Part:
    label: str
    found: Effect
    threshold: float
    above: bool  # whether the claim needs the effect to be above the threshold
    cells: list[Cell]
    printed: float | None = None  # the same effect in the paper's own tables


@dataclass(frozen=True)
class Claim:
    statement: str
    effect: str
    parts: Callable[[Results], Iterator[Part]]


def parts_of(claim: Claim, results: Results, seeds: int) -> list[Part]:
    """A single run that cost kept under `seeds` repeats has no say."""
    usable = {c: s for c, s in results.items() if c.variant == ENSEMBLE or s.members >= seeds}
    with np.errstate(all="ignore"):
        return list(claim.parts(Results(usable)))


def _ratio(
    label: str,
    runs: list[Scores],
    logs: Callable[[LogErrors], Array],
    threshold: float,
    above: bool,
) -> Part:
    """`logs` gives the logarithm of the ratio for each seed."""

    def as_printed(scores: Scores) -> Array:
        values = printed(scores.cell, "mse")
        return np.log([[values.get(name, math.nan) for name in scores.error_names]])

    seeds = min(scores.members for scores in runs)
    found = mean_ratio(logs(lambda scores: logarithms(scores.measures["mse"][:seeds])))
    theirs = float(np.exp(logs(as_printed)[0]))
    cells = [scores.cell for scores in runs]
    return Part(label, found, threshold, above, cells, None if math.isnan(theirs) else theirs)


def _over(label: str, top: list[Scores], bottom: list[Scores], threshold: float) -> Iterator[Part]:
    """That the errors of `top` are over `threshold` times those of `bottom`."""

    def logs(errors: LogErrors) -> Array:
        above, below = (np.hstack([*map(errors, side)]).mean(axis=1) for side in (top, bottom))
        return above - below

    if top and bottom:
        yield _ratio(label, top + bottom, logs, threshold, above=True)


def _by_experiment(runs: list[Scores]) -> dict[str, list[Scores]]:
    groups: dict[str, list[Scores]] = {}
    for scores in runs:
        groups.setdefault(f"{scores.cell.task}, {system_name(scores.cell.system)}", []).append(
            scores
        )
    return groups


def _schemes_agree(results: Results) -> Iterator[Part]:
    # In estimation the single runs may each have their own start, which members never do.
    runs = results.where(task="discovery", variant=SINGLE)
    runs += results.where(task="estimation", variant=ENSEMBLE) or results.where(
        task="estimation", variant=SINGLE
    )
    for label, group in _by_experiment(runs).items():
        pairs = [
            (scores, partner)
            for scores in group
            if not scores.cell.scheme.startswith("rk")
            and (partner := results.beside(scores, scheme="rk45"))
        ]

        def gaps(errors: LogErrors, pairs: list[tuple[Scores, Scores]] = pairs) -> Array:
            return np.hstack([np.abs(errors(a) - errors(b)) for a, b in pairs]).mean(axis=1)

        if pairs:
            both = [scores for pair in pairs for scores in pair]
            yield _ratio(label, both, gaps, ORDER_OF_MAGNITUDE, above=False)


def _robust_to_noise(results: Results) -> Iterator[Part]:
    noisy = [scores for scores in results.where(variant=SINGLE) if float(scores.cell.noise)]
    for label, group in _by_experiment(noisy).items():

        def logs(errors: LogErrors, group: list[Scores] = group) -> Array:
            idle = np.hstack([np.log(s.measures["observations"].mean(axis=0)) for s in group])
            return (np.hstack([*map(errors, group)]) - idle).mean(axis=1)

        yield _ratio(label, group, logs, 1.0, above=False)


def _dynamics_term_matters(results: Results) -> Iterator[Part]:
    sweep = [s for s in results.values() if s.cell.variant.startswith(WEIGHT_PREFIX)]
    large = [s for s in sweep if s.cell.weight >= 1]
    yield from _over("W = 0", [s for s in sweep if not s.cell.weight], large, ORDER_OF_MAGNITUDE)
    yield from _over("W below 1", [s for s in sweep if 0 < s.cell.weight < 1], large, 1.0)


def _both_phases_needed(results: Results) -> Iterator[Part]:
    for variant, label in ((NO_PRETRAIN, "no pre-training"), (NO_FINETUNE, "no fine-tuning")):
        pairs = [
            (s, whole)
            for s in results.where(variant=variant)
            if (whole := results.beside(s, variant=SINGLE))
        ]
        yield from _over(label, [part for part, _ in pairs], [whole for _, whole in pairs], FACTOR)


def _bdf2_is_best(results: Results) -> Iterator[Part]:
    runs = results.where(task="estimation", system="enzyme", variant=SINGLE)
    by_scheme = {s.cell.scheme: [r for r in runs if r.cell.scheme == s.cell.scheme] for s in runs}
    bdf2 = by_scheme.pop("bdf2", [])
    for scheme, own in by_scheme.items():
        yield from _over(f"against {scheme_name(scheme)}", own, bdf2, 1.0)


def _averaging_helps(results: Results) -> Iterator[Part]:
    if not (
        runs := [s for s in results.where(task="estimation", variant=ENSEMBLE) if s.members > 1]
    ):
        return
    drawn, final = (
        np.hstack([s.measures[key] / s.true_values - 1 for s in runs])
        for key in ("drawn", "estimates")
    )
    survivors = np.isfinite(final).all(axis=1)
    drawn, final, cells = drawn[survivors], final[survivors], [scores.cell for scores in runs]

    def of_average(errors: Array) -> float:
        return float(np.abs(errors.mean(axis=0)).mean())

    if len(final):
        found = bootstrap(lambda i: of_average(final[i]) / np.abs(final[i]).mean(), len(final))
        # An average is never further off than its members are on average, so 1 would be no test.
        yield Part("against a member", found, MOST, False, cells)
        found = bootstrap(lambda i: of_average(final[i]) / of_average(drawn[i]), len(final))
        yield Part("against the draws", found, 1.0, False, cells)


def _spread_is_as_described(results: Results) -> Iterator[Part]:
    for task, should_cover in (("discovery", False), ("estimation", True)):
        if runs := [s for s in results.where(task=task, variant=ENSEMBLE) if s.members > 1]:
            shares = np.mean([scores.repeats["coverage"] for scores in runs], axis=0)
            found = from_resamples(runs[0].members, shares[0], shares)
            yield Part(task, found, MOST, should_cover, [scores.cell for scores in runs])


CLAIMS = [
    Claim(
        "Runge-Kutta and multistep schemes give errors of the same order.",
        "the larger MSE over the smaller, for two schemes on the same data and start",
        _schemes_agree,
    ),
    Claim(
        "The methods are robust to noise.",
        "the MSE over that of the noisy observations, which is what doing nothing would score",
        _robust_to_noise,
    ),
    Claim(
        "Discovery fails without the dynamics term, and is worse when its weight W is below 1.",
        "the MSE over that with weights of 1 or more",
        _dynamics_term_matters,
    ),
    Claim(
        "Estimation needs both pre-training and fine-tuning.",
        "the MSE with one phase left out, over that of the whole method",
        _both_phases_needed,
    ),
    Claim(
        "BDF2 is the best of three schemes on the enzyme system.",
        "another scheme's MSE over BDF2's",
        _bdf2_is_best,
    ),
    Claim(
        "Averaging an ensemble brings the parameters closer.",
        "the relative error of the average, over that of a member or of the averaged initial draws",
        _averaging_helps,
    ),
    Claim(
        "Ensemble spread understates the error in discovery, and covers it in estimation.",
        "the share of the truth within two standard deviations of the members' mean",
        _spread_is_as_described,
    ),
]
