"""The numbers that the report's prose quotes. Each is None where its experiment was not run."""

from collections import Counter
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from dedl.workflow.reproduction.cell import ENSEMBLE, SINGLE
from dedl.workflow.reproduction.comparison import Entry, tally
from dedl.workflow.reproduction.judgement import Judgements
from dedl.workflow.reproduction.rivals import relative_bound, rivals, rms_relative_error
from dedl.workflow.reproduction.scores import Results
from dedl.workflow.reproduction.wording import experiment_name, noise_name, system_name


@dataclass(frozen=True)
class Share:
    count: int
    total: int

    def __str__(self) -> str:
        return f"{self.count} of {self.total}"


def _share(tests: list[np.ndarray]) -> Share | None:
    return Share(sum(int(t.sum()) for t in tests), sum(t.size for t in tests)) if tests else None


def far_smaller(entries: list[Entry]) -> int:
    """How many of our MSEs are under a tenth of the printed one."""
    return sum(e.quantity == "mse" and e.ratio is not None and e.ratio < 0.1 for e in entries)


def ensemble_errors(entries: list[Entry]) -> dict[str, float] | None:
    """The mean relative error of the ensembles' average parameters: as printed, and ours."""
    pairs = [
        (e.paper, e.reproduced)
        for e in entries
        if (e.cell.variant, e.quantity) == (ENSEMBLE, "relative_error") and e.ratio is not None
    ]
    if not pairs:
        return None
    paper, reproduced = np.array(pairs).mean(axis=0)
    return {"paper": paper, "reproduced": reproduced}


def causes(entries: list[Entry], judgements: Judgements) -> Counter[str]:
    """How many of the MSEs that do not match have each kind of cause."""
    missed = [e for e in entries if e.quantity == "mse" and e.verdict in ("better", "worse")]
    return Counter(judgements.cause(entry).partition(":")[0].rstrip(".") for entry in missed)


def disagreements(entries: list[Entry], judgements: Judgements) -> list[dict[str, Any]]:
    """The MSEs that neither match nor lie inside the spread, by experiment, verdict and cause."""
    groups: dict[tuple[str, str, str], list[float]] = {}
    for entry in entries:
        if entry.quantity == "mse" and entry.verdict in ("better", "worse") and not entry.inside:
            key = experiment_name(entry.cell), entry.verdict, judgements.cause(entry)
            groups.setdefault(key, []).append(entry.ratio or 0.0)
    return [
        {"experiment": experiment, "verdict": verdict, "cause": cause, "ratios": sorted(ratios)}
        for (experiment, verdict, cause), ratios in groups.items()
    ]


def noiseless_estimation(entries: list[Entry]) -> list[float]:
    """Our median over the printed value, for each MSE of a single estimation with no noise."""
    return [
        entry.median / entry.paper
        for entry in entries
        if (entry.cell.task, entry.cell.variant, entry.cell.noise) == ("estimation", SINGLE, "0")
        and entry.quantity == "mse"
        and entry.median is not None
        and entry.paper
    ]


def tally_where(entries: list[Entry], cells: str) -> dict[str, int]:
    """Of the MSEs whose cells match a pattern."""
    return tally([entry for entry in entries if fnmatchcase(entry.cell.id, cells)], "mse")


def fewer_seeds(results: Results, seeds: int) -> dict[str, int]:
    """The single runs that are repeated less often than the rest, in words."""
    few = {s.cell: s.members for s in results.where(variant=SINGLE) if s.members < seeds}
    return {
        f"{cell.task} on {system_name(cell.system)} at {noise_name(cell.noise)} noise": count
        for cell, count in few.items()
    }


def worse_than_observations(results: Results) -> Share | None:
    noisy = [s for s in results.where(task="discovery", variant=SINGLE) if float(s.cell.noise)]
    return _share([~(s.measures["mse"] <= s.measures["observations"]) for s in noisy])


def rollouts_lost(results: Results) -> Share | None:
    """Networks trained on noisy data whose free rollout leaves the truth within the data's span."""
    noisy = [s for s in results.where(task="discovery", variant=SINGLE) if float(s.cell.noise)]
    return _share([~(s.measures["tracking_time"] >= s.times[-1]) for s in noisy])


def parameter_moves(results: Results) -> list[dict[str, object]]:
    """For each parameter, over all ensemble members: how far it started off, and ended."""
    ensembles, rows = results.where(task="estimation", variant=ENSEMBLE), []
    for system in dict.fromkeys(scores.cell.system for scores in ensembles):
        own = [scores for scores in ensembles if scores.cell.system == system]
        drawn, final = (
            np.concatenate([s.measures[key] for s in own]) / own[0].true_values
            for key in ("drawn", "estimates")
        )
        for name, start, end in zip(own[0].parameters, drawn.T, final.T, strict=True):
            rows.append(
                {
                    "name": name,
                    "start": np.median(np.abs(start - 1)),
                    "end": np.nanmedian(np.abs(end - 1)),
                }
            )
    return rows


def refined_discovery(results: Results) -> dict[str, object] | None:
    if not (pairs := [p for p in rivals(results, "discovery") if float(p.refined.cell.noise)]):
        return None
    best = max(reversed(pairs), key=lambda pair: pair.refined.members)
    return {
        "cell": best.refined.cell,
        "name": best.refined.error_names[0],
        "seeds": best.refined.members,
        "refined": best.refined.median("mse")[0],
        "forecast": best.refined.median("later")[0],
        "fed": best.reproduced.median("mse")[0],
        "rollout": best.reproduced.median("rollout")[0],
        "coverage": best.refined.mean("band_coverage"),
    }


def refined_estimation(results: Results) -> dict[str, object] | None:
    if not (pairs := [p for p in rivals(results, "estimation") if float(p.refined.cell.noise)]):
        return None
    best = max(reversed(pairs), key=lambda pair: pair.refined.members)
    error = rms_relative_error(best.refined)
    return {
        "cell": best.refined.cell,
        "seeds": best.refined.members,
        "refined": error,
        "reproduced": rms_relative_error(best.reproduced),
        "over_bound": error / relative_bound(best.refined),
        "coverage": best.refined.mean("covered").mean(),
    }
