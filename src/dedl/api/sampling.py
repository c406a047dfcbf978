"""The posterior of a model's unknowns."""

from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from dedl.api.request import check_cores, estimation
from dedl.data.reading import Reading
from dedl.data.table import Source
from dedl.problems.outcome import Progress
from dedl.results.derived import with_derived
from dedl.results.fit import Fit
from dedl.results.settings import DEFAULT_CHAINS, DEFAULT_DRAWS, Settings
from dedl.sampling import sample as sampler
from dedl.text import placed


def sample(
    model: str | Path,
    data: Source | None = None,
    *,
    chains: int = DEFAULT_CHAINS,
    draws: int = DEFAULT_DRAWS,
    weights: str = "per-column",
    seed: int = 0,
    starts: int | None = None,
    cores: int | None = None,
    from_nominal: bool = False,
    progress: Progress | None = None,
    **reading: Any,
) -> Fit:
    """Draw from the posterior of `model`: `draws` from each of the `chains`.

    The result's estimates are medians, and it has `converged` if the chains have mixed. The draws
    are the same on any number of `cores`. The other arguments are those of `estimate`.
    """
    settings = Settings(
        seed=seed, weights=weights, starts=starts, from_nominal=from_nominal, chains=chains,
        draws=draws,
    )  # fmt: skip
    check_cores(cores)
    request = estimation(model, data, settings, Reading(**reading))
    experiments = request.dataset.experiments
    with placed(request.name), threadpool_limits(1):
        outcome = sampler.sample(
            request.sampled_model, experiments, chains=chains, draws=draws, weights=weights,
            seed=seed, starts=request.starts, cores=cores, guess=request.guess, progress=progress,
        )  # fmt: skip
        return Fit(with_derived(outcome, experiments), request.dataset, settings)
