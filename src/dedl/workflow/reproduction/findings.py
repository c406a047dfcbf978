"""The numbers that the report's prose quotes. Each is None where its experiment was not run."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from dedl.workflow.reproduction.cell import ENSEMBLE, SINGLE
from dedl.workflow.reproduction.comparison import Entry
from dedl.workflow.reproduction.rivals import relative_bound, rivals, rms_relative_error
from dedl.workflow.reproduction.scores import Results

UNMOVED = 0.01  # of a parameter's true value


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


def by_experiment(entries: Iterable[Entry]) -> dict[tuple[str, str], int]:
    """A count for each task and system, the largest first."""
    return dict(Counter((entry.cell.task, entry.cell.system) for entry in entries).most_common())


def worse_than_observations(results: Results) -> Share | None:
    noisy = [s for s in results.where(task="discovery", variant=SINGLE) if float(s.cell.noise)]
    return _share([~(s.mse <= s.measures["observations"][0]) for s in noisy])


def rollouts_lost(results: Results) -> Share | None:
    """Networks trained on noisy data whose free rollout leaves the truth within the data's span."""
    noisy = [s for s in results.where(task="discovery", variant=SINGLE) if float(s.cell.noise)]
    return _share([~(s.measures["tracking_time"] >= s.times[-1]) for s in noisy])


def parameter_moves(results: Results) -> list[dict[str, object]]:
    """For each parameter, over all ensemble members: how far it started off, moved and ended."""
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
                    "unmoved": _share([np.abs(end - start) < UNMOVED]),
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
