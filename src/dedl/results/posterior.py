"""The draws of a sampled posterior: as a table, for ArviZ, and in words."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dedl.arrays import Array
from dedl.errors import InputError, listed
from dedl.problems.outcome import Outcome
from dedl.results.tables import SolutionTable

NO_CHAINS = "this fit has no chains. Run dedl sample for the posterior's draws."
_FIRST_COLUMNS = ("chain", "draw")


def chains_of(outcome: Outcome) -> dict[str, Array]:
    """By unknown, its draws (chains, draws). A noise's size is in the unit of its first column."""
    if not outcome.sampling:
        raise InputError(NO_CHAINS)
    draws, chains = outcome.draws[0], outcome.sampling["chains"]
    values = (draws.values * outcome.details["units"]).T.reshape(len(draws.names), chains, -1)
    return dict(zip(draws.names, values, strict=True))


def _named_apart(outcome: Outcome) -> dict[str, Array]:
    """A parameter may itself be called chain or draw."""
    return {
        f"parameter {name}" if name in _FIRST_COLUMNS else name: drawn
        for name, drawn in chains_of(outcome).items()
    }


def draw_table(outcome: Outcome) -> SolutionTable:
    chains = _named_apart(outcome)
    numbers: list[Array] = list(np.indices(next(iter(chains.values())).shape))
    columns = [*zip(_FIRST_COLUMNS, numbers, strict=True), *chains.items()]
    return SolutionTable([(name, values.ravel()) for name, values in columns])


def as_arviz(outcome: Outcome) -> Any:
    chains = _named_apart(outcome)
    try:
        import arviz
    except ImportError:
        raise InputError("this needs ArviZ. Install it with: pip install arviz") from None
    trace = outcome.details["trace"]
    groups = {
        # A slash would begin a group in the file that ArviZ saves.
        "posterior": {name.replace("/", " per "): drawn for name, drawn in chains.items()},
        "sample_stats": {
            "lp": trace["density"],
            "diverging": trace["divergences"] > 0,
            "n_steps": trace["gradients"],
        },
    }
    is_early = int(arviz.__version__.split(".")[0]) < 1
    return arviz.from_dict(**groups) if is_early else arviz.from_dict(groups)


def sampling_facts(outcome: Outcome) -> Iterator[str]:
    if not (record := outcome.sampling):
        return
    unknowns, thinning = record["unknowns"], record["thinning"]
    kept = f" (one in {thinning} transitions)" * (thinning > 1)
    yield (
        f"Chains: {record['chains']} of {record['draws']} draws{kept}; "
        f"{record['divergences']} divergences, {record['failed_solves']} failed solves"
    )
    worst = {key: [each[key] for each in unknowns.values()] for key in ("rhat", "ess", "tail_ess")}
    yield (
        f"Of all unknowns: R-hat at most {max(worst['rhat']):.3f}; effective draws at least "
        f"{min(worst['ess']):.0f}, and {min(worst['tail_ess']):.0f} in the tails"
    )
    sharing: dict[str, list[str]] = {}
    for name, each in unknowns.items():
        sharing.setdefault(each["prior"], []).append(name)
    for prior, names in sharing.items():
        yield f"Prior of {listed(names, 12)}: {prior}"
