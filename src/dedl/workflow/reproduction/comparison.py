"""Our numbers beside the paper's printed ones, with a verdict for each error."""

import math
from dataclasses import dataclass

import numpy as np

from dedl.arrays import Array
from dedl.workflow.reproduction.cell import (
    ENSEMBLE,
    NO_FINETUNE,
    REFINED,
    SINGLE,
    WEIGHT_PREFIX,
    Cell,
)
from dedl.workflow.reproduction.printed import printed_values
from dedl.workflow.reproduction.scores import Results, Scores

FACTOR = 3.0  # a printed value is one random draw, so ours matches within this factor
VERDICTS = ("better", "matches", "worse")
JUDGED = ("mse", "relative_error")


@dataclass(frozen=True)
class Entry:
    """One quantity of one cell. A value is None where it was not printed, or not run."""

    cell: Cell
    quantity: str
    name: str
    paper: float | None
    reproduced: float | None
    refined: float | None
    members: Array | None  # the same quantity for each seed, where an ensemble repeats a single run

    @property
    def id(self) -> str:
        return f"{self.cell.id}/{self.quantity}/{self.name}"

    @property
    def ratio(self) -> float | None:
        if self.quantity not in JUDGED or self.paper is None or self.reproduced is None:
            return None
        return self.reproduced / self.paper

    @property
    def verdict(self) -> str:
        """Empty where there is nothing to judge. A training that diverged is worse."""
        if self.ratio is None:
            return ""
        return (
            "better" if self.ratio < 1 / FACTOR else "matches" if self.ratio <= FACTOR else "worse"
        )

    @property
    def members_below(self) -> int | None:
        """How many seeds have a smaller error than the printed one."""
        if self.members is None or self.ratio is None:
            return None
        return int(np.sum(self.members < self.paper))


def compare(results: Results) -> list[Entry]:
    """An entry for each number that the paper prints."""
    parts = [identifier.split("/") for identifier in printed_values()]
    return [entry(results, Cell(*part[:5]), *part[5:]) for part in parts]


def entry(results: Results, cell: Cell, quantity: str, name: str) -> Entry:
    paper = printed_values().get(f"{cell.id}/{quantity}/{name}")
    if (scores := results.get(cell)) is None:
        return Entry(cell, quantity, name, paper, None, None, None)
    refined = results.beside(scores, scheme=REFINED)
    applies = refined is not None and quantity in (*JUDGED, "estimate")
    repeated = cell.variant in (SINGLE, f"{WEIGHT_PREFIX}1") and quantity in JUDGED
    ensemble = results.beside(scores, variant=ENSEMBLE) if repeated else None
    return Entry(
        cell,
        quantity,
        name,
        paper,
        _value(scores, quantity, name),
        _value(refined, quantity, name) if refined and applies else None,
        _by_member(ensemble, quantity, name) if ensemble else None,
    )


def _value(scores: Scores, quantity: str, name: str) -> float:
    if quantity == "mse":
        return float(scores.mse[scores.error_names.index(name)])
    if quantity == "minutes":
        seconds = scores.measures["pretraining_seconds" if name == "pretrain" else "seconds"]
        return float(seconds[0] / 60)
    if "estimates" not in scores.measures:
        return math.nan
    # As in the paper, an ensemble's initial value is that of one member.
    values = scores.measures["drawn"][0] if quantity == "initial" else scores.mean("estimates")
    values = scores.relative_error(values) if quantity == "relative_error" else values
    return float(values[list(scores.parameters).index(name)])


def _by_member(scores: Scores, quantity: str, name: str) -> Array:
    if quantity == "mse":
        return scores.measures["mse"][:, scores.error_names.index(name)]
    errors = scores.relative_error(scores.measures["estimates"])
    return errors[:, list(scores.parameters).index(name)]


def tally(entries: list[Entry], quantity: str) -> dict[str, int]:
    verdicts = [entry.verdict for entry in entries if entry.quantity == quantity]
    counts = {verdict: verdicts.count(verdict) for verdict in VERDICTS}
    return {**counts, "not_run": verdicts.count(""), "printed": len(verdicts)}


def likely_cause(miss: Entry, results: Results) -> str:
    """Why an MSE is worse than the printed one: the first account that the run's numbers fit."""
    scores = results[miss.cell]
    column, limit = scores.error_names.index(miss.name), FACTOR * (miss.paper or 0)
    if not math.isfinite(miss.reproduced or 0):
        return "The training diverged."
    if miss.members is not None and (share := np.mean(miss.members <= limit)) >= 0.25:
        return f"Chance: {share:.0%} of the ensemble's seeds would match or do better."
    if miss.cell.variant == NO_FINETUNE:
        return "Chance: without fine-tuning, the error is that of the random parameters."
    if (early := scores.median("after_adam")[column]) <= limit < scores.median("mse")[column]:
        return f"Overfitting: the error was {early:.1e} after Adam, and L-BFGS raised it."
    if miss.cell.task == "estimation":
        worst = np.max(scores.relative_error(scores.mean("estimates")))
        how = {"no descent": "stalled on rounding", "cap": "reached its cap"}.get(scores.stops[0])
        return (
            f"L-BFGS {how or 'met its tolerance'} with a parameter still {worst:.0%} off, and the "
            "dynamics term pulls the states towards the wrong model."
        )
    error = scores.predictions[0] - scores.truth
    error = error if len(scores.error_names) == 1 else error[:, column]
    slow = np.mean([np.mean(part, axis=0) ** 2 for part in np.array_split(error, 10)])
    drift = min(1.0, float(slow / np.mean(error**2)))
    if drift < 0.5:
        field_error = scores.median("field_error")
        return f"Poor slopes: the learned field is {field_error:.0%} off along the true path."
    return f"Drift: the scheme sums the slopes' errors, and {drift:.0%} of this error is slow."
