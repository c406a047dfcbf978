"""The two ways to fit."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from dedl.api.request import FitRequest, check_cores, discovery, estimation, learning
from dedl.data.reading import Reading
from dedl.data.table import Source
from dedl.errors import InputError
from dedl.problems.outcome import Progress
from dedl.results.ensemble import combine
from dedl.results.fit import Fit
from dedl.results.settings import Settings


def estimate(
    model: str | Path,
    data: Source | None = None,
    *,
    method: str = "refined",
    weights: str = "per-column",
    profile: bool = False,
    scheme: str | None = None,
    seed: int = 0,
    ensemble: int = 1,
    starts: int | None = None,
    cores: int | None = None,
    from_nominal: bool = False,
    likelihood: str | None = None,
    intervals: str | None = None,
    resamples: int | None = None,
    activation: str | None = None,
    factory: str | None = None,
    backend: str | None = None,
    device: str | None = None,
    progress: Progress | None = None,
    **reading: Any,
) -> Fit:
    """Estimate the parameters of `model`, a file or a built-in name, from a file or a frame.

    A PEtab problem needs no `data`, and `from_nominal` starts it from its nominal values.
    `starts` fixes the number of starts, and `cores` how many run at once, by default all that may.
    A model with `varies` is fitted by the "exact" `likelihood` or by "focei", and its `intervals`
    may come from a "bootstrap" of so many `resamples` of its subjects.
    `activation`, `factory`, `backend` and `device` are for the network of the paper's method.
    `progress` is told the stage and the share done. `reading` takes the command's options for
    reading a data file, such as `time`, `columns` and `rows`. Bad input raises `InputError`.
    """
    settings = Settings(
        method,
        scheme,
        seed,
        ensemble,
        weights,
        bool(profile),
        starts,
        from_nominal,
        activation,
        factory,
        backend,
        device,
        likelihood=likelihood,
        intervals=intervals,
        resamples=resamples,
    )
    check_cores(cores)
    return _fit(estimation(model, data, settings, Reading(**reading)), progress, cores)


def discover(
    data: Source,
    *,
    model: str | Path | None = None,
    inputs: Sequence[str] = (),
    states: Sequence[str] | None = None,
    method: str = "refined",
    scheme: str | None = None,
    seed: int = 0,
    ensemble: int = 1,
    activation: str | None = None,
    factory: str | None = None,
    backend: str | None = None,
    device: str | None = None,
    progress: Progress | None = None,
    **reading: Any,
) -> Fit:
    """Learn the right-hand side for `states`, by default every other column of numbers.

    `inputs` are columns that drive the system. With a `model`, only the functions that it lists
    under `learn` are learned, and it names the states and inputs. The other arguments are
    those of `estimate`.
    """
    inputs = [inputs] if isinstance(inputs, str) else inputs
    states = [states] if isinstance(states, str) else states
    settings = Settings(
        method,
        scheme,
        seed,
        ensemble,
        activation=activation,
        factory=factory,
        backend=backend,
        device=device,
    )
    if model is not None:
        if inputs or states:
            raise InputError("the model names the states and inputs. Leave out those options.")
        return _fit(learning(model, data, settings, Reading(**reading)), progress)
    return _fit(discovery(data, inputs, states, settings, Reading(**reading)), progress)


def _fit(request: FitRequest, progress: Progress | None, cores: int | None = None) -> Fit:
    size, experiments = request.settings.ensemble, request.dataset.experiments
    members = []
    for member in range(size):

        def report(stage: str, share: float, member: int = member) -> None:
            if progress:
                prefix = f"member {member + 1} of {size}: " if size > 1 else ""
                progress(prefix + stage, (member + share) / size)

        members.append(request.fit_member(member, report, cores))
    if numbers := request.settings.bootstrap:
        from dedl.populations.bootstrap import refits, with_bootstrap

        with threadpool_limits(1):
            seed = request.settings.seed
            rows = refits(members[0], experiments, numbers, seed, cores, progress)
            members = [with_bootstrap(members[0], experiments, rows, seed, cores)]
    return Fit(combine(members, experiments), request.dataset, request.settings)
